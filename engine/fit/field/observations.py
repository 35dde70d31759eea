"""A site's records and studies, as the arrays that the field model's likelihood takes.

A mark-recapture study is one more season after the site's years. Its crabs are the marked ones,
and its catch is released. A cell is one trap type in one half-month, or one event of a study.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from engine.compiling.sizes import padded
from engine.model.grid import CLASSES, PERIODS, SIZE_MM
from engine.model.traps import curves_of
from engine.records.studies import Studies
from engine.records.trap_log import TrapRecords

# A removed crab is taken from the sizes near its own, since the model may have none just there;
# and one that was not measured, from those large enough to find.
_TAKEN_AS = 1e-3 + np.vstack([np.exp(-0.5 * ((SIZE_MM - SIZE_MM[:, None]) / 8) ** 2), SIZE_MM > 30])


class Observations(NamedTuple):
    """A site's effort, catch and studies, as arrays. Sizes are padded."""

    years: int
    is_bell: np.ndarray  # [trap]: the shape of its size curve
    effort: np.ndarray  # [season, period, trap]
    marked: np.ndarray  # [season, period, size]: released after that period's catch
    removed: np.ndarray  # [season, period]: crabs taken with no usable effort, after its catch
    removed_sizes: np.ndarray  # [season, period, size]: how readily each size was taken
    swing: np.ndarray  # [season, period]: which swing in catchability it has, or −1
    swing_crabs: np.ndarray  # [swing]: the crabs caught under it
    cells: np.ndarray  # [cell, 2]: season and period
    cell_effort: np.ndarray  # [cell, trap]
    crabs: np.ndarray  # [cell]
    sizes: np.ndarray  # [cell, size]: those measured
    measured: np.ndarray  # [cell]
    constants: np.ndarray  # [cell]: the factorials in its log-likelihood
    adults: np.ndarray  # [year, 2]: the mean and precision of an estimate of log adults
    recruitment_prior: np.ndarray  # [year, 2]: see `Studies`


def observations(records: TrapRecords, studies: Studies) -> Observations:
    years = len(records.years)
    year, period, trap = np.nonzero(records.effort)
    seasons = years + len(studies.markings)
    effort = np.zeros((seasons, PERIODS, len(records.traps)))
    marked = np.zeros((seasons, PERIODS, CLASSES))
    effort[:years] = records.effort
    cells = [np.column_stack([year, period])]
    cell_effort = [records.effort[year, period] * np.eye(len(records.traps))[trap]]
    crabs = [records.all_crabs[year, period, trap]]
    sizes = [records.catch[year, period, trap] * records.has_sizes]
    half_month = np.arange(seasons * PERIODS).reshape(seasons, PERIODS)
    for season, study in enumerate(studies.markings, years):
        events = study.recapturing
        effort[season, study.periods[events]] = study.effort_of(records.traps)[events]
        marked[season, study.periods] = study.marked
        cells.append(np.column_stack([np.full(events.sum(), season), study.periods[events]]))
        cell_effort.append(effort[season, study.periods[events]])
        crabs.append(study.recaptured[events].sum(axis=1))
        sizes.append(study.recaptured[events])
        if study is studies.own_mark_recapture:  # its traps met the same swings as the log's
            half_month[season] = half_month[study.year - records.first_year]

    trapped = effort.any(axis=2)
    swing = np.full((seasons, PERIODS), -1)
    swing[trapped] = np.unique(half_month[trapped], return_inverse=True)[1]
    where, counts, measured = map(np.concatenate, (cells, crabs, sizes))
    removed = np.pad(records.removed, [(0, seasons - years), (0, 0), (0, 0)])
    adults = np.zeros((years, 2))
    if known := studies.adults:
        mean, sd = known.log_normal
        adults[known.year - records.first_year] = mean, sd**-2
    recruitment_prior = np.tile([0.0, 1.0], (years, 1))
    if studies.recruitment_prior is not None:
        recruitment_prior = studies.recruitment_prior.copy()
    log_multinomial = gammaln(measured.sum(axis=1) + 1) - gammaln(measured + 1).sum(axis=1)
    return Observations(
        years=years,
        is_bell=np.array([curve.is_bell for curve in curves_of(records.own_traps).values()]),
        effort=effort,
        marked=padded(marked),
        removed=removed.sum(axis=2),
        removed_sizes=padded(removed @ _TAKEN_AS),
        swing=swing,
        swing_crabs=np.bincount(swing[tuple(where.T)], counts),
        cells=np.ascontiguousarray(where),
        cell_effort=np.concatenate(cell_effort),
        crabs=counts,
        sizes=measured,
        measured=measured.sum(axis=1),
        constants=log_multinomial - gammaln(counts + 1),
        adults=adults,
        recruitment_prior=recruitment_prior,
    )
