"""Scoring a predicted season against its catch, beside "the same as last year".

The half-months before `known` are already seen. Both sides may use them, and they are not scored.
"""

import numpy as np
import pandas as pd
from scipy import stats

from engine.model.grid import PERIODS
from engine.posterior.layout import CELLS
from engine.records.trap_log import TrapRecords

_SHAPES = np.geomspace(0.05, 100, 100)


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of `draws` [draw, ...]: E|X − y| − E|X − X′|/2.

    It is in crabs, lower is better, and no forecast gains by hedging.
    """
    weights = (2 * np.arange(len(draws)) + 1 - len(draws)) / len(draws) ** 2
    return abs(draws - observed).mean(axis=0) - np.tensordot(weights, np.sort(draws, axis=0), 1)


def last_years_catch(records: TrapRecords, year: int, pad: float = 0, known: int = 0) -> np.ndarray:
    """A year's effort at each trap type's latest earlier catch rate: [period, trap].

    That is this season's so far, if it has one. A type never set before takes the latest rate over
    all types. `pad` crabs are added to the earlier catch, since an empty season does not make the
    next one certain to be empty.
    """
    effort, crabs = (
        np.vstack([values[:year].sum(axis=1), values[year, :known].sum(axis=0)])
        for values in (records.effort, records.all_crabs)
    )
    last = np.flatnonzero(effort.any(axis=1))[-1]
    rate = np.full(effort.shape[1], (crabs[last].sum() + pad) / effort[last].sum())
    for earlier, trap in np.argwhere(effort):
        rate[trap] = (crabs[earlier, trap] + pad) / effort[earlier, trap]
    return records.effort[year] * rate * (np.arange(PERIODS) >= known)[:, None]


def same_as_last_year(
    records: TrapRecords, year: int, draws: int, random: np.random.Generator, known: int = 0
) -> np.ndarray:
    """That forecast as a distribution: [draw, period, trap].

    It is negative binomial, as wide as best fits the same rule's errors in earlier seasons, or with
    only one of those, the scatter of that season about its own rates.
    """
    first, *later = np.flatnonzero(records.effort[:year].any(axis=(1, 2))).tolist()
    expected = np.array([last_years_catch(records, y, 0.5, known) for y in later])
    if not expected.any():
        effort, later = records.effort[first], []
        expected = (
            effort * (records.all_crabs[first].sum(axis=0) + 0.5) / (effort.sum(axis=0) + 1e-9)
        )
    caught, shapes = records.all_crabs[later or first][expected > 0], _SHAPES[:, None]
    fits = stats.nbinom.logpmf(caught.round(), shapes, shapes / (shapes + expected[expected > 0]))
    shape, mean = _SHAPES[fits.sum(axis=1).argmax()], last_years_catch(records, year, 0.5, known)
    return random.negative_binomial(shape, shape / (shape + mean), (draws, *mean.shape))


def score_season(
    records: TrapRecords,
    year: int,
    predicted: np.ndarray,
    random: np.random.Generator,
    known: int = 0,
) -> pd.DataFrame:
    """A row for each cell. `year` counts from the first; `predicted` is [draw, period, trap]."""
    used = (records.effort[year] > 0) & (np.arange(PERIODS) >= known)[:, None]
    observed, draws = records.all_crabs[year][used], predicted[:, used]
    columns = [
        records.years[year],
        *np.nonzero(used),
        records.effort[year][used],
        observed,
        *np.quantile(draws, [0.5, 0.25, 0.75, 0.05, 0.95], axis=0, method="inverted_cdf"),
        crps(draws, observed),
        last_years_catch(records, year, 0, known)[used],
        crps(same_as_last_year(records, year, len(draws), random, known)[:, used], observed),
    ]
    return pd.DataFrame(dict(zip(CELLS, columns, strict=True)))
