"""The one exception that bad input raises, and the checks that raise it."""

import math
import unicodedata
from collections.abc import Collection
from numbers import Real
from typing import Any

MAX_CHARACTERS = 80  # in a name
NEEDS_FIT_EXTRA = (
    'The published models, growth studies and assessments need the "fit" extra. In the folder '
    'that Crabcast came from, and with its environment active, run: pip install ".[fit]"'
)


class InputError(ValueError):
    """A file, plan or option cannot be used. The message names the cause, for the user."""


def check_number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float, if it is a number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"{name} must be a number, not {value!r:.40}.")
    if not float(low) <= value <= float(high) or math.isinf(value):  # type: ignore[operator]
        given = str(value).removesuffix(".0")
        raise InputError(f"{name} must be from {low:,.10g} to {high:,.10g}, not {given:.40}.")
    return float(value)


def check_whole(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`."""
    if not check_number(name, value, low, high).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}.")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value`, if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r:.40}.")
    return value


def check_size(name: str, amount: float, limit: int, unit: str) -> None:
    """Refuse a file that is past a limit."""
    if amount > limit:
        raise InputError(f"{name} is too large: the limit is {limit:,} {unit}.")


def check_kind(name: str, value: Any, kind: type) -> Any:
    """Return `value`, if it is of this class."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {value!r:.40}.")
    return value


def check_text(name: str, text: Any) -> None:
    """Refuse what cannot be shown as one short line in every page and document."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"{name} must be some text.")
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{name} may have {MAX_CHARACTERS} characters, not {len(text):,}.")
    if not is_one_line(text):
        raise InputError(f"{name} may not hold line breaks or control characters.")


def is_one_line(text: str) -> bool:
    return not any(unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" for c in text)
