"""The map of sites, drawn by Matplotlib for exports and reports."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib import cm, collections, colors, transforms

from dashboard.presentation.charts import labels
from dashboard.presentation.charts.site_map import (
    LAND,
    PALETTE,
    RATE_LABEL,
    SHORE,
    WATER,
    Ground,
    Marks,
    SiteMap,
    shows_rates,
)
from dashboard.presentation.colours import INK, MARKERS

_POINTS_PER_PIXEL = 0.62
_PADDING = 1.5  # points round a label
# A patch behind the text, since Matplotlib would write a halo to SVG as outlines.
_TEXT = {
    "size": 7.5,
    "ha": "center",
    "in_layout": False,
    "bbox": {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
}


def draw(axes: Any, found: SiteMap) -> None:
    """Draw the map. This settles the figure's layout, since names' places depend on its size."""
    _draw_ground(axes, found.ground)
    _draw_marks(axes, found.marks)
    if shows_rates(found.marks):
        limits = found.ground.limits
        ticks = found.ground.ticks
        scale = cm.ScalarMappable(colors.LogNorm(*limits), colors.ListedColormap(PALETTE))
        bar = axes.figure.colorbar(scale, ax=axes, label=RATE_LABEL, shrink=0.6, format="{x:,g}")
        bar.set_ticks(ticks)
        bar.minorticks_off()
    scale_bar = _draw_scale_bar(axes)
    axes.figure.draw_without_rendering()
    axes.figure.set_layout_engine("none")
    _name_sites(axes, found.marks, scale_bar)


def _draw_ground(axes: Any, ground: Ground) -> None:
    fills = [LAND if is_land else WATER for is_land, _ in ground.outlines]
    shores = [outline for _, outline in ground.outlines]
    axes.add_collection(
        collections.PolyCollection(shores, facecolor=fills, edgecolor=SHORE, linewidth=0.4)
    )
    middle = ground.box.mean(axis=0)
    half = np.ptp(ground.box, axis=0) / 2
    half = np.maximum(half, half[::-1] * [1.2, 1 / 1.2])
    left, bottom = middle - half
    right, top = middle + half
    axes.set(
        xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect=1, facecolor=WATER
    )


def _draw_marks(axes: Any, marks: Marks) -> None:
    columns = {name: np.array(values) for name, values in marks.items()}
    for shape, indices in groupby(range(len(marks["shape"])), marks["shape"].__getitem__):
        at = list(indices)
        axes.scatter(
            columns["x"][at],
            columns["y"][at],
            (_POINTS_PER_PIXEL * columns["size"][at]) ** 2,
            marker=MARKERS[shape],
            facecolors=columns["fill"][at],
            edgecolors=columns["line"][at],
            linewidths=_POINTS_PER_PIXEL * columns["line_width"][at],
        )


def _draw_scale_bar(axes: Any) -> list[Any]:
    """Draw a scale bar, and return it and its text."""
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    most = (right - left) / 4
    steps = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(most))
    km = steps[steps <= most][-1]
    x = left + 0.04 * (right - left)
    y = bottom + 0.04 * (top - bottom)
    bar = axes.plot([x, x + km], [y, y], color=INK, linewidth=2.5, solid_capstyle="butt")
    text = axes.annotate(
        f"{km:,g} km", (x + km / 2, y), (0, 5), textcoords="offset points", **_TEXT
    )
    return [*bar, text]


def _name_sites(axes: Any, marks: Marks, to_avoid: list[Any]) -> None:
    to_points = transforms.Affine2D().scale(72 / axes.figure.dpi)
    from_km = axes.transData + to_points
    to_km = from_km.inverted()

    def box_of(artist: Any) -> np.ndarray:
        return to_points.transform(artist.get_window_extent().get_points())

    texts = {
        mark: axes.text(0, 0, marks["label"][mark], va="center", **_TEXT)
        for mark in labels.to_name(marks["label"], marks["weight"])
    }
    placed = labels.place(
        from_km.transform(np.column_stack([marks["x"], marks["y"]])),
        _POINTS_PER_PIXEL * np.array(marks["size"]) / 2,
        {mark: np.ptp(box_of(text), axis=0) + 2 * _PADDING for mark, text in texts.items()},
        box_of(axes),
        [box_of(artist) for artist in to_avoid],
    )
    for label in placed:
        texts.pop(label.mark).set_position(to_km.transform(label.box.mean(axis=0)))
        axes.plot(*to_km.transform(label.leader).T, color=INK, linewidth=0.5)
    for text in texts.values():
        text.remove()
