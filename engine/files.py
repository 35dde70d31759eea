"""Where shipped data lives, and how files are written."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from engine.errors import InputError


def shipped(package: str, name: str) -> Path:
    """A shipped file or folder: inside a package when installed, beside it in a checkout."""
    root = Path(__file__).parents[1]
    return root / package / name if (root / package / name).exists() else root / name


def check_writable(path: Path) -> None:
    """Refuse an output path before any long work is done for it."""
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: the folder is read-only.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path to write, which takes the place of `path` once it is whole."""
    check_writable(path)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    """Write a whole file, or leave what was there."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def readable_json(data: object) -> bytes:
    """Indented JSON, with each list of numbers on one line."""
    text = json.dumps(data, indent=2, ensure_ascii=False)
    return re.sub(r"\[\n[\d\s.,e+-]+\]", lambda m: str(json.loads(m[0])), text).encode() + b"\n"
