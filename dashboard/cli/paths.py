"""The paths that a command is given. It writes only to an `Output`, and checks them all first."""

import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from engine.support.errors import InputError
from engine.support.outputs import Named, check_outputs, save

# Saving these over the file that they came from only adds to it.
_UPDATES = {"save_answers": "answers", "save_settings": "settings"}
# Arguments that take either a file or something else, such as a shipped name.
_MAY_BE_FILES = ("posterior", "programme", "stock")


class Output(NamedTuple):
    """A file to write."""

    path: Path

    def write(self, content: bytes) -> None:
        save(self.path, content)

    @property
    def ending(self) -> str:
        return self.path.suffix.lower()[1:]


def output_file(text: str) -> Output:
    """The `type` of a flag that names a file to write."""
    return Output(Path(text))


def check(args: Namespace) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input."""
    outputs = dict.fromkeys(_named(args, Output))
    inputs = list(_inputs(args))
    check_outputs([_flagged(name, output.path) for name, output in outputs])
    for name, output in outputs:
        read = [_flagged(other, path) for other, path in inputs if other != _UPDATES.get(name)]
        check_outputs([_flagged(name, output.path)], read)


def named_files(args: Namespace) -> set[Path]:
    """The files that flags name, to read or to write, and the folders of the latter."""
    written = {output.path for _, output in _named(args, Output)}
    return {path for _, path in _named(args, Path)} | written | {path.parent for path in written}


def _inputs(args: Namespace) -> Iterator[tuple[str, Path]]:
    yield from _named(args, Path)
    for name, text in _named(args, str):
        if name in _MAY_BE_FILES and Path(text).is_file():
            yield name, Path(text)
        elif name == "own_mark_recapture":  # SITE=FILE
            yield name, Path(text.rpartition("=")[2])


def _named(args: Namespace, kind: type) -> Iterator[tuple[str, Any]]:
    for name, given in vars(args).items():
        for value in given if isinstance(given, list) else [given]:
            if isinstance(value, kind):
                yield name, value


def _flagged(name: str, path: Path) -> Named:
    is_positional = name in ("plans", "programme", "stock")
    return Named(f"the {name}" if is_positional else f"--{name.replace('_', '-')}", path)


@contextmanager
def saving_somewhere() -> Iterator[Callable[[Callable[[Path], None], Path], bool]]:
    """Save fits, elsewhere if need be. The command then ends its work, and only then fails.

    It must fail, or a script would go on with whatever was at that path before.
    """
    missed = []

    def save_fit(write: Callable[[Path], None], path: Path) -> bool:
        try:
            write(path)
        except InputError as error:
            missed.append(f"{error} {_save_elsewhere(write, path)}")
            print(missed[-1], file=sys.stderr)  # now too, in case the rest is cut short
        return not missed

    yield save_fit
    if missed:
        raise InputError("\n".join(missed))


def _save_elsewhere(write: Callable[[Path], None], path: Path) -> str:
    name = f"{path.stem}-{time.strftime('%Y%m%d-%H%M%S')}.nc"
    for folder in path.parent.resolve, Path.home, tempfile.gettempdir:
        with suppress(InputError, OSError, RuntimeError):  # the last, if there is no home
            other = Path(folder(), name)
            write(other)
            return f"The fit is saved as {other} instead."
    return "Nor could the fit be saved in your home folder or the temporary one."
