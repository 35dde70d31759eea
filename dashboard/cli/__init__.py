"""The `crabcast` command."""

import argparse
import codecs
import logging
import sys
import unicodedata
from collections.abc import Sequence
from typing import Any

from dashboard.cli import paths
from dashboard.importing import import_and_freeze
from engine.support.errors import InputError
from engine.version import __version__

_COMMANDS = (
    "serve",
    "forecast",
    "outlook",
    "impact",
    "compare",
    "optimize",
    "report",
    "sweep",
    "summary",
    "check",
    "fit",
    "validate",
    "programme",
    "winter-forms",
    "stock",
    "assess",
)


_PLAIN = {"−": "-", "–": "-", "×": "x", "±": "+/-", "“": '"', "”": '"', "…": "...", "∞": "inf"}


def _spelled(error: Any) -> tuple[str, int]:
    """An error handler that spells out what the output's encoding lacks, such as − or β."""
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    if name.startswith("GREEK"):
        plain = name.split()[-1].lower()
    return _PLAIN.get(character) or plain or ascii(character)[1:-1], error.start + 1


codecs.register_error("crabcast-spelled", _spelled)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Bad input ends with a message on standard error and exit status 2."""
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="crabcast-spelled")
    words = list(sys.argv[1:] if argv is None else argv)
    args = _parser([c for c in words[:1] if c in _COMMANDS] or _COMMANDS).parse_args(words)
    args.words = words
    log = logging.getLogger("crabcast")
    warnings = logging.StreamHandler()
    log.addHandler(warnings)
    warnings.setLevel(logging.WARNING)
    try:
        paths.check(args)
        args.run(args)
    except InputError as error:
        print(f"crabcast: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        return 0
    finally:
        log.removeHandler(warnings)
    return 0


def _parser(names: Sequence[str]) -> argparse.ArgumentParser:
    """A parser for only these commands, since each has imports of its own."""
    parser = argparse.ArgumentParser(
        prog="crabcast", description="Forecast what trapping does to European green crab."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in names:
        module = import_and_freeze(f"dashboard.cli.{name.replace('-', '_')}")
        # No abbreviations: a later flag could make one ambiguous, and break a script.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser
