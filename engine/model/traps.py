"""Trap types. Every fit has the paper's three, and after them any of its programme's own.

A type of its own has its user's name, and is like one of the three in the shape of its size curve.
Its variables are numbered, so that no user's text names one.
"""

import unicodedata
from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

from engine.support.errors import InputError, check_choice, check_text

TRAPS = ("fukui", "minnow", "shrimp")
MAX_TRAPS = 8  # set in one site's records
TAKEN_NAMES = (*TRAPS, "mix", "none")

OwnTraps = Mapping[str, str]  # by name, the one of `TRAPS` that each is like

_BELLS = ("minnow",)
_OWN = tuple(f"own{number + 1}" for number in range(MAX_TRAPS))


class ByTrap(dict[str, Any]):
    """A hashable dict of values by name, for a frozen dataclass. Do not change it."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class Curve(NamedTuple):
    """A trap type's size selectivity curve, which is a bell or else a logistic."""

    stem: str
    is_bell: bool

    @property
    def top(self) -> str:
        """The name of the variable that is its greatest hazard."""
        return f"{self.stem}_max_hazard"

    @property
    def shape(self) -> tuple[str, str]:
        """The names of its two other variables."""
        first, second = ("peak_size", "width") if self.is_bell else ("steepness", "midpoint")
        return f"{self.stem}_{first}", f"{self.stem}_{second}"

    @property
    def variables(self) -> tuple[str, str, str]:
        return self.top, *self.shape


PAPERS_CURVES = {trap: Curve(trap, trap in _BELLS) for trap in TRAPS}
OWN_CURVES = [Curve(stem, is_bell) for stem in _OWN for is_bell in (False, True)]


def curves_of(own: OwnTraps) -> dict[str, Curve]:
    """The curve of each of a fit's trap types, by name."""
    named = zip(_OWN, own.items(), strict=False)
    return PAPERS_CURVES | {name: Curve(stem, like in _BELLS) for stem, (name, like) in named}


def curves_in(variables: Container[str]) -> list[Curve]:
    """The curve of each of a fit's trap types, found from the names of its variables."""
    return [*PAPERS_CURVES.values(), *(c for c in OWN_CURVES if c.shape[0] in variables)]


def trap_name(trap: str) -> str:
    """A trap type's name as it is written in a sentence, perhaps after a number."""
    if trap[:1].isdigit():
        return f"“{trap}”"
    return "Fukui" if trap == "fukui" else trap


def trap_key(name: str) -> str:
    """A key that is the same for names that differ only in case, spacing or encoding."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_trap(name: str, traps: Sequence[str], whose: str = "The plan") -> str:
    """A fit's own spelling of a trap type."""
    if found := [trap for trap in traps if trap_key(trap) == trap_key(str(name))]:
        return found[0]
    raise InputError(
        f"{whose} has the trap type “{name!s:.40}”, which this fit lacks. "
        f"Its types are {', '.join(traps[:-1])} and {traps[-1]}."
    )


def check_names(what: str, by_name: Any) -> dict[str, Any]:
    """Return a mapping from trap types, in order of name, with the paper's spelt as in `TRAPS`."""
    if not isinstance(by_name, Mapping):
        raise InputError(f"{what} must be given by the names of trap types, not {by_name!r:.40}.")
    if len(by_name) > len(TRAPS) + MAX_TRAPS:
        raise InputError(
            f"{what} names {len(by_name)} trap types, which is more than a fit can have."
        )
    named: dict[str, tuple[str, Any]] = {}
    for name, value in by_name.items():
        check_text("A trap type's name", name)
        if (key := trap_key(name)) in named:
            raise InputError(f"{what} names the trap type “{name}” twice.")
        named[key] = key if key in TRAPS else name.strip(), value
    return dict(named[key] for key in sorted(named))


def check_own_traps(own: Any) -> OwnTraps:
    """Return what a file says of a site's own trap types, if a fit could have them."""
    for name, like in check_names("The list of trap types", own).items():
        check_choice(f"The type that “{name}” is like", like, TRAPS)
        if trap_key(name) in TAKEN_NAMES or name not in own or len(own) > MAX_TRAPS:
            raise InputError(f"A fit cannot have a trap type of its own called “{name}”.")
    return dict(own)
