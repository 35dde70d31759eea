"""The map of sites, drawn by Matplotlib for exports and reports."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import cm, collections, colors, patheffects

from dashboard.presentation.charts.site_map import LAND, PALETTE, RATE_LABEL, SHORE, WATER, SiteMap
from dashboard.presentation.colours import INK


def draw(axes: Any, found: SiteMap) -> None:
    ground, points = found.ground, pd.DataFrame(found.marks)
    fills = [LAND if is_land else WATER for is_land, _ in ground.outlines]
    shores = [outline for _, outline in ground.outlines]
    axes.add_collection(
        collections.PolyCollection(shores, facecolor=fills, edgecolor=SHORE, linewidth=0.4)
    )
    for _, run in points.groupby(points["shape"].ne(points["shape"].shift()).cumsum()):
        marker = {"circle": "o", "square": "s", "triangle": "^"}[run["shape"].iloc[0]]
        look = {"c": run["fill"], "edgecolors": run["line"], "linewidths": 0.5}
        axes.scatter(run["x"], run["y"], (0.62 * run["size"]) ** 2, marker=marker, **look)
    middle, half = ground.box.mean(axis=0), np.ptp(ground.box, axis=0) / 2
    half = np.maximum(half, half[::-1] * [1.2, 1 / 1.2])
    (left, bottom), (right, top) = middle - half, middle + half
    axes.set(
        xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect=1, facecolor=WATER
    )
    halo = {"path_effects": [patheffects.withStroke(linewidth=2, foreground="white")], "size": 7.5}
    named: list[np.ndarray] = []
    for row in points.sort_values("size", kind="stable").to_dict("records")[::-1]:
        place = np.array([row["x"], row["y"]])
        is_clear = all((abs(place - other) > half * [0.3, 0.06]).any() for other in named)
        if is_clear and len(named) < 12 and (row["shape"] != "square" or len(points) < 20):
            side = 1 if place[0] < middle[0] + half[0] / 2 else -1
            name, offset = (
                re.sub("(?<=^.{28}).{2,}", "…", row["tip"].partition("\n")[0]),
                (side * (0.31 * row["size"] + 2), 0),
            )
            how = {
                "ha": "left" if side > 0 else "right",
                "va": "center",
                "textcoords": "offset points",
            }
            axes.annotate(name, place, offset, **how, **halo)
            named.append(place)
    steps = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(half[0] / 2))
    km, (x, y) = steps[steps <= half[0] / 2][-1], middle - 0.92 * half
    axes.plot([x, x + km], [y, y], color=INK, linewidth=2.5, solid_capstyle="butt")
    axes.annotate(
        f"{km:,g} km", (x + km / 2, y), (0, 4), textcoords="offset points", ha="center", **halo
    )
    scale = cm.ScalarMappable(colors.LogNorm(*ground.limits), colors.ListedColormap(PALETTE))
    bar = axes.figure.colorbar(scale, ax=axes, label=RATE_LABEL, shrink=0.6, format="{x:,g}")
    bar.set_ticks(ground.ticks)
    bar.minorticks_off()
