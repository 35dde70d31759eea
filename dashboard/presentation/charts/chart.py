"""The description of a chart."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from dashboard.presentation.colours import SHAPES
from dashboard.presentation.wording import amount, number
from engine.forecast.estimates import Estimate

if TYPE_CHECKING:
    from dashboard.presentation.charts.site_map import SiteMap


@dataclass(frozen=True)
class Series:
    """Values against x. Lines draw their interval as a band, and the other styles as whiskers."""

    label: str
    colour: str
    x: Any
    y: Any
    low: Any = None
    high: Any = None
    style: Literal["line", "dashed", "dotted", "points", "hollow", "bars"] = "line"
    tag: str = ""  # a letter beside its point
    shape: str = SHAPES[0]
    bar_width: float = 0.8

    @classmethod
    def of(cls, label: str, colour: str, x: Any, estimate: Estimate, **style: Any) -> "Series":
        """The series of an estimate's median and interval."""
        return cls(label, colour, x, *estimate, **style)

    @property
    def is_line(self) -> bool:
        return self.style in ("line", "dashed", "dotted")

    def columns(self) -> np.ndarray:
        """The x, y, low and high of the points with a value; NaN where there is no interval."""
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
        if self.names and place not in self.names:  # beside one, to keep series apart
            return self.names[min(self.names, key=lambda named: abs(named - place))]
        return (self.names or self.ticks or {}).get(place) or amount(place)


@dataclass(frozen=True, eq=False)
class Cells:
    """A heat map: values [y, x] on an even grid, coloured from blue below zero to red above."""

    label: str
    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    reach: float = 0  # the colours go at least this far each way
    colour_map: ClassVar = "RdBu_r"

    @property
    def limits(self) -> tuple[float, float]:
        most = up_to(abs(self.values), self.reach)[1]
        return -most, most


@dataclass(frozen=True, eq=False)
class Plot:
    """One panel of a chart."""

    series: Sequence[Series]
    x: Axis
    y: Axis
    title: str = ""
    cells: Cells | None = None
    map: "SiteMap | None" = None  # then its series are only the legend

    @property
    def is_sideways(self) -> bool:
        """Whether its series have their values on x, against named places on y."""
        return self.y.names is not None

    @property
    def band_alpha(self) -> float:
        """The bands' opacity, which is lower where many overlap."""
        return min(0.18, 0.55 / max(len(self.series), 1))

    def tags(self) -> list[tuple[float, float, str]]:
        """The letters beside points. Those that would print over each other share a place."""
        if not (tagged := [s for s in self.series if s.tag and s.columns().size]):
            return []
        near = 0.04 * np.ptp(self.limits(), axis=1)
        places: dict[tuple[float, ...], list[str]] = defaultdict(list)
        for series in tagged:
            point = tuple(series.columns()[:2, 0].tolist())
            shared = (place for place in places if all(abs(np.subtract(place, point)) < near))
            places[next(shared, point)].append(series.tag)
        return [(x, y, ", ".join(letters)) for (x, y), letters in places.items()]

    def tips(self, series: Series, columns: np.ndarray) -> list[str]:
        """What hovering over each of a series' points says."""
        tips = []
        for at, value, *ends in columns.T.tolist():
            shown = amount(value) if series.style == "bars" else number(value)
            tip = f"{series.label} at {self.x.name_of(at)}: {shown}".strip()
            if self.is_sideways:
                tip = f"{series.label}, {self.y.name_of(value)}: {number(at)}"
            tips.append(
                tip if math.isnan(sum(ends)) else f"{tip} ({' to '.join(map(number, ends))})"
            )
        return tips

    def limits(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The ends of the x axis, and of the y axis."""
        data = np.concatenate([np.empty((4, 0)), *(s.columns() for s in self.series)], axis=1)
        low, high = _fitted(data[1:], self.y)
        if low == 0 and any(series.style in ("points", "hollow") for series in self.series):
            low = -0.04 * high  # room for a point at zero
        return self.x.limits or _fitted(data[0], self.x), self.y.limits or (low, high)


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels with what explains them: `note` says how to read it, `caption` what it rests on."""

    title: str
    note: str
    plots: Sequence[Plot]
    caption: str = ""
    columns: int = 1
    half: bool = False  # whether it may share a row of the page
    subtitle: str = ""  # for an export, which stands alone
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
