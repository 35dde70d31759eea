"""The reader's cost against the length of a log."""

from functools import partial

import numpy as np

from benchmarks.engine_speed import timed
from engine import load_posterior
from engine.files import Source
from engine.model.simulation import simulate_trap_log
from engine.records.reader import read_records


def main():
    shipped = load_posterior()
    traps_set = shipped.tree["constant_data/effort"].to_numpy().astype(int)
    log, _ = simulate_trap_log(shipped.take(0), traps_set, 2020, np.random.default_rng(0))
    tasks = []
    for copies in 1, 10, 100:
        longer = log.loc[log.index.repeat(copies)]
        longer = longer.assign(
            trap_id=longer["trap_id"] + np.tile(np.arange(copies), len(log)).astype(str)
        )
        tasks.append(partial(read_records, Source("log.csv", longer.to_csv(index=False).encode())))
    seconds = timed(*tasks, rounds=2, repeats=1)
    for copies, taken in zip((1, 10, 100), seconds, strict=True):
        print(
            f"{copies * len(log):>9,} rows: {taken:.2f} s, {taken / seconds[0]:.1f} times the first"
        )


if __name__ == "__main__":
    main()
