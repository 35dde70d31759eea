"""Writing to a path that a user named, so that nothing of hers is lost.

Every command, and every Python function that takes a path to write, comes through here.
"""

import io
import json
import logging
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import IO, NamedTuple

from engine.support.errors import InputError
from engine.support.files import check_writable, patiently, replacing

PROGRAMME_MARK = "crabcast_programme"
HDF5_SIGNATURE = b"\x89HDF"

_log = logging.getLogger("crabcast")


class Named(NamedTuple):
    """A path, and the flag or argument that gave it."""

    name: str
    path: Path


class _Fits(NamedTuple):
    """What a file of fits holds. `sites` are those with a fit of their own."""

    kind: str
    sites: frozenset[str] = frozenset()


_RATES_ONLY = "a programme's catch rates"
_PROGRAMME = "a programme's fits"


def check_outputs(outputs: Sequence[Named], inputs: Iterable[Named] = ()) -> None:
    """Refuse an output that cannot be written, or is the same file as an input or another."""
    inputs = list(inputs)
    for at, (name, path) in enumerate(outputs):
        for other in inputs:
            if is_same_file(path, other.path):
                raise InputError(
                    f"{name} would overwrite {other.path.name}, which is one of the files to read "
                    f"({other.name}). Give it another path."
                )
        for other in outputs[:at]:
            if is_same_file(path, other.path):
                raise InputError(
                    f"{other.name} and {name} are the same file, {path.name}. Give each its own."
                )
    for _, path in outputs:
        if not _is_a_device(path):
            check_writable(path)


def is_same_file(one: Path, other: Path) -> bool:
    """Whether two paths are one file, through links too, and whether or not it exists yet."""
    with suppress(OSError, ValueError):
        return one.samefile(other) and not _is_a_device(one)
    with suppress(ValueError):  # text that can be no path
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))
    return False


def save(path: Path, content: bytes, reopen: Callable[[Path], object] | None = None) -> None:
    """Write a whole file or nothing. It takes its place only once `reopen` has read it back.

    An old file is kept beside it, with a warning, if it holds fits that the new one lacks, or if
    the new one is a fit and it is none.
    """
    if _is_a_device(path):
        path.write_bytes(content)
        return

    def write() -> None:
        with replacing(path) as scratch:
            scratch.write_bytes(content)
            if reopen:
                _check_it_reopens(scratch, path, reopen)
            if reason := _reason_to_keep(path, content):
                kept = path.rename(_free_name_beside(path))
                _log.warning("The old %s is kept as %s, since %s.", path.name, kept, reason)

    patiently(write)


def _check_it_reopens(scratch: Path, path: Path, reopen: Callable[[Path], object]) -> None:
    try:
        reopen(scratch)
    except InputError as error:
        why = str(error).replace(scratch.name, path.name)
        raise InputError(f"Cannot write {path}, as it would not open again: {why}") from error


def _is_a_device(path: Path) -> bool:
    """Whether it is a device or a pipe, which must be written to and never replaced."""
    with suppress(OSError):
        return path.is_char_device() or path.is_fifo()
    return False


def _reason_to_keep(path: Path, content: bytes) -> str:
    if not (path.is_file() and path.stat().st_size):
        return ""
    with path.open("rb") as file:
        old = _fits_in(file)
    new = _fits_in(io.BytesIO(content))
    if old is None:
        return "it is not a fit" if new else ""
    if new is None or (old.kind != new.kind and (old.kind, new.kind) != (_RATES_ONLY, _PROGRAMME)):
        return f"it holds {old.kind}"
    if lost := sorted(old.sites - new.sites):
        more = f" and {len(lost) - 1:,} more" if lost[1:] else ""
        return f"it holds a fit of “{lost[0]}”{more}"
    return ""


def _fits_in(file: IO[bytes]) -> _Fits | None:
    """What fits a file holds, by its root attributes; None for any other file, or a damaged one."""
    if file.read(len(HDF5_SIGNATURE)) != HDF5_SIGNATURE:
        return None
    import h5py

    with suppress(Exception), h5py.File(file) as opened:  # HDF5 can fail in almost any way
        if PROGRAMME_MARK not in opened.attrs:
            site = str(opened.attrs.get("site", ""))
            return _Fits("a site's fit", frozenset([site])) if "posterior" in opened else None
        about = json.loads(opened.attrs["about"])
        if not (populations := about.get("populations")):
            return _Fits(_RATES_ONLY)
        return _Fits(_PROGRAMME, frozenset(about["sites"][fit[0]] for fit in populations["fits"]))
    return None


def _free_name_beside(path: Path) -> Path:
    marks = ("earlier" if number == 1 else f"earlier-{number}" for number in count(1))
    names = (path.with_name(f"{path.stem}.{mark}{path.suffix}") for mark in marks)
    return next(name for name in names if not os.path.lexists(name))
