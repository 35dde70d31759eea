"""A plot drawn by Bokeh, and updated in place through its data sources, to follow a slider."""

from functools import lru_cache
from typing import Any

import numpy as np
from bokeh.core.property.validation import validate
from bokeh.core.serialization import Serializable
from bokeh.models import (
    ColumnDataSource,
    FixedTicker,
    HoverTool,
    NumeralTickFormatter,
    PlainText,
    Range1d,
)
from bokeh.plotting import figure

from dashboard.presentation.charts.chart import Axis, Plot, Series
from dashboard.presentation.colours import GRID, INK

_DASHES = {"line": [], "dashed": [8, 5], "dotted": [2, 4]}
_AXIS_STYLE = {
    "axis_line_color": GRID,
    "major_tick_line_color": GRID,
    "minor_tick_line_color": None,
    "axis_label_text_font_style": "normal",
    "axis_label_text_font_size": "13px",
    "axis_label_text_color": INK,
    "major_label_text_font_size": "12px",
    "major_label_text_color": INK,
}
_COLUMNS = {
    "bands": ("xs", "ys", "colour", "alpha"),
    "lines": ("xs", "ys", "colour", "dash", "width", "label"),
    "marks": ("x", "y", "colour", "fill", "shape", "tip"),
    "tips": ("x", "y", "tip"),  # points on lines, which are there only to be hovered over
}


class LivePlot:
    """A Bokeh figure that shows one plot after another.

    Any number of series share a few data sources, so a change of plan builds no new model.
    """

    def __init__(self, plot: Plot) -> None:
        self.sources = {
            name: ColumnDataSource({c: [] for c in columns}, name=name)
            for name, columns in _COLUMNS.items()
        }
        self._sent: dict[str, Any] = {}
        self._limits: object = None
        self._axes: list[Any] = [None, None]
        self.figure = fig = figure(
            sizing_mode="stretch_both",
            toolbar_location=None,
            tools=[],
            x_range=Range1d(),
            y_range=Range1d(),
            x_axis_type="log" if plot.x.log else "linear",
            y_axis_type="log" if plot.y.log else "linear",
            outline_line_color=None,
            min_border_right=22,
            min_border_top=8,
            styles={"font-size": "13px"},  # the page's theme sizes labels from this
        )
        fig.patches(
            "xs",
            "ys",
            source=self.sources["bands"],
            color="colour",
            fill_alpha="alpha",
            line_color=None,
        )
        fig.multi_line(
            "xs",
            "ys",
            source=self.sources["lines"],
            color="colour",
            line_dash="dash",
            line_width="width",
        )
        marks = fig.scatter(
            "x",
            "y",
            source=self.sources["marks"],
            marker="shape",
            size=9,
            fill_color="fill",
            line_color="colour",
            line_width=2,
            hit_dilation=1.5,
        )
        tips = fig.scatter(source=self.sources["tips"], size=14, color=None)
        for renderer in fig.renderers:  # every model on the page slows every message to it
            renderer.update(nonselection_glyph=None, muted_glyph=None)
        fig.add_tools(HoverTool(renderers=[marks, tips], tooltips="@tip", limit=3))
        fig.grid.grid_line_color = GRID
        fig.xgrid.visible = False
        for axis in fig.axis:
            axis.update(formatter=NumeralTickFormatter(format="0,0.[00000]"), **_AXIS_STYLE)
        for model in fig.references():  # the browser's theme restyles them; we need not hear of it
            model.syncable = False
        self._automatic = fig.xaxis[0].ticker, fig.yaxis[0].ticker

    def show(self, plot: Plot, *, with_tips: bool = True) -> None:
        """Draw `plot`, sending the browser only what changed. Tips are half of that."""
        fig = self.figure
        limits, drawn = _drawn(plot)
        if limits != self._limits:
            self._limits = limits
            for ends, (start, end) in zip((fig.x_range, fig.y_range), limits, strict=True):
                ends.update(start=float(start), end=float(end))
        for side, axis in enumerate((plot.x, plot.y)):
            if self._axes[side] != (axis.label, axis.ticks):
                self._axes[side] = axis.label, axis.ticks
                self._label((fig.xaxis, fig.yaxis)[side][0], axis, self._automatic[side])
        with validate(False):
            for name, data in drawn.items():
                if (with_tips or name != "tips") and data != self._sent.get(name):
                    self._sent[name] = self.sources[name].data = data

    @staticmethod
    def _label(model: Any, axis: Axis, automatic: Any) -> None:
        # PlainText, or Bokeh would typeset a user's dollar signs as mathematics.
        model.update(
            axis_label=PlainText(axis.label),
            ticker=FixedTicker(ticks=list(axis.ticks)) if axis.ticks else automatic,
            major_label_overrides={at: PlainText(text) for at, text in (axis.ticks or {}).items()},
        )


class PlainColumn(list[Any], Serializable):
    """A column of plain JSON values, which Bokeh would otherwise encode one at a time."""

    def to_serializable(self, serializer: object) -> list[Any]:
        return list(self)


@lru_cache(300)  # visitors share the plots of common plans
def _drawn(plot: Plot) -> tuple[Any, dict[str, dict[str, PlainColumn]]]:
    """A plot's limits, and the data of each source."""
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _COLUMNS}
    for series in plot.series:
        _add_rows(rows, series, plot)
    return plot.limits(), {
        name: {
            column: PlainColumn(row[i] for row in rows[name]) for i, column in enumerate(columns)
        }
        for name, columns in _COLUMNS.items()
    }


def _short(values: np.ndarray) -> np.ndarray:
    """The values to seven figures of the largest: finer than any screen, and quicker to send."""
    most = np.nan_to_num(abs(values), posinf=0).max(initial=0) or 1
    return values.round(6 - int(np.log10(most)))


def _add_rows(rows: dict[str, list[tuple[Any, ...]]], series: Series, plot: Plot) -> None:
    columns = series.columns()
    colour = series.colour
    columns = columns[:, np.isfinite(columns[0])]
    x = columns[0].tolist()
    y, low, high = _short(columns[1:]).tolist()
    spread = bool(x) and bool(np.isfinite(columns[2:]).all())
    if series.is_line:
        rows["lines"].append((x, y, colour, _DASHES[series.style], 2.5, series.label))
        if spread:
            rows["bands"].append((x + x[::-1], high + low[::-1], colour, plot.band_alpha))
    fill = "white" if series.style == "hollow" else colour
    for at, value, tip, *ends in zip(x, y, plot.tips(series, columns), low, high, strict=True):
        if series.is_line:
            rows["tips"].append((at, value, tip))
            continue
        if spread:
            rows["lines"].append(([at, at], ends, colour, [], 1.5, ""))
        rows["marks"].append((at, value, colour, fill, series.shape, tip))
