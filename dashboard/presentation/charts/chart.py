"""The description of a chart, and the colours that all charts share."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from dashboard.presentation.wording import amount
from engine import Scenario
from engine.forecast.summaries import Estimate

# Okabe and Ito's colour-blind-safe palette.
TRAP_COLOURS = {"fukui": "#0072B2", "minnow": "#009E73", "shrimp": "#D55E00"}
MIX_COLOUR = "#AA4499"
GREY = "#6B7280"
INK = "#1F2937"
MUTED = "#555E6C"
GRID = "#E5E7EB"
BRAND = "#134E5E"


def plan_colour(scenario: Scenario) -> str:
    """A trap type's own colour, grey for no trapping, and purple for a mix."""
    used = [trap for trap, days in scenario.trap_days.items() if days]
    return GREY if not used else TRAP_COLOURS[used[0]] if len(used) == 1 else MIX_COLOUR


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


def plan_colours(scenarios: Iterable[Scenario]) -> Iterator[tuple[str, int]]:
    """Plans of one trap type take shades of its colour. Each comes with how many came before it."""
    uses: Counter[str] = Counter()
    for colour in map(plan_colour, scenarios):
        yield shade(colour, uses[colour]), uses[colour]
        uses[colour] += 1


@dataclass(frozen=True)
class Series:
    """Values against x. Lines draw their interval as a band, and the other styles as whiskers."""

    label: str
    colour: str
    x: Any
    y: Any
    low: Any = None
    high: Any = None
    style: Literal["line", "dashed", "dotted", "points", "hollow"] = "line"
    tag: str = ""  # a letter beside its point

    @classmethod
    def of(cls, label: str, colour: str, x: Any, estimate: Estimate, **style: Any) -> "Series":
        """The series of an estimate's median and interval."""
        return cls(label, colour, x, *estimate, **style)

    @property
    def is_line(self) -> bool:
        return self.style in ("line", "dashed", "dotted")

    def columns(self) -> np.ndarray:
        """x, y, low and high, at the points that have a value; NaN where there is no interval."""
        parts = (np.nan if part is None else part for part in (self.x, self.y, self.low, self.high))
        columns = np.array(np.broadcast_arrays(*map(np.atleast_1d, parts)), float)
        return columns[:, np.isfinite(columns[1])]


@dataclass(frozen=True)
class Axis:
    """An axis. Limits that are not given fit the data, from zero where it is all positive."""

    label: str
    limits: tuple[float, float] | None = None
    ticks: Mapping[float, str] | None = None
    log: bool = False
    names: Mapping[float, str] | None = None  # for places that have no tick, when hovered over

    def name_of(self, place: float) -> str:
        return (self.names or self.ticks or {}).get(place) or amount(place)


@dataclass(frozen=True, eq=False)
class Plot:
    """One panel of a chart."""

    series: Sequence[Series]
    x: Axis
    y: Axis
    title: str = ""

    @property
    def band_alpha(self) -> float:
        """Bands are fainter where many overlap."""
        return min(0.18, 0.55 / max(len(self.series), 1))

    def limits(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The ends of the x axis, and of the y axis."""
        data = np.concatenate([np.empty((4, 0)), *(s.columns() for s in self.series)], axis=1)
        low, high = _fitted(data[1:], self.y)
        if low == 0 and not all(series.is_line for series in self.series):
            low = -0.04 * high  # room for a point at zero
        return self.x.limits or _fitted(data[0], self.x), self.y.limits or (low, high)


@dataclass(frozen=True)
class Chart:
    """Panels with what explains them: `note` says how to read it, `caption` what it rests on."""

    title: str
    note: str
    plots: Sequence[Plot]
    caption: str = ""
    columns: int = 1
    half: bool = False  # whether it may share a row of the page
    kind: ClassVar = "chart"
    legend: Sequence[Series] = field(init=False)

    def __post_init__(self) -> None:
        named = {(s.label, s.colour): s for plot in self.plots for s in plot.series if s.label}
        object.__setattr__(self, "legend", list(named.values()))


def up_to(*values: Any) -> tuple[float, float]:
    """Limits from zero to a round number just above all the values."""
    flat = np.concatenate([np.ravel(part) for part in values])
    top = 1.03 * flat[np.isfinite(flat)].max(initial=0) or 1.0
    step = 10 ** math.floor(math.log10(top)) / 5
    return 0, math.ceil(top / step) * step


def _fitted(values: np.ndarray, axis: Axis) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    if axis.log:
        known = known[known > 0]
        return (known.min() / 1.3, known.max() * 1.3) if known.size else (1, 10)
    return -up_to(-known)[1] if (known < 0).any() else 0, up_to(known)[1]
