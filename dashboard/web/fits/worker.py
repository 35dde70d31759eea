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

from dashboard.web.fits.store import TALLIES, TEST
from engine import InputError, load_posterior
from engine.files import Source, write_bytes
from engine.fit.fitting import fit
from engine.fit.recipe import Progress, Sampling
from engine.fit.validation import validate
from engine.model.versions import FIELD
from engine.records.reader import read_records
from engine.records.studies import AdultsEstimate, Studies, read_own_mark_recapture
from engine.records.trap_log import TrapRecords


def main(folder: Path) -> None:
    if hasattr(os, "nice"):
        os.nice(15)  # everyone's sliders come first
    job = json.loads((folder / "job.json").read_bytes())
    now = {"stage": "Preparing the model", "percent": 0, "pid": os.getpid()}

    def beat() -> None:
        while folder.exists() and not (folder / "cancel").exists():
            with suppress(InputError):  # on Windows, while the page is reading it
                write_bytes(folder / "progress.json", json.dumps(now).encode())
            time.sleep(1)
        os._exit(1)

    def progress(stage: str, done: int, total: int) -> None:
        now.update(stage=stage, percent=100 * done // total)

    files = {}
    for role, name in job.get("files", {}).items():
        files[role] = Source(name, (upload := folder / f"{role}.upload").read_bytes())
        upload.unlink()
    threading.Thread(target=beat, daemon=True).start()
    try:
        if folder.name == TEST:
            _test(folder, progress)
        else:
            _fit(folder, job, files, progress)
    except InputError as error:
        write_bytes(folder / "error.txt", str(error).encode())


def _fit(folder: Path, job: dict[str, Any], files: dict[str, Source], progress: Progress) -> None:
    study = files.pop("study", None)
    records = read_records(**files, answers=job["answers"]).records
    tallies = {
        "crabcast_tallies": 1,
        "first_year": records.first_year,
        "sets": records.sets.to_dict("list"),
        "hauls": records.hauls.to_dict("list"),
        "removals": None if records.removals is None else records.removals.to_dict("list"),
        "study": study and study.content.hex(),
        "adults": job["adults"],
        "sampling": job["sampling"],
    }
    posterior = fit(
        records,
        _studies(tallies),
        FIELD,
        sampling=Sampling.of(**job["sampling"]),
        about={"site": job["site"], "command": f"From the page: {json.dumps(job)}"},
        progress=progress,
    )
    write_bytes(folder / TALLIES, json.dumps(tallies).encode())
    posterior.save(folder / "posterior.nc")


def _test(folder: Path, progress: Progress) -> None:
    tallies = json.loads((folder.parent / TALLIES).read_bytes())
    records, sampling = stored_records(tallies), Sampling.of(**tallies["sampling"])
    skill = validate(records, _studies(tallies), FIELD, sampling=sampling, progress=progress)
    skill.stored_in(load_posterior(folder.parent / "posterior.nc")).save(folder / "posterior.nc")


def stored_records(tallies: dict[str, Any]) -> TrapRecords:
    sets, hauls, removals = (
        tallies[t] and pd.DataFrame(tallies[t]) for t in ("sets", "hauls", "removals")
    )
    return TrapRecords(tallies["first_year"], sets, hauls, removals)


def _studies(tallies: dict[str, Any]) -> Studies:
    study, adults = tallies["study"], tallies["adults"]
    return Studies(
        own_mark_recapture=study and read_own_mark_recapture("The study", bytes.fromhex(study)),
        adults=adults and AdultsEstimate(*adults),
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
