"""The colours and shapes that all charts, pages and reports share."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:  # the page's frame needs colours before the engine is loaded
    from engine import Forecast

# By place in a fit's list. The first five are from Okabe and Ito's colour-blind-safe palette, and
# most of the rest from Paul Tol's muted one.
_TRAP_COLOURS = (
    *("#0072B2", "#009E73", "#D55E00", "#E69F00", "#56B4E9"),
    *("#882255", "#332288", "#999933", "#CC6677", "#5C3A00", "#44AA99"),
)
MIX_COLOUR = "#AA4499"
GREY = "#6B7280"
INK = "#1F2937"
MUTED = "#555E6C"
GRID = "#E5E7EB"
BRAND = "#134E5E"
SHAPES = ("circle", "square", "triangle", "diamond", "inverted_triangle")  # as Bokeh names them
MARKERS = dict(zip(SHAPES, "os^dv", strict=True)) | {"star": "*"}  # as Matplotlib does


def trap_colour(trap: str, traps: Sequence[str]) -> str:
    """The colour of one of a fit's `traps`. The paper's three keep theirs in every fit."""
    return _TRAP_COLOURS[traps.index(trap)]


def plan_colour(forecast: "Forecast") -> str:
    """A trap type's own colour, grey for no trapping, and purple for a mix."""
    used = [trap for trap, days in forecast.scenario.trap_days.items() if days]
    if len(used) == 1:
        return trap_colour(used[0], forecast.posterior.traps)
    return MIX_COLOUR if used else GREY


def ramp(count: int) -> list[str]:
    """Colours for things in order, such as years: dark violet to gold, unlike any trap type's."""
    stops = np.array([[45, 22, 96], [140, 70, 160], [214, 110, 140], [220, 170, 30]])
    places = np.linspace(0, len(stops) - 1, count)
    channels = [np.interp(places, range(len(stops)), channel) for channel in stops.T]
    return ["#" + bytes(colour).hex() for colour in np.transpose(channels).astype(int).tolist()]


def shade(colour: str, use: int) -> str:
    """The colour itself at first use, and then darker and lighter shades of it."""
    toward, share = [(0, 0), (0, 0.45), (255, 0.4), (0, 0.2), (0, 0.7), (255, 0.2)][use % 6]
    return "#" + bytes(round(c + share * (toward - c)) for c in bytes.fromhex(colour[1:])).hex()


class Look(NamedTuple):
    colour: str
    shape: str
    is_dotted: bool


def plan_looks(forecasts: Iterable["Forecast"]) -> Iterator[Look]:
    """A look for each plan: a shade of its trap type's colour, with its own points and line."""
    uses: Counter[str] = Counter()
    for colour in map(plan_colour, forecasts):
        use = uses[colour]
        yield Look(shade(colour, use), SHAPES[use % len(SHAPES)], use % 2 == 1)
        uses[colour] += 1
