"""Time and peak memory of `crabcast programme fit`, as the sites grow. Name logs to add them."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from tests.helpers.simulated_programmes import counts

MONTHS = range(4, 10)


def measured(log, *flags):
    """Seconds and megabytes, from the start of the process."""
    with tempfile.TemporaryDirectory() as scratch:
        log.to_csv(path := Path(scratch, "log.csv"), index=False)
        command = [
            sys.executable,
            "-m",
            "dashboard.cli",
            "programme",
            "fit",
            "--traps",
            path,
            *flags,
        ]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        began, most = time.perf_counter(), 0
        job = psutil.Popen([*command, "--out", Path(scratch, "out.nc")], **quiet)
        while job.poll() is None:
            with suppress(psutil.Error):
                most = max(most, job.memory_info().rss)
            time.sleep(0.05)
        return time.perf_counter() - began, most / 1e6, job.returncode


def copied(log, times):
    return pd.concat(log.assign(site=log["site"] + f" {n}") for n in range(times))


def main():
    dense = counts(6, 4, 0, visited=1)[0].assign(crabs=lambda log: log["crabs"] + 1)
    runs = [
        ("70 sites, 8 years", counts(70, 8, 0, MONTHS, ["fukui"], 1)[0], "--rates-only"),
        ("700 sites, 8 years", counts(700, 8, 0, MONTHS, ["fukui"], 1)[0], "--rates-only"),
        ("70 sites, 2 trap types", counts(70, 8, 0, MONTHS, visited=1)[0], "--rates-only"),
        ("7,000 sites", copied(counts(700, 1, 0, [7], visited=1)[0], 10), "--rates-only"),
        *((Path(name).name, pd.read_csv(name), "--rates-only") for name in sys.argv[1:]),
        ("6 sites' own fits", dense, "--refit"),
        ("24 sites' own fits", copied(dense, 4), "--refit"),
    ]
    for name, log, flag in runs:
        seconds, megabytes, status = measured(log, flag)
        if name.startswith(("70 sites, 8", "6 sites")):
            first = seconds
        refused = ", refused" if status else ""
        print(
            f"{name}: {seconds:.1f} s ({seconds / first:.1f} times), {megabytes:,.0f} MB{refused}",
            flush=True,
        )


if __name__ == "__main__":
    main()
