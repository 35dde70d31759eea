"""The reader's cost against the length of a log.

Given a log and the flags that read it, it also times whole commands on it, beside a tiny log.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.engine_speed import timed
from engine import load_posterior
from engine.records.reader import read_records
from engine.support.files import Source
from tests.helpers.simulation import simulate_trap_log

LONG_ROWS = 33_000
TINY = Path(__file__).parents[1] / "tests" / "field_files" / "pull_date.csv"


def whole_commands(log, *flags):
    """`crabcast check` of a tiny log, of this one, and of this one made up to `LONG_ROWS`."""
    header, *rows = Path(log).read_text(encoding="utf-8-sig").splitlines()
    # Its first column must be the site: each copy is of other sites.
    copies = rows + [f"{copy}000{row}" for copy in range(1, 9) for row in rows]
    with tempfile.TemporaryDirectory() as folder:
        longer = Path(folder, "longer.csv")
        longer.write_text("\n".join([header, *copies[:LONG_ROWS]]), encoding="utf-8")
        check = [sys.executable, "-m", "dashboard.cli", "check", "--traps"]
        commands = [*check, TINY], [*check, log, *flags], [*check, longer, *flags]
        tasks = [partial(subprocess.run, c, check=True, capture_output=True) for c in commands]
        lengths = len(TINY.read_text().splitlines()) - 1, len(rows), LONG_ROWS
        _print(lengths, timed(*tasks, rounds=3, repeats=1))


def _print(lengths, seconds):
    for rows, taken in zip(lengths, seconds, strict=True):
        print(f"{rows:>9,} rows: {taken:.2f} s, {taken / seconds[0]:.1f} times the first")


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
    _print([len(log) * copies for copies in (1, 10, 100)], timed(*tasks, rounds=2, repeats=1))


if __name__ == "__main__":
    whole_commands(*sys.argv[1:]) if sys.argv[1:] else main()
