"""Trap types. Every fit has the paper's three, and after them any of its programme's own.

A type of its own has its user's name, and is like one of the three in the shape of its size curve.
Its variables are numbered, so that no user's text names one.
"""

from collections.abc import Container, Mapping
from typing import NamedTuple

TRAPS = ("fukui", "minnow", "shrimp")
MOST_TRAPS = 8  # set in one site's records

OwnTraps = Mapping[str, str]  # by name, the one of `TRAPS` that each is like

_BELLS = ("minnow",)
_OWN = tuple(f"own{number + 1}" for number in range(MOST_TRAPS))


class Curve(NamedTuple):
    """A trap type's hazard by size: a bell, or else a logistic."""

    stem: str
    is_bell: bool

    @property
    def top(self) -> str:
        """The name of its highest hazard."""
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
    """The same curves, known only by their variables."""
    return [*PAPERS_CURVES.values(), *(c for c in OWN_CURVES if c.shape[0] in variables)]
