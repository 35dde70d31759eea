"""A chart, or the map of sites, as HoloViews objects: for notebooks, and for views to explore."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # its options are those of this backend
import numpy as np
from bokeh import models
from bokeh.models import HoverTool

from dashboard.presentation import resources, wording
from dashboard.presentation.charts import labels
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.presentation.charts.site_map import (
    LAND,
    PALETTE,
    RATE_LABEL,
    SHORE,
    WATER,
    SiteMap,
    shows_rates,
)
from dashboard.presentation.colours import INK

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
        return map_overlay(plot.map)
    x_ends, y_ends = plot.limits()
    layers = [*_heat_map(plot)]
    x = hv.Dimension(plot.x.label, soft_range=x_ends)
    y = hv.Dimension(plot.y.label, soft_range=y_ends)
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
    if size == "0":
        return size
    return f"+{size}" if change > 0 else f"−{size}"


_TIP = '<span style="white-space: pre-line; font-size: 13px">@tip</span>'
_FONT_SIZE = "12px"
_FONT = "Helvetica, Arial, sans-serif"
_ZOOM_STEP = 0.4  # Bokeh cannot zoom out by a step of a half or more


def map_overlay(found: SiteMap) -> Any:
    """The map of sites, to pan, zoom and hover over. The sites' renderer is named "sites"."""
    ground = found.ground
    axes = ["x", "y"]
    layers = []
    for is_land, colour in (True, LAND), (False, WATER):
        # As one shape with gaps, since thousands of islands would take seconds.
        gapped = [
            np.r_[points, [[np.nan] * 2]] for kind, points in ground.outlines if kind == is_land
        ]
        if gapped:
            layers.append(_shores(np.concatenate(gapped).astype(np.float32), colour))

    def finish(plot: Any, _: object) -> None:
        figure = plot.state
        sites = figure.renderers[-1]
        sites.update(name="sites", nonselection_glyph=None, muted_glyph=None)
        glyph = {"fill_color": "fill", "line_color": "line", "marker": "shape", "size": "size"}
        sites.glyph.update(**glyph, line_width="line_width", hit_dilation=1.3, fill_alpha=0.9)
        sites.data_source.data = found.marks
        zoom = models.WheelZoomTool(modifiers={"ctrl": True})
        steps = models.ZoomInTool(factor=_ZOOM_STEP), models.ZoomOutTool(factor=_ZOOM_STEP)
        hover = models.HoverTool(renderers=[sites], tooltips=_TIP, limit=2, visible=False)
        figure.tools = [models.PanTool(visible=False), *steps, zoom, models.ResetTool(), hover]
        figure.toolbar.update(logo=None, active_scroll=zoom)
        # The corners, unseen, set what is shown at first; the ranges then keep the scale true.
        for_toolbar = [[0, 0], [0.08 * np.ptp(ground.box[:, 0]), 0]]
        corners = figure.scatter(*(ground.box + for_toolbar).T, alpha=0)
        figure.update(
            **{
                f"{a}_range": models.DataRange1d(renderers=[corners], range_padding=0) for a in axes
            },
            match_aspect=True,
            output_backend="canvas",  # WebGL gives the wrong shapes once some sites are out of view
            toolbar_inner=True,
        )
        low, high = ground.limits
        colours = models.ColorBar(
            color_mapper=models.LogColorMapper(palette=PALETTE, low=low, high=high),
            ticker=models.FixedTicker(ticks=ground.ticks),
            formatter=models.NumeralTickFormatter(format="0,0.[00000]"),
            title=RATE_LABEL,
            title_text_font_style="normal",
            width=12,
            visible=shows_rates(found.marks),
        )
        figure.add_layout(colours, "right")
        # The page's theme would paint over a background.
        figure.add_layout(
            models.BoxAnnotation(fill_color=WATER, fill_alpha=1, line_alpha=0, level="image")
        )
        unit = {"unit": "km", "dimensional": models.MetricLength(), "margin": 4, "padding": 2}
        unit |= {"background_fill_alpha": 0, "border_line_color": None, "label_standoff": 0}
        figure.add_layout(models.ScaleBar(range=figure.x_range, location="bottom_left", **unit))
        _name_sites(figure, sites.data_source)

    sites = hv.Points({axis: found.marks[axis] for axis in axes}, axes)
    look = {
        "xaxis": None,
        "yaxis": None,
        "bgcolor": WATER,
        "show_legend": False,
        "shared_axes": False,
    }
    return hv.Overlay([*layers, sites]).opts(
        **look, hooks=[finish], toolbar="right", backend="bokeh"
    )


def _name_sites(figure: Any, sites: models.ColumnDataSource) -> None:
    """Have the browser place the sites' names, and again whenever the view or the marks change."""
    columns = "text", "x", "y", "x0", "y0", "x1", "y1"
    names = models.ColumnDataSource({column: [] for column in columns}, name="sites' names")
    leaders = figure.segment("x0", "y0", "x1", "y1", source=names, color=INK, line_width=0.8)
    texts = figure.text(
        source=names,
        anchor="center",
        text_color=INK,
        text_font={"value": _FONT},
        text_font_size=_FONT_SIZE,
        background_fill_color="white",
        background_fill_alpha=0.75,
        padding=(2, 1),
    )
    for renderer in leaders, texts:
        renderer.update(level="overlay", nonselection_glyph=None, muted_glyph=None)
    given = {"figure": figure, "sites": sites, "names": names, "font": f"{_FONT_SIZE} {_FONT}"}
    given |= {"most": labels.MAX_LABELS, "sides": labels.SIDES, "gaps": labels.GAPS}
    place = models.CustomJS(args=given, code=resources.text("map_labels.js"), module=True)
    sites.js_on_change("data", place)
    for size in "inner_width", "inner_height":
        figure.js_on_change(size, place)
    for span, end in product((figure.x_range, figure.y_range), ("start", "end")):
        span.js_on_change(end, place)


def _shores(points: np.ndarray, colour: str) -> Any:
    def fill(plot: Any, _: object) -> None:
        plot.handles["glyph_renderer"].update(
            glyph=models.Patch(x="x", y="y", fill_color=colour, line_color=SHORE, line_width=0.6)
        )

    return hv.Curve(points, "x", "y").opts(hooks=[fill], backend="bokeh")
