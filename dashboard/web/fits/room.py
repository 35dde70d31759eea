"""The folder that holds every visitor's fits, and the room in it."""

import getpass
import os
import shutil
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

from dashboard import settings
from engine.support.errors import InputError
from engine.support.files import patiently, write_bytes

KEPT_DAYS = 30  # at least
_VISITOR = "[0-9a-f]" * 64


def root() -> Path:
    """The folder of all fits: as set, or else in the user's data folder, or a temporary one."""
    if chosen := os.environ.get(settings.DATA):
        return Path(chosen)
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    lasting = platformdirs.user_data_path("crabcast", appauthor=False) / "fits"
    return _settled(lasting, Path(tempfile.gettempdir(), f"crabcast-{owner}"))


def prepare(folder: Path) -> None:
    """Make a folder that only this user can read. Raises `OSError` if it is another user's."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if not (_is_ours(folder) and os.access(folder, os.W_OK)):
        raise PermissionError(folder)


def names_in(folder: Path) -> set[str]:
    """The names in a folder, or none if it is missing. `glob` would hide other errors too."""
    try:
        return {path.name for path in folder.iterdir()}
    except (FileNotFoundError, NotADirectoryError):
        return set()


def numbers_in(visitor: Path) -> list[int]:
    return sorted(int(name) for name in names_in(visitor) if name.isdecimal())


def new_fit_folder(visitor: Path) -> Path:
    """A folder for a new fit. No number is used twice, so a name always means the same draws."""
    visitor.mkdir(0o700, exist_ok=True)
    used = numbers_in(visitor)
    with suppress(FileNotFoundError, ValueError):  # a damaged counter is mended
        used.append(int((visitor / "count").read_bytes()))
    folder = visitor / str(max([0, *used]) + 1)
    write_bytes(visitor / "count", folder.name.encode())
    folder.mkdir()
    return folder


def make_room(folder: Path, needed: int) -> None:
    """Keep all fits within the cap, with `needed` more bytes. Only old ones are removed for it."""
    fits = []
    for fit in folder.glob(f"{_VISITOR}/[0-9]*"):
        with suppress(OSError):  # removed meanwhile
            files = [path.stat() for path in (fit, *fit.rglob("*"))]
            fits.append((max(f.st_mtime for f in files), sum(f.st_size for f in files), fit))
    over = needed + sum(size for _, size, _ in fits) - settings.data_megabytes() * 1e6
    old = sorted(fit for fit in fits if time.time() - fit[0] > KEPT_DAYS * 86400)
    if over > sum(size for _, size, _ in old):
        raise InputError(
            "The server has no room for another fit. Remove one of yours, or ask whoever runs it "
            f"to raise {settings.DATA_MB}."
        )
    for _, size, fit in old:
        if over > 0:
            shutil.rmtree(fit, ignore_errors=True)
            over -= size


@cache
def _settled(lasting: Path, temporary: Path) -> Path:
    """Bring over the fits that an earlier release kept in the temporary folder."""
    try:
        patiently(prepare, lasting)
    except OSError:
        return temporary
    if temporary.is_dir() and not temporary.is_symlink() and _is_ours(temporary):
        for visitor in temporary.glob(_VISITOR):
            with suppress(OSError, InputError):  # what cannot move now waits for the next start
                _bring_over(visitor, lasting / visitor.name)
    return lasting


def _bring_over(old: Path, new: Path) -> None:
    if not new.exists():
        shutil.move(old, new)
        return
    for job in sorted(old.glob("*/job.json")):
        shutil.copytree(job.parent, new_fit_folder(new), dirs_exist_ok=True)
        shutil.rmtree(job.parent)


def _is_ours(folder: Path) -> bool:
    return not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid()
