"""This checkout against another, in one run: python -m benchmarks.releases FOLDER [LOG ...].

FOLDER holds the other release, as `git worktree add` leaves it. Both make a default fit of a LOG.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import psutil

HERE = Path(__file__).parents[1]
SEEDS = (1, 2, 3)  # whether a fit must run on is partly luck
FORECAST = """
import engine, timeit
forecaster = engine.Forecaster(engine.load_posterior("drayton-harbor"), threads=1)
print(min(timeit.repeat(lambda: forecaster.run(engine.Scenario(shrimp=560)), number=1, repeat=300)))
"""


def run(folder, *words):
    """Python's output in that checkout, its seconds, and its most memory in MB."""
    start, most = time.perf_counter(), 0
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(
            [sys.executable, *map(str, words)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder)},
            stdout=output,
            stderr=subprocess.DEVNULL,
        )
        while process.poll() is None:
            most = max(most, process.memory_info().rss)
            time.sleep(0.05)
        output.seek(0)
        return output.read(), time.perf_counter() - start, most / 1e6


def main(other, *logs):
    folders = {"theirs": Path(other).resolve(), "ours": HERE}
    turns = [[float(run(f, "-c", FORECAST)[0]) for f in folders.values()] for _ in range(4)]
    theirs, ours = 1000 * np.min(turns, axis=0)
    print(
        f"A forecast: {ours:.2f} ms against {theirs:.2f} ms, or {ours / theirs:.2f} times as long"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for log in logs:
            fit = "-m", "dashboard.cli", "fit", "--traps", Path(log).resolve(), "--format", "json"
            fit, seconds = (*fit, "--out", Path(scratch, "fit.nc")), dict.fromkeys(folders, 0.0)
            for folder in folders.values():
                run(folder, *fit, "--warmup", 10, "--draws", 10)  # compiles
            for seed, (name, folder) in product(SEEDS, folders.items()):
                output, taken, megabytes = run(folder, *fit, "--seed", seed)
                found, seconds[name] = json.loads(output), seconds[name] + taken
                chains = f"converged: {found['converged']}, ESS {found['min_ess_bulk']:.0f}"
                print(f"  {name:7}{taken:6.1f} s {megabytes:5.0f} MB  {chains}", flush=True)
            print(f"{Path(log).name}: {seconds['theirs'] / seconds['ours']:.1f} times as fast")


if __name__ == "__main__":
    main(*sys.argv[1:])
