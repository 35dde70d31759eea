"""Rolling-origin cross-validation of a site's model, on seasons that it has not seen.

Each of the last seasons is left out in turn, with all after it, and its catch is predicted from its
real effort. So is the rest of it, given its catch to 30 June. No prior may come from a fit that saw
that season. Predictions are scored by coverage, absolute error and the CRPS, beside the naive
forecast "the same as last year". See Gneiting and Raftery, "Strictly proper scoring rules,
prediction, and estimation".

An argument `known` is the number of half-months already seen. Both forecasts may use those, and
they are not scored.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from engine.fit.fitting import fit
from engine.fit.recipe import Progress, Sampling
from engine.fit.reference_fits import is_drayton
from engine.model.conditions import stream
from engine.model.grid import PERIODS
from engine.model.parameters import GROWTH
from engine.model.prediction import SIMULATIONS, Known, Start, predict
from engine.model.rates import growth_by_draw
from engine.model.versions import Version
from engine.posterior.diagnostics import convergence
from engine.posterior.draws import Posterior
from engine.posterior.layout import CELLS, SEASONS
from engine.posterior.loading import load_early_fit
from engine.posterior.skill import Skill
from engine.records.seasons import NO_SOUTHERN_FIT
from engine.records.studies import PUBLISHED_GROWTH, Studies
from engine.records.trap_log import TrapRecords
from engine.support.errors import InputError, check_whole

DEFAULT_SEASONS = 2
_TO_JULY = 6  # half-months
# The published growth priors saw Drayton Harbor's crabs up to this year. In their place stand the
# means and sds of our size-at-age stage on Keller et al.'s 56 crabs from elsewhere.
_GROWTH_SAW = 2022
_REGIONAL_GROWTH = dict(
    zip(GROWTH, [(102.4, 10.7), (0.524, 0.133), (1.14, 0.46), (-0.741, 0.094)], strict=True)
)


def seasons_to_hold_out(records: TrapRecords, studies: Studies, count: int | None) -> list[int]:
    """The last `count` seasons, or by default the last two, of those that can be tested."""
    years = records.years
    trapped = records.effort.any(axis=(1, 2))
    crabs = records.all_crabs.sum(axis=(1, 2))
    if not (possible := years[trapped & (crabs.cumsum() > crabs)].tolist()):
        raise InputError(
            "A test needs a season to predict and, before it, one in which crabs were caught."
        )
    why = "one with crabs must come first"
    if not studies.complete:
        seen = [y for y in possible if is_drayton(records, y) and y in load_early_fit().years]
        if seen:
            possible = [year for year in possible if year not in seen]
            why = f"the priors come from this site's own {seen[-1]}, unless you give both studies"
    if len(possible) < (1 if count is None else check_whole("--seasons", count, 1, 100)):
        raise InputError(f"These records allow {len(possible)} held-out season(s): {why}.")
    return possible[-(count or DEFAULT_SEASONS) :]


def validate(
    records: TrapRecords,
    studies: Studies,
    version: Version,
    *,
    seasons: int | None = None,
    winter_form: str | None = None,
    sampling: Sampling,
    progress: Progress = lambda stage, done, total: None,
) -> Skill:
    """Refit without each of the last seasons, and score what each refit predicts."""
    studies.check_years(records.years.tolist())
    refits = {}
    notes = [NO_SOUTHERN_FIT] if records.is_southern else []
    for year in seasons_to_hold_out(records, studies, seasons):
        known = studies.before(year)
        is_reference = is_drayton(records, year)
        if is_reference and year <= _GROWTH_SAW and known.growth is PUBLISHED_GROWTH:
            known = replace(known, growth=_REGIONAL_GROWTH)
            notes.append(growth_note(year))

        def report(stage: str, done: int, total: int, year: int = year) -> None:
            progress(f"Without {year}: {stage.lower()}", done, total)

        refits[year] = fit(
            records.before(year),
            known,
            version,
            winter_form=winter_form,
            sampling=sampling,
            about={"site": f"Before {year}"},
            progress=report,
            early_priors=is_reference,
        )
    return score(records, refits, notes, sampling.seed)


def growth_note(year: int) -> str:
    return (
        f"The published growth priors saw crabs caught in {year}, so the refit without it used "
        "priors from 56 crabs at other sites."
    )


def score(records: TrapRecords, refits: dict[int, Posterior], notes: list[str], seed: int) -> Skill:
    """Predict each year's catch from the refit that ends before it, and score the predictions."""
    ahead = []
    from_july = []
    for year, posterior in refits.items():
        start = start_of(posterior, year, seed)
        rng = stream(seed, "catch")
        converged = convergence(posterior).converged
        ahead.append(_predict_and_score(records, year, start, 0, rng, seed, converged))
        effort = records.effort[year - records.first_year]
        if effort[:_TO_JULY].any() and effort[_TO_JULY:].any():
            from_july.append(
                _predict_and_score(records, year, start, _TO_JULY, rng, seed, converged)
            )
    return _skill(ahead, notes, _skill(from_july, []) if from_july else None)


class _Scored(NamedTuple):
    cells: pd.DataFrame
    season: tuple[Any, ...]  # a row of `SEASONS`


def _predict_and_score(
    records: TrapRecords,
    year: int,
    start: Start,
    known: int,
    rng: np.random.Generator,
    seed: int,
    converged: bool,
) -> _Scored:
    index = year - records.first_year
    so_far = None
    if known:
        is_known = (np.arange(PERIODS) < known)[:, None]
        crabs = np.where(is_known, records.all_crabs[index], np.nan)
        so_far = Known(crabs, records.catch[index] * is_known[..., None])
    catch = predict(start, records.effort[index], rng, so_far).catch

    cells = score_season(records, index, catch, stream(seed, "same as last year"), known)
    totals = catch[:, known:].sum(axis=(1, 2))
    median, low, high = np.quantile(totals, [0.5, 0.05, 0.95], method="inverted_cdf")
    observed, naive = cells[["observed", "naive"]].sum()
    return _Scored(cells, (year, observed, median, low, high, naive, converged))


def _skill(scored: list[_Scored], notes: list[str], from_july: Skill | None = None) -> Skill:
    cells = pd.concat([each.cells for each in scored], ignore_index=True)
    seasons = pd.DataFrame([each.season for each in scored], columns=SEASONS)
    return Skill(cells, seasons, notes, from_july)


def start_of(posterior: Posterior, year: int, seed: int) -> Start:
    """The fit's draws on 1 April of a later year, with no traps set in any years between."""
    p = posterior.take(np.s_[:: math.ceil(len(posterior) / SIMULATIONS)])
    version = posterior.version
    kernels = growth_by_draw(p)
    crabs = p["spring_abundance"][:, -1]
    for season in range(posterior.years[-1] + 1, year + 1):
        years = partial(version.draw_conditions, p, seed=seed + year - season)
        start = Start(p, version, posterior.winter_form, kernels, crabs, years)
        if season < year:
            no_traps = np.zeros((PERIODS, len(posterior.traps)))
            rng = stream(seed, f"gap {season}")
            crabs = predict(start, no_traps, rng).next_spring[: len(crabs)]
    return start


_SHAPES = np.geomspace(0.05, 100, 100)


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of `draws` [draw, ...]: E|X − y| − E|X − X′|/2.

    It is in crabs, lower is better, and no forecast gains by hedging.
    """
    weights = (2 * np.arange(len(draws)) + 1 - len(draws)) / len(draws) ** 2
    return abs(draws - observed).mean(axis=0) - np.tensordot(weights, np.sort(draws, axis=0), 1)


def last_years_catch(records: TrapRecords, year: int, pad: float = 0, known: int = 0) -> np.ndarray:
    """The naive forecast: a year's effort at each type's latest earlier rate, [period, trap].

    That is this season's so far, if it has one. A type never set before takes the latest rate over
    all types. `pad` crabs are added to the earlier catch, since an empty season does not make the
    next one certain to be empty.
    """

    def by_season(values: np.ndarray) -> np.ndarray:
        return np.vstack([values[:year].sum(axis=1), values[year, :known].sum(axis=0)])

    effort = by_season(records.effort)
    crabs = by_season(records.all_crabs)
    last = np.flatnonzero(effort.any(axis=1))[-1]
    rate = np.full(effort.shape[1], (crabs[last].sum() + pad) / effort[last].sum())
    for earlier, trap in np.argwhere(effort):
        rate[trap] = (crabs[earlier, trap] + pad) / effort[earlier, trap]
    return records.effort[year] * rate * (np.arange(PERIODS) >= known)[:, None]


def same_as_last_year(
    records: TrapRecords, year: int, draws: int, rng: np.random.Generator, known: int = 0
) -> np.ndarray:
    """Draws of the naive forecast: [draw, period, trap].

    It is negative binomial. Its shape is the maximum-likelihood one for the same rule's errors in
    earlier seasons, or with only one of those, for the scatter of that season about its own rates.
    """
    first, *later = np.flatnonzero(records.effort[:year].any(axis=(1, 2))).tolist()
    expected = np.array([last_years_catch(records, y, 0.5, known) for y in later])
    if not expected.any():
        effort = records.effort[first]
        later = []
        expected = (
            effort * (records.all_crabs[first].sum(axis=0) + 0.5) / (effort.sum(axis=0) + 1e-9)
        )
    caught = records.all_crabs[later or first][expected > 0]
    shapes = _SHAPES[:, None]
    fits = stats.nbinom.logpmf(caught.round(), shapes, shapes / (shapes + expected[expected > 0]))
    shape = _SHAPES[fits.sum(axis=1).argmax()]
    mean = last_years_catch(records, year, 0.5, known)
    return rng.negative_binomial(shape, shape / (shape + mean), (draws, *mean.shape))


def score_season(
    records: TrapRecords,
    year: int,
    predicted: np.ndarray,
    rng: np.random.Generator,
    known: int = 0,
) -> pd.DataFrame:
    """The scores of each cell, a row each. `year` counts from the first of the records.

    `predicted` is [draw, period, trap].
    """
    used = (records.effort[year] > 0) & (np.arange(PERIODS) >= known)[:, None]
    observed = records.all_crabs[year][used]
    draws = predicted[:, used]
    columns = [
        records.years[year],
        *np.nonzero(used),
        records.effort[year][used],
        observed,
        *np.quantile(draws, [0.5, 0.25, 0.75, 0.05, 0.95], axis=0, method="inverted_cdf"),
        crps(draws, observed),
        last_years_catch(records, year, 0, known)[used],
        crps(same_as_last_year(records, year, len(draws), rng, known)[:, used], observed),
    ]
    return pd.DataFrame(dict(zip(CELLS, columns, strict=True)))
