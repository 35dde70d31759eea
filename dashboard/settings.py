"""The server's settings. They are environment variables, so that `panel serve` can take them."""

import os

from engine.support.errors import InputError

POSTERIOR = "CRABCAST_POSTERIOR"
UPLOADS = "CRABCAST_UPLOADS"
DATA = "CRABCAST_DATA"
DATA_MB = "CRABCAST_DATA_MB"


def uploads_allowed() -> bool:
    """Whether visitors may upload files and run fits. A value that is not clearly on means off."""
    return os.environ.get(UPLOADS, "on").lower() in ("on", "1", "true", "yes")


def data_megabytes() -> int:
    """The most disk that all visitors' fits may use."""
    if not (given := os.environ.get(DATA_MB, "2000").strip()).isdecimal():
        raise InputError(f"{DATA_MB} must be a whole number of megabytes, not {given!r:.40}.")
    return int(given)
