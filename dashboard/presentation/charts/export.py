"""A chart as a file: drawn by Matplotlib, which needs no browser, or its numbers as CSV."""

import io
import math
import textwrap
import threading
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dashboard.presentation.charts.chart import Chart, Plot, Series
from dashboard.presentation.colours import GRID, INK, MARKERS
from dashboard.presentation.safe_text import csv_bytes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = {"png": "Picture (PNG)", "svg": "Drawing (SVG)", "pdf": "PDF", "csv": "Numbers (CSV)"}

_WIDTH_INCHES = 7.5
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # a user's dollar signs are text
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GRID,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.color": GRID,
    "ytick.color": GRID,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}
_drawing = threading.Lock()  # Matplotlib's style and font cache belong to the process


def export(chart: Chart, suffix: str, *, captioned: bool = True) -> bytes:
    """The chart as PNG (300 dpi), SVG, PDF or CSV. A report sets its own title and caption."""
    if suffix == "csv":
        return csv_bytes(numbers(chart))
    import matplotlib

    from dashboard.presentation import fonts

    texts = [
        chart.title,
        chart.subtitle,
        chart.note,
        chart.caption,
        *(series.label for series in chart.legend),
        *(plot.title for plot in chart.plots),
        *(tip for plot in chart.plots if plot.map for tip in plot.map.marks["tip"]),
    ]
    families = [fonts.FAMILY, *(font.name for font in fonts.fallbacks("".join(texts)))]
    style = _STYLE | {"font.family": families}
    with _drawing, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if suffix != "svg":  # whose text is drawn by the viewer, in any of its fonts
            chart = _legible(chart)
        file = io.BytesIO()
        _figure(chart, captioned).savefig(file, format=suffix, dpi=300)
    return file.getvalue()


def _legible(chart: Chart) -> Chart:
    """The chart, with each plan whose name no font here can draw going by its letter."""
    from dashboard.presentation.fonts import can_draw

    def named(series: Series) -> Series:
        letter, colon, _ = series.label.partition(": ")
        return (
            replace(series, label=f"Plan {letter}")
            if colon and not can_draw(series.label)
            else series
        )

    return replace(chart, plots=[replace(p, series=[*map(named, p.series)]) for p in chart.plots])


def numbers(chart: Chart) -> pd.DataFrame:
    """A row for each point of each series."""
    parts = []
    for plot in chart.plots:
        if plot.map:
            return plot.map.numbers
        if cells := plot.cells:
            names = pd.Index(map(plot.y.name_of, cells.y), name=plot.y.label)
            grid = pd.DataFrame(cells.values, names, pd.Index(cells.x, name=plot.x.label))
            parts.append(grid.stack().reset_index(name=cells.label))
        for series in plot.series:
            x, y, low, high = series.columns()
            along = plot.x
            quantity = plot.y
            if plot.is_sideways:
                x, y, along, quantity = y, x, quantity, along
            places = [*map(along.name_of, x)] if along.names else x
            panel = {"Panel": plot.title} if len(chart.plots) > 1 else {}
            values = {"Quantity": quantity.label, "Value": y, "Band low": low, "Band high": high}
            named = {"Series": series.label, along.label: places}
            parts.append(pd.DataFrame(panel | named | values))
    table = pd.concat(parts, ignore_index=True)
    return table.assign(Notes=pd.Series([f"{chart.title}. {chart.note} {chart.caption}"]))


def _figure(chart: Chart, captioned: bool) -> "Figure":
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    subtitle = textwrap.wrap(chart.subtitle, 108)
    rows = math.ceil(len(chart.plots) / chart.columns)
    lines = [line for text in (chart.note, chart.caption) for line in textwrap.wrap(text, 128)]
    below, above = (0.14 * len(lines) + 0.2, 0.4 + 0.17 * len(subtitle)) if captioned else (0, 0)
    per_row = max(1, min(5, 90 // max((len(s.label) + 7 for s in chart.legend), default=1)))
    legend = 0.2 * math.ceil(len(chart.legend) / per_row) + 0.1
    panel = 2.8 if chart.plots[0].is_sideways else 2.0
    alone = 3.5 if captioned else 2.3
    if chart.plots[0].map:
        alone = 5.4
    height = (alone if len(chart.plots) == 1 else 0.4 + panel * rows) + legend + below + above
    fig = Figure(figsize=(_WIDTH_INCHES, height))
    fig.set_layout_engine(
        "constrained", rect=(0.01, below / height, 0.97, 1 - (below + above + legend) / height)
    )
    for index, plot in enumerate(chart.plots):
        axes = fig.add_subplot(rows, chart.columns, index + 1)
        _draw(axes, plot)
        if plot.is_sideways:  # the names of the rows need saying only once
            axes.set_ylabel("")
            axes.tick_params(labelleft=index % chart.columns == 0)
    handles = [Line2D([], [], **_look(series)) for series in chart.legend]
    labels = [series.label for series in chart.legend]
    corner = 0.01, 1 - above / height
    if labels:
        fig.legend(
            handles, labels, loc="upper left", bbox_to_anchor=corner, ncols=per_row, frameon=False
        )
    if captioned:
        fig.text(0.02, 1 - 0.15 / height, chart.title, va="top", size=12, weight="bold")
        fig.text(0.02, 1 - 0.38 / height, "\n".join(subtitle), va="top")
        fig.text(0.02, 0.12 / height, "\n".join(lines), va="bottom", size=7.2, linespacing=1.35)
    return fig


def _look(series: Series) -> dict[str, Any]:
    if series.is_line:
        dashes = {"line": "-", "dashed": "--", "dotted": ":"}[series.style]
        return {"color": series.colour, "linestyle": dashes, "linewidth": 1.8}
    fill = "white" if series.style == "hollow" else series.colour
    return {
        "color": series.colour,
        "linestyle": "",
        "marker": MARKERS[series.shape],
        "markersize": 9 if series.shape == "star" else 5,
        "markerfacecolor": fill,
    }


def _draw(axes: "Axes", plot: Plot) -> None:
    if plot.map:
        from dashboard.presentation.charts import printed_map

        printed_map.draw(axes, plot.map)
        return
    if cells := plot.cells:
        mesh = axes.pcolormesh(cells.x, cells.y, cells.values, cmap=cells.colour_map)
        mesh.set_clim(*cells.limits)
        axes.figure.colorbar(mesh, label=cells.label)
    for series in plot.series:
        x, y, low, high = series.columns()
        if series.style == "bars":
            axes.bar(x, y, series.bar_width, color=series.colour)
            continue
        if not np.isnan(low).all():
            if series.is_line:
                axes.fill_between(
                    x, low, high, color=series.colour, alpha=plot.band_alpha, linewidth=0
                )
            else:
                axes.vlines(x, low, high, color=series.colour, linewidth=1)
        axes.plot(x, y, **_look(series))
    for across, up, letters in plot.tags():
        axes.annotate(letters, (across, up), (5, 4), textcoords="offset points")
    axes.set(xscale="log" if plot.x.log else "linear", yscale="log" if plot.y.log else "linear")
    for drawn, axis in (axes.xaxis, plot.x), (axes.yaxis, plot.y):
        drawn.set_label_text(axis.label)
        drawn.set_major_formatter("{x:,.10g}")
        if axis.ticks:
            drawn.set_ticks(list(axis.ticks), list(axis.ticks.values()))
    axes.minorticks_off()
    axes.set(**dict(zip(("xlim", "ylim"), plot.limits(), strict=True)))
    axes.set_title(plot.title, loc="left", size=9, weight="bold")
    axes.grid(axis="y", color=GRID)
