"""The server's settings. They are environment variables, so that `panel serve` can take them."""

import os

POSTERIOR = "CRABCAST_POSTERIOR"
UPLOADS = "CRABCAST_UPLOADS"
DATA = "CRABCAST_DATA"


def uploads_allowed() -> bool:
    """Whether visitors may upload files and run fits. A value that is not clearly on means off."""
    return os.environ.get(UPLOADS, "on").lower() in ("on", "1", "true", "yes")
