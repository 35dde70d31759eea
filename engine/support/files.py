"""Where shipped data lives, and how files are read and written."""

import json
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from engine.support.errors import InputError, check_size

T = TypeVar("T")

MAX_BYTES = 100_000_000
_PAUSES = 0.02, 0.1, 0.3  # seconds


class Source(NamedTuple):
    """A file's name and content."""

    name: str
    content: bytes

    @classmethod
    def at(cls, path: Path) -> "Source":
        return cls(path.name, read_bytes(path))


def read_bytes(path: Path) -> bytes:
    """A file's content, or a message that says why it cannot be read."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    check_size(path.name, len(content) / 1e6, MAX_BYTES // 10**6, "MB")
    return content


def shipped(package: str, name: str) -> Path:
    """A shipped file or folder: inside a package when installed, beside it in a checkout."""
    root = Path(__file__).parents[2]
    return root / package / name if (root / package / name).exists() else root / name


def patiently(act: Callable[..., T], *arguments: Any) -> T:
    """Try a file operation a few times: a virus scanner or a backup may hold a file briefly."""
    for pause in _PAUSES:
        with suppress(OSError, InputError):
            return act(*arguments)
        time.sleep(pause)
    return act(*arguments)


def check_writable(path: Path) -> None:
    """Refuse an output path before any long work is done for it."""
    with _scratch_for(path) as scratch:
        scratch.write_bytes(b"0")  # os.access is true of every folder on Windows


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path to write, which takes the place of `path` once it is whole."""
    with _scratch_for(path) as scratch:
        yield scratch
        scratch.replace(path)


@contextmanager
def _scratch_for(path: Path) -> Iterator[Path]:
    scratch = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
        yield scratch
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    """Write a whole file, or leave what was there."""

    def write() -> None:
        with replacing(path) as scratch:
            scratch.write_bytes(content)

    patiently(write)


def readable_json(data: object) -> bytes:
    """Indented JSON, with each list of numbers on one line."""
    text = json.dumps(data, indent=2, ensure_ascii=False)
    return re.sub(r"\[\n[\d\s.,e+-]+\]", lambda m: str(json.loads(m[0])), text).encode() + b"\n"
