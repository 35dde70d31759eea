"""A plot laid out in percent of its box, for SVG that needs no script and fits any screen."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dashboard.presentation.charts.chart import Axis, Plot, Series


class Stroke(NamedTuple):
    """A series, as the paths of its line, band and whiskers or bars, and its points."""

    series: Series
    line: str = ""
    band: str = ""
    whiskers: str = ""
    points: tuple[tuple[float, float, str], ...] = ()  # across, down, and what hovering says


class Drawing(NamedTuple):
    strokes: list[Stroke]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    tags: list[tuple[float, float, str]]
    strips: list[tuple[float, float, str]]  # left, width, and what hovering says of the lines


def draw(plot: Plot, *, with_tips: bool = True) -> Drawing:
    (left, right), (bottom, top) = plot.limits()

    def across(x: np.ndarray) -> np.ndarray:
        return np.round(100 * (np.asarray(x, float) - left) / (right - left or 1), 2)

    def down(y: np.ndarray) -> np.ndarray:
        return np.round(100 * (top - np.asarray(y, float)) / (top - bottom or 1), 2).clip(-2, 102)

    def path(x: np.ndarray, y: Any) -> str:
        return "M" + " ".join(f"{a:g},{b:g}" for a, b in zip(across(x), down(y), strict=True))

    strokes = []
    said = defaultdict(list)
    for series in plot.series:
        x, y, low, high = columns = series.columns()[:, np.isfinite(series.columns()[0])]
        has_spread = bool(len(x) and np.isfinite(columns[2:]).all())
        tips = plot.tips(series, columns) if with_tips else [""] * len(x)
        if not len(x):
            continue
        if series.is_line:
            band = path(np.r_[x, x[::-1]], np.r_[high, low[::-1]]) if has_spread else ""
            strokes.append(Stroke(series, path(x, y), band))
            for at, tip in zip(across(x).tolist(), tips if with_tips else [], strict=False):
                said[at].append(tip)
        elif series.style == "bars":
            half = series.bar_width / 2
            bars = (
                path(at + half * np.array([-1, -1, 1, 1]), [0, v, v, 0]) for at, v in columns[:2].T
            )
            strokes.append(Stroke(series, band="".join(bars)))
            for at, tip in zip(across(x.round()).tolist(), tips, strict=True):
                said[at].append(tip)
        else:
            spans = columns.T[: len(x) * has_spread]
            whiskers = "".join(path(row[[0, 0]], row[2:]) for row in spans)
            points = tuple(zip(across(x).tolist(), down(y).tolist(), tips, strict=True))
            strokes.append(Stroke(series, whiskers=whiskers, points=points))
    places = sorted(said)
    width = round(float(np.median(np.diff(places))), 2) if places[1:] else 5
    return Drawing(
        strokes,
        _ticks(plot.x, left, right, across),
        _ticks(plot.y, bottom, top, down),
        [(across(x).item(), down(y).item(), text) for x, y, text in np.array(plot.tags(), object)],
        [(round(at - width / 2, 2), width, "\n".join(said[at])) for at in places],
    )


def _ticks(axis: Axis, low: float, high: float, place: Callable) -> list[tuple[float, str]]:
    ticks = axis.ticks
    if not ticks:
        least = (high - low) / 6 or 1
        steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least))
        step = steps[steps >= least][0]
        at = step * np.arange(np.ceil(low / step - 1e-9), high / step + 1e-9) + 0.0
        ticks = {value: f"{value:,.10g}".replace("-", "−") for value in at.round(10).tolist()}
    return [(place(at).item(), text) for at, text in ticks.items() if low <= at <= high]
