"""A programme's sites on their coast, described once for the page, notebooks and exports."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from bokeh.palettes import Viridis256

from dashboard.presentation.charts.labels import shortened
from dashboard.presentation.colours import INK
from engine.programme import geography
from engine.programme.fitted import CAUGHT, NONE_CAUGHT, NOT_TRAPPED, Programme

LAND = "#ECE9E1"
WATER = "#DCEAF2"
SHORE = "#A9B4BA"
FAINT = "#9AA1AB"  # a mark with nothing to show, or a guess that is below the scale
FIRST_CATCH = "#DC267F"  # on no colour scale
MORE = "#0072B2"
LESS = "#E69F00"  # from Okabe and Ito's colour-blind-safe palette
PALETTE = Viridis256[::-1]  # colour-blind-safe, and darker where there are more crabs
RATE_LABEL = "Crabs per 100 trap-days"
_MIN_KM = 15  # from the middle of a map to its edge
_MAX_POWERS = 5  # of ten, on the colour scale
_LABEL_LETTERS = 26
_LARGEST_MOVE = 34  # pixels across
_CLEAR = "#FFFFFF00"

# A list for each of x, y, site, fill, line, line_width, shape, size, tip, label and weight. The
# weightiest marks are named first. Marks whose colours are catch rates also have a rate.
Marks = dict[str, list[Any]]


@dataclass(frozen=True, eq=False)
class Ground:
    """The base map, which is the same in every year. Places are in km from the middle."""

    outlines: list[tuple[bool, np.ndarray]]  # whether it is land, and its points
    places: np.ndarray  # [site, 2], with NaN where a site has no position
    box: np.ndarray  # the low and high corners of what is shown at first
    limits: tuple[float, float]  # of the colours
    labels: list[str]  # [site]

    @property
    def ticks(self) -> list[float]:
        low, high = np.log10(self.limits).round()
        return (10 ** np.arange(low, high + 1)).tolist()


@dataclass(frozen=True, eq=False)
class SiteMap:
    """A map, and the table behind it."""

    ground: Ground
    marks: Marks
    numbers: pd.DataFrame


@lru_cache(8)
def ground_of(programme: Programme) -> Ground | None:
    """A programme's base map; or None if no site has a position."""
    degrees = programme.survey.degrees
    if not (is_placed := np.isfinite(degrees[:, 0])).any():
        return None
    centre = geography.middle(degrees[is_placed])
    places = geography.flattened(degrees, centre)
    low = places[is_placed].min(axis=0)
    high = places[is_placed].max(axis=0)
    margin = np.maximum(0.12 * (high - low).max(), _MIN_KM - (high - low) / 2)
    box = np.array([low - margin, high + margin])
    outlines = [
        (is_land, geography.flattened(points, centre).round(2))
        for is_land, points in geography.outlines(centre, min(2.2 * abs(box).max(), 9000))
    ]
    caught = programme.rates.estimate.median[:, :-1][programme.survey.crabs > 0]
    least, most = np.log10(np.quantile(caught, [0.05, 0.95])) if caught.size else (-1, 1)
    top = math.ceil(most)
    bottom = min(max(math.floor(least), top - _MAX_POWERS), top - 2)
    labels = shortened(programme.survey.names, _LABEL_LETTERS)
    return Ground(outlines, places, box, (10.0**bottom, 10.0**top), labels)


def shows_rates(found: Marks) -> bool:
    """Whether the marks need the colour bar."""
    return "rate" in found


def marks(
    ground: Ground, table: pd.DataFrame, tips: list[str], shares: np.ndarray | None = None
) -> Marks:
    """Catch rates, from one year of `Programme.to_frame`. A guess is a hollow square.

    With `shares` of some budget, they set the areas.
    """
    status = table["status"].to_numpy()
    rate = table["median"].to_numpy()
    is_first = table["is_first_catch"].to_numpy()
    is_rising = table["is_rising"].to_numpy()
    is_guess = status == NOT_TRAPPED
    is_empty = status == NONE_CAUGHT
    step = np.interp(np.log(rate), np.log(ground.limits), [0, len(PALETTE) - 1])
    colour = np.take(PALETTE, step.astype(int))
    # With no site trapped, the guesses are all that there is to see.
    is_minor = is_guess & ~is_guess.all()
    usual = _usual_size(ground, ~is_minor)
    scale = np.select(
        [is_first, is_rising, is_minor, is_guess | is_empty], [1.6, 1.25, 0.5, 0.7], 1
    )
    size = usual * scale
    shape = np.select([is_first, is_rising, is_guess], ["star", "triangle", "square"], "circle")
    matters = (status == CAUGHT) | (is_guess.all() & (step > 0))
    is_highest = rate >= np.sort(rate[matters])[-3:].min(initial=np.inf)
    weight = matters * _ranks(rate, is_rising | is_highest, is_first)
    order = np.lexsort([rate, is_rising, is_first, status == CAUGHT, ~is_guess])
    if shares is not None:
        size = np.maximum(110 * np.sqrt(shares), 7)
        shape = np.full(len(table), "circle")
        size[shares == 0] = 4
        shape[shares == 0] = "square"
        order = np.lexsort([-shares, shares > 0])
        weight = shares
    return _marks(
        ground,
        order,
        fill=np.select([is_first, is_guess, is_empty], [FIRST_CATCH, _CLEAR, "#FFFFFF"], colour),
        line=np.where(is_guess, np.where(step > 0, colour, FAINT), INK),
        line_width=np.where(is_guess & (step > 0), round(usual / 7, 1), 0.8),
        shape=shape,
        size=size.round(1),
        tip=tips,
        weight=weight,
        rate=rate.round(2),
    )


def move_marks(
    ground: Ground,
    table: pd.DataFrame,
    tips: list[str],
    changes: np.ndarray,
    whole: float,
    needs_response: np.ndarray,
) -> Marks:
    """Each site's change in cost from last season, whose `Programme.to_frame` is `table`.

    A mark's area goes with the size of the change, and is largest for a change of `whole`.
    """
    changes = np.asarray(changes, float)
    needs_response = np.asarray(needs_response, bool)
    is_moved = ~np.isclose(changes, 0)
    usual = _usual_size(ground, np.full(len(table), True))
    by_area = _LARGEST_MOVE * np.sqrt(np.minimum(abs(changes) / (whole or 1), 1))
    kinds = [needs_response, is_moved & (changes > 0), is_moved]
    size = np.maximum(by_area, np.select(kinds, [1.6 * usual, 7, 7], 0.4 * usual))
    matters = needs_response | is_moved
    return _marks(
        ground,
        np.lexsort([-size, needs_response, matters]),  # so that no large mark hides a small one
        fill=np.select(kinds, [FIRST_CATCH, MORE, LESS], FAINT),
        line=np.where(matters, INK, FAINT),
        shape=np.select(kinds, ["star", "triangle", "inverted_triangle"], "circle"),
        size=size.round(1),
        tip=tips,
        label=np.where(matters, ground.labels, ""),
        weight=matters * _ranks(abs(changes), needs_response),
    )


def plain_marks(ground: Ground, names: list[str]) -> Marks:
    """Marks of only where the sites are, for when there is no answer to show."""
    return _marks(ground, np.arange(len(names)), tip=names)


def _usual_size(ground: Ground, is_shown: np.ndarray) -> float:
    """The size of a mark in pixels, which is smaller where there are many."""
    count = np.count_nonzero(is_shown & np.isfinite(ground.places[:, 0]))
    return float(np.interp(count, [20, 300], [16, 8]))


def _ranks(*keys: np.ndarray) -> np.ndarray:
    """Ranks from 1 upward, by the last key first."""
    return np.lexsort(keys).argsort() + 1


def _marks(ground: Ground, order: np.ndarray, **given: Any) -> Marks:
    """The sites that have positions, in the order of drawing. What is not `given` is plain."""
    x, y = ground.places.round(2).T
    columns = {"x": x, "y": y, "site": np.arange(len(x)), "label": ground.labels, "weight": 0}
    columns |= {"fill": FAINT, "line": FAINT, "line_width": 0.8, "shape": "circle", "size": 6}
    order = order[np.isfinite(x[order])]
    return {
        name: np.broadcast_to(np.array(values, object), len(x))[order].tolist()
        for name, values in (columns | given).items()
    }
