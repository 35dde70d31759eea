"""The field model's log posterior, on the scale that is sampled.

A point holds the standard normals behind `Priors`, then each year's log recruits, then a number
for each swing in catchability. A swing is that number times σ_q while σ_q is tighter than what
its catch tells, and no longer, so that neither sparse nor dense records make a funnel.
"""

import math

import numpy as np

from engine.compiling.running import compiled, inlined
from engine.fit.field.likelihood import Fitted, Unknowns, log_likelihood
from engine.fit.field.observations import Observations
from engine.fit.field.priors import Priors
from engine.fit.field.slopes import (
    ADULTS,
    HAZARDS,
    LOCATION,
    SCALARS,
    SCALE,
    STUDY,
    SWING_SD,
    add,
    dot,
    total_of,
)
from engine.model.grid import CLASSES, PERIODS
from engine.model.parameters import MOST_CRABS

_SIZES = len(SCALARS)  # where the first spring's log shares begin
_WINTERS = _SIZES + CLASSES
_CEILING = math.log(MOST_CRABS / 4)


@compiled
def log_density(
    point: np.ndarray, priors: Priors, seen: Observations
) -> tuple[float, np.ndarray, Unknowns, Fitted]:
    """The value up to a constant, its gradient, and what the point stands for."""
    years, normals = seen.years, priors.weights.shape[1]
    swings_at = normals + years
    gradient, rows, by_rows = (
        np.zeros(len(point)),
        np.empty(len(priors.mean)),
        np.zeros(len(priors.mean)),
    )
    for row in range(len(rows)):
        rows[row] = priors.mean[row] + dot(priors.weights[row], point)
    x = Unknowns(rows, np.empty(CLASSES), np.zeros((3, years)), np.zeros(seen.swing.shape))
    by = Unknowns(by_rows, np.zeros(CLASSES), np.zeros((3, years)), np.zeros(seen.swing.shape))

    for size in range(CLASSES):
        x.first_spring[size] = math.exp(rows[_SIZES + size])
    scale = math.exp(rows[ADULTS]) / total_of(x.first_spring)
    for size in range(CLASSES):
        x.first_spring[size] *= scale
    for year in range(years):
        x.yearly[0, year] = point[normals + year]
    for winter in range(years - 1):
        for part in range(2):
            x.yearly[1 + part, winter] = rows[_WINTERS + part * (years - 1) + winter]
    variance = math.exp(2 * rows[SWING_SD])
    share = np.empty(len(seen.swing_crabs))  # of the variance that its catch leaves to each swing
    for swing in range(len(share)):
        share[swing] = 1 / (1 + variance / (1 / (seen.swing_crabs[swing] + 0.5) + 0.1))
    for season in range(len(seen.swing)):
        for period in range(PERIODS):
            swing = seen.swing[season, period]
            if swing >= 0:
                x.swings[season, period] = (
                    math.sqrt(variance * share[swing]) * point[swings_at + swing] - variance / 2
                )
                if season == seen.elsewhere:
                    x.swings[season, period] += rows[STUDY] - rows[HAZARDS]

    value, fitted = log_likelihood(x, seen, by)

    for season in range(len(seen.swing)):
        for period in range(PERIODS):
            swing = seen.swing[season, period]
            if swing >= 0:
                slope, sd = by.swings[season, period], math.sqrt(variance * share[swing])
                gradient[swings_at + swing] += slope * sd
                by_rows[SWING_SD] += slope * (
                    sd * point[swings_at + swing] * share[swing] - variance
                )
                if season == seen.elsewhere:
                    by_rows[STUDY] += slope
                    by_rows[HAZARDS] -= slope
    for swing in range(len(share)):  # each number is Normal(0, 1/√share)
        z, kept = point[swings_at + swing], share[swing]
        value += (math.log(kept) - kept * z * z) / 2
        gradient[swings_at + swing] -= kept * z
        by_rows[SWING_SD] += (1 - kept) * (kept * z * z - 1)
    for year in range(years):
        z = (x.yearly[0, year] - rows[LOCATION]) / math.exp(rows[SCALE])
        penalty, slope = _ceiling(x.yearly[0, year])
        value += penalty - z * z / 2 - rows[SCALE]
        gradient[normals + year] = by.yearly[0, year] + slope - z / math.exp(rows[SCALE])
        by_rows[LOCATION] += z / math.exp(rows[SCALE])
        by_rows[SCALE] += z * z - 1
    for winter in range(years - 1):
        for part in range(2):
            by_rows[_WINTERS + part * (years - 1) + winter] = by.yearly[1 + part, winter]
    by_adults, (penalty, slope) = dot(by.first_spring, x.first_spring), _ceiling(rows[ADULTS])
    by_rows[ADULTS] += by_adults + slope
    for size in range(CLASSES):
        by_rows[_SIZES + size] = x.first_spring[size] * (
            by.first_spring[size] - by_adults / math.exp(rows[ADULTS])
        )
    for row in range(len(rows)):
        add(gradient, by_rows[row], priors.weights[row])
    for i in range(normals):
        value -= point[i] ** 2 / 2
        gradient[i] -= point[i]
    return value + penalty, gradient, x, fitted


@inlined
def _ceiling(log_crabs: float) -> tuple[float, float]:
    """A soft limit below the most crabs that a forecast can count, and its slope."""
    over = max(log_crabs - _CEILING, 0) / 0.3
    return -over * over / 2, -over / 0.3
