"""A chart as HoloViews objects, for notebooks and for views that people explore."""

from collections.abc import Iterator, Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # its options are those of this backend
import numpy as np
from bokeh.models import HoverTool

from dashboard.presentation import wording
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series

if hv.Store.current_backend not in hv.Store.loaded_backends():  # nobody has chosen one
    hv.Store.set_current_backend("bokeh")

_DASHES = {"line": "solid", "dashed": "dashed", "dotted": "dotted"}


def to_holoviews(charts: Sequence[Chart]) -> Any:
    """An `Overlay` of one panel, or a `Layout` of several."""
    panels = [
        overlay(plot).opts(title=plot.title or chart.title, width=560, height=340, backend="bokeh")
        for chart in charts
        for plot in chart.plots
    ]
    return panels[0] if len(panels) == 1 else hv.Layout(panels).cols(2)


def overlay(plot: Plot) -> Any:
    """One panel. Its limits are soft, so that it makes room for whatever it is laid over."""
    if plot.map:
        from dashboard.presentation.charts import composable_map

        return composable_map.overlay(plot.map)
    (x_ends, y_ends), layers = plot.limits(), [*_heat_map(plot)]
    x, y = (
        hv.Dimension(plot.x.label, soft_range=x_ends),
        hv.Dimension(plot.y.label, soft_range=y_ends),
    )
    for series in plot.series:
        layers += _layers(series, x, y, plot.band_alpha)
    look = {"logx": plot.x.log, "logy": plot.y.log, "show_grid": not plot.cells}
    return hv.Overlay(layers).opts(
        **look, **_ticks("x", plot.x), **_ticks("y", plot.y), backend="bokeh"
    )


def _ticks(side: str, axis: Axis) -> dict[str, Any]:
    return {f"{side}ticks": list(axis.ticks.items())} if axis.ticks else {}


def _layers(series: Series, x: Any, y: Any, band_alpha: float) -> Iterator[Any]:
    at, value, low, high = series.columns()
    look = {"color": series.colour, "backend": "bokeh"}
    if at.size and not np.isnan(low).any():
        if series.is_line:
            band = hv.Area((at, low, high), x, [y, "High"], label=series.label)
            yield band.opts(alpha=band_alpha, line_width=0, show_legend=False, **look)
        else:
            whiskers = hv.Segments((at, low, at, high), [x, y, "To", "High"], label=series.label)
            yield whiskers.opts(show_legend=False, **look)
    if series.is_line:
        line = hv.Curve((at, value), x, y, label=series.label)
        yield line.opts(line_dash=_DASHES[series.style], line_width=2.5, tools=["hover"], **look)
    else:
        points = hv.Scatter((at, value), x, y, label=series.label)
        fill = 0 if series.style == "hollow" else 1
        yield points.opts(marker=series.shape, size=7, fill_alpha=fill, tools=["hover"], **look)


def _heat_map(plot: Plot) -> Iterator[Any]:
    if not (cells := plot.cells):
        return
    rows = [
        (x, y, value, f"{plot.y.name_of(y)} trap-days, {x:g} mm: {_signed(value)} crabs")
        for y, values in zip(cells.y, cells.values, strict=True)
        for x, value in zip(cells.x, values, strict=True)
    ]
    yield hv.HeatMap(rows, [plot.x.label, plot.y.label], [cells.label, "tip"]).opts(
        cmap=cells.colour_map,
        clim=cells.limits,
        colorbar=True,
        padding=0,
        default_tools=[],
        clabel=cells.label,
        tools=[HoverTool(tooltips="@tip")],
        backend="bokeh",
    )


def _signed(change: float) -> str:
    size = wording.quantity(abs(change), "total")
    return size if size == "0" else f"+{size}" if change > 0 else f"−{size}"
