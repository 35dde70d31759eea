"""The process that runs one fit, or its test: python -m dashboard.web.fits.worker FOLDER."""

import json
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from dashboard.web.fits.store import RESULT, TALLIES, TEST
from engine import InputError, load_posterior
from engine.fit.recipe import Progress, Sampling
from engine.records.reader import read_records
from engine.records.studies import AdultsEstimate, Studies, read_own_mark_recapture
from engine.records.trap_log import TrapRecords
from engine.support.files import Source, patiently, read_bytes, write_bytes
from engine.workflow import ProgrammeInputs, SiteInputs, Steps, Write, run_programme, run_site


def main(folder: Path) -> None:
    with suppress(psutil.Error):  # everyone's sliders come first
        psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 15))
    now = {"stage": "Preparing the model", "percent": 0, "pid": os.getpid()}

    def beat() -> None:
        while _is_wanted(folder):
            with suppress(InputError):
                write_bytes(folder / "progress.json", json.dumps(now).encode())
            time.sleep(1)
        os._exit(1)

    def progress(stage: str, done: int, total: int) -> None:
        now.update(stage=stage, percent=100 * done // total)

    try:
        job = json.loads(patiently(read_bytes, folder / "job.json"))
        files = {}
        for role, name in job.get("files", {}).items():
            upload = folder / f"{role}.upload"
            files[role] = Source(name, patiently(read_bytes, upload))
            with suppress(OSError):  # the server tries again
                upload.unlink()
        threading.Thread(target=beat, daemon=True).start()
        if job.get("programme"):
            _programme(folder, job, files, progress)
        elif folder.name == TEST:
            _test(folder, progress)
        else:
            _fit(folder, job, files, progress)
    except InputError as error:
        write_bytes(folder / "error.txt", str(error).encode())


def _is_wanted(folder: Path) -> bool:
    try:
        return folder / "cancel" not in patiently(lambda: list(folder.iterdir()))
    except OSError as error:
        return not isinstance(error, FileNotFoundError)


def _steps(folder: Path, progress: Progress, tallies: bytes = b"") -> Steps:
    def save(write: Write, path: Path) -> bool:
        """Hold the result until it is saved or cancelled: a full disk can be cleared meanwhile."""
        while True:
            if tallies:
                with suppress(InputError):  # without them the fit only cannot be tested
                    write_bytes(folder / TALLIES, tallies)
            with suppress(InputError):
                write(path)
                return True
            progress("Finished, but it cannot be saved yet. Is the disk full? Trying again", 0, 1)
            time.sleep(5)

    return Steps(validates=folder.name == TEST, out=folder / RESULT, progress=progress, save=save)


def _fit(folder: Path, job: dict[str, Any], files: dict[str, Source], progress: Progress) -> None:
    study = files.pop("study", None)
    records = read_records(
        traps=files["traps"], catch=files.get("catch"), answers=job["answers"]
    ).records
    tallies = {
        "crabcast_tallies": 2,  # version 1 lacks the next two
        "own_traps": records.own_traps,
        "is_spread": records.is_spread,
        "first_year": records.first_year,
        "sets": records.sets.to_dict("list"),
        "hauls": records.hauls.to_dict("list"),
        "removals": None if records.removals is None else records.removals.to_dict("list"),
        "study": study and study.content.hex(),
        "adults": job["adults"],
        "sampling": job["sampling"],
    }
    about = {"site": job["site"], "command": f"From the page: {json.dumps(job)}"}
    inputs = SiteInputs(records, _studies(tallies), Sampling.of(**job["sampling"]), about)
    run_site(inputs, _steps(folder, progress, json.dumps(tallies).encode()))


def _test(folder: Path, progress: Progress) -> None:
    tallies = json.loads(patiently(read_bytes, folder.parent / TALLIES))
    posterior = patiently(load_posterior, folder.parent / RESULT)
    sampling = Sampling.of(**tallies["sampling"])
    inputs = SiteInputs(stored_records(tallies), _studies(tallies), sampling, {})
    run_site(inputs, _steps(folder, progress), posterior)


def _programme(
    folder: Path, job: dict[str, Any], files: dict[str, Source], progress: Progress
) -> None:
    """Fit a programme, reusing sites that the visitor's others, even stopped ones, have fitted."""
    from engine.programme.reading.reader import read_programme
    from engine.programme.storage import load_programme

    if folder.name == TEST:
        run_programme(patiently(load_programme, folder.parent / RESULT), _steps(folder, progress))
        return
    inputs = ProgrammeInputs(
        read_programme(files["traps"], files.get("catch"), files.get("sites"), job["answers"]),
        job["site"],
        Sampling.of(**job["sampling"]),
        rates_only=job["programme"] != "whole",
        reuse=[other / RESULT for other in folder.parent.iterdir()],
    )
    run_programme(inputs, _steps(folder, progress))


def stored_records(tallies: dict[str, Any]) -> TrapRecords:
    sets = tallies["sets"] and pd.DataFrame(tallies["sets"])
    hauls = tallies["hauls"] and pd.DataFrame(tallies["hauls"])
    removals = tallies["removals"] and pd.DataFrame(tallies["removals"])
    added = tallies.get("is_spread", False), tallies.get("own_traps", {})
    return TrapRecords(tallies["first_year"], sets, hauls, removals, *added)


def _studies(tallies: dict[str, Any]) -> Studies:
    study = tallies["study"]
    adults = tallies["adults"]
    return Studies(
        own_mark_recapture=study and read_own_mark_recapture("The study", bytes.fromhex(study)),
        adults=adults and AdultsEstimate(*adults),
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
