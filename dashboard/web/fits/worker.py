"""The process that runs one fit from the page: python -m dashboard.web.fits.worker FOLDER."""

import json
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from engine import InputError
from engine.files import write_bytes
from engine.model.versions import ORIGINAL
from engine.records.reader import Source, read_records
from engine.records.studies import Studies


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

    files = {}
    for role, name in job["files"].items():
        files[role] = Source(name, (upload := folder / f"{role}.upload").read_bytes())
        upload.unlink()
    threading.Thread(target=beat, daemon=True).start()
    try:
        from engine.fit.fitting import fit
        from engine.fit.published.sampler import Sampling

        posterior = fit(
            read_records(**files, answers=job["answers"]).records,
            Studies(),
            ORIGINAL,
            sampling=Sampling(**job["sampling"]),
            about={"site": job["site"], "command": f"From the page: {json.dumps(job)}"},
            progress=lambda _, done, total: now.update(
                stage="Fitting", percent=100 * done // total
            ),
        )
        posterior.save(folder / "posterior.nc")
    except InputError as error:
        write_bytes(folder / "error.txt", str(error).encode())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
