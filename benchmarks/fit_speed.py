"""A default fit of a trap log against the original model's: python -m benchmarks.fit_speed LOG."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def main(log):
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "dashboard.cli", "fit", "--traps", log, "--format", "json"]
        command += ["--out", Path(scratch, "fit.nc")]
        runs = {"field, compiling": [], "field": [], "original": ["--model", "original"]}
        seconds = {}
        for name, flags in runs.items():
            start = time.perf_counter()
            found = subprocess.check_output(
                command + flags,
                env=os.environ | {"NUMBA_CACHE_DIR": scratch},
                stderr=subprocess.DEVNULL,
            )
            seconds[name], found = time.perf_counter() - start, json.loads(found)
            figures = {
                n: found[n] for n in ("converged", "max_rhat", "min_ess_bulk", "divergences")
            }
            print(f"{name:17}{seconds[name]:6.0f} s  {figures}", flush=True)
    for name in list(runs)[:2]:
        print(f"{name}: {seconds['original'] / seconds[name]:.1f} times faster (target 2, aim 4)")


if __name__ == "__main__":
    main(sys.argv[1])
