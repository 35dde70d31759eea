"""Whole `crabcast fit` commands, beside a forecast in plain NumPy.

python -m benchmarks.fit_speed [LOG ...]. With no log, it fits the simulated example.
"""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.engine_speed import timed
from benchmarks.numpy_baseline import NumpyForecaster
from benchmarks.releases import HERE, SEEDS, run
from engine import Scenario, load_posterior


def main(*logs):
    plan = Scenario(shrimp=560, fukui=280, minnow=280)
    yardstick = timed(partial(NumpyForecaster(load_posterior(), plan).run, plan), rounds=2)[0]
    print(f"A forecast in plain NumPy: {yardstick:.2f} s")
    with tempfile.TemporaryDirectory() as scratch:
        for log in map(Path, logs or [HERE / "assets" / "simulated-example.csv"]):
            fit = "-m", "crabcast", "fit", "--traps", log.resolve(), "--format", "json"
            fit = *fit, "--out", Path(scratch, f"{log.stem}.nc")
            run(HERE, *fit, "--warmup", 10, "--draws", 10)  # compiles
            for seed in SEEDS:
                output, seconds, megabytes = run(HERE, *fit, "--seed", seed)
                print(
                    f"{log.name}: {seconds:.1f} s, or {seconds / yardstick:.0f} such forecasts; "
                    f"{megabytes:.0f} MB; converged: {json.loads(output)['converged']}"
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
