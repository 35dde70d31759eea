"""A programme's sites on their coast, described once for the page, notebooks and exports."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from bokeh.palettes import Viridis256

from dashboard.presentation.colours import INK
from engine.programme import coast, globe
from engine.programme.fitted import CAUGHT, NONE_CAUGHT, NOT_TRAPPED, Programme

LAND, WATER, SHORE = "#ECE9E1", "#DCEAF2", "#A9B4BA"
FAINT = "#C9CDD2"  # not trapped, and probably below the scale
PALETTE = Viridis256[::-1]  # colour-blind-safe, and darker where there are more crabs
RATE_LABEL = "Crabs per 100 trap-days"
_LEAST_KM = 15  # from the middle of a map to its edge
_MOST_POWERS = 5  # of ten, on the colour scale


@dataclass(frozen=True, eq=False)
class Ground:
    """What stays the same from year to year. Places are in km from the middle."""

    outlines: list[tuple[bool, np.ndarray]]  # whether it is land, and its points
    places: np.ndarray  # [site, 2], with NaN where a site has no position
    box: np.ndarray  # the low and high corners of what is shown at first
    limits: tuple[float, float]  # of the colours

    @property
    def ticks(self) -> list[float]:
        low, high = np.log10(self.limits).round()
        return (10 ** np.arange(low, high + 1)).tolist()


@dataclass(frozen=True, eq=False)
class SiteMap:
    """`marks` has a list for each of x, y, site, fill, line, shape, size and tip."""

    ground: Ground
    marks: dict[str, list[Any]]
    numbers: pd.DataFrame


@lru_cache(8)
def ground_of(programme: Programme) -> Ground | None:
    """None if no site has a position."""
    degrees = programme.survey.degrees
    if not (is_placed := np.isfinite(degrees[:, 0])).any():
        return None
    places = globe.flattened(degrees, centre := globe.middle(degrees[is_placed]))
    low, high = places[is_placed].min(axis=0), places[is_placed].max(axis=0)
    margin = np.maximum(0.12 * (high - low).max(), _LEAST_KM - (high - low) / 2)
    box = np.array([low - margin, high + margin])
    outlines = [
        (is_land, globe.flattened(points, centre).round(2))
        for is_land, points in coast.outlines(centre, min(2.2 * abs(box).max(), 9000))
    ]
    caught = programme.rates.estimate.median[:, :-1][programme.survey.crabs > 0]
    least, most = np.log10(np.quantile(caught, [0.05, 0.95])) if caught.size else (-1, 1)
    top = math.ceil(most)
    bottom = min(max(math.floor(least), top - _MOST_POWERS), top - 2)
    return Ground(outlines, places, box, (10.0**bottom, 10.0**top))


def marks(
    ground: Ground, table: pd.DataFrame, tips: list[str], shares: np.ndarray | None = None
) -> dict[str, list[Any]]:
    """From one year of `Programme.to_frame`. With `shares` of some budget, they set the areas."""
    status, is_placed = table["status"].to_numpy(), np.isfinite(ground.places[:, 0])
    step = np.interp(np.log(table["median"]), np.log(ground.limits), [0, len(PALETTE) - 1])
    is_untrapped = (status == NOT_TRAPPED) & (status != NOT_TRAPPED).any()
    usual = float(np.interp(np.count_nonzero(~is_untrapped & is_placed), [20, 300], [16, 8]))
    size = np.where(status == NONE_CAUGHT, 0.7, np.where(is_untrapped, 0.45, 1)) * usual
    size *= np.where(table["is_rising"], 1.25, 1)
    shape = np.select([table["is_rising"], is_untrapped], ["triangle", "square"], "circle")
    # The marks that matter most are drawn last, and a small share on top of a large one.
    order = np.lexsort([step, table["is_rising"], status == CAUGHT, ~is_untrapped])
    if shares is not None:
        size, shape = np.maximum(110 * np.sqrt(shares), 7), np.full(len(table), "circle")
        size[shares == 0], shape[shares == 0] = 4, "square"
        order = np.lexsort([-shares, shares > 0])
    fill = np.take(PALETTE, step.astype(int))
    fill[(status == NOT_TRAPPED) & (step == 0)], fill[status == NONE_CAUGHT] = FAINT, "#FFFFFF"
    columns = {
        "x": ground.places[:, 0].round(2),
        "y": ground.places[:, 1].round(2),
        "site": np.arange(len(table)),
        "fill": fill,
        "line": np.where(shape == "square", "#7C8591", INK),
        "shape": shape,
        "size": size.round(1),
        "tip": np.array(tips, object),
    }
    return {name: values[order[is_placed[order]]].tolist() for name, values in columns.items()}
