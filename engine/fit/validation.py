"""Testing a model on seasons that it has not seen.

Each of the last seasons is left out in turn, with all after it, and its catch is predicted from
its real effort. So is the rest of it, given its catch to 30 June. No prior may come from a
fit that saw that season.
"""

from dataclasses import replace
from functools import partial
from typing import Any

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
        is_donor = is_drayton(records, year)
        if is_donor and year <= _GROWTH_SAW and known.growth is PUBLISHED_GROWTH:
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
            early_priors=is_donor,
        )
    return score(records, refits, notes, sampling.seed)


def growth_note(year: int) -> str:
    return (
        f"The published growth priors saw crabs caught in {year}, so the refit without it used "
        "priors from 56 crabs at other sites."
    )


def score(records: TrapRecords, refits: dict[int, Posterior], notes: list[str], seed: int) -> Skill:
    """Predict each year's catch from the refit that ends before it."""
    scored: dict[int, list[tuple[pd.DataFrame, tuple[Any, ...]]]] = {0: [], _TO_JULY: []}
    for year, posterior in refits.items():
        index = year - records.first_year
        rng = stream(seed, "catch")
        start = start_of(posterior, year, seed)
        effort = records.effort[index]
        for known, results in scored.items():
            if known and not (effort[:known].any() and effort[known:].any()):
                continue
            is_known = (np.arange(PERIODS) < known)[:, None]
            crabs = np.where(is_known, records.all_crabs[index], np.nan)
            so_far = Known(crabs, records.catch[index] * is_known[..., None]) if known else None
            catch = predict(start, effort, rng, so_far).catch
            cells = score_season(records, index, catch, stream(seed, "same as last year"), known)
            whole = catch[:, known:].sum(axis=(1, 2))
            ends = np.quantile(whole, [0.5, 0.05, 0.95], method="inverted_cdf")
            observed, naive = cells[["observed", "naive"]].sum()
            results.append(
                (cells, (year, observed, *ends, naive, convergence(posterior).converged))
            )

    def skill(known: int, notes: list[str], rest: Skill | None = None) -> Skill:
        cells, seasons = zip(*scored[known], strict=True)
        table = pd.DataFrame(list(seasons), columns=SEASONS)
        return Skill(pd.concat(cells, ignore_index=True), table, notes, rest)

    return skill(0, notes, skill(_TO_JULY, []) if scored[_TO_JULY] else None)


def start_of(posterior: Posterior, year: int, seed: int) -> Start:
    """The fit's draws on 1 April of a later year, with no traps set in any years between."""
    p = posterior.take(np.s_[:: -(-len(posterior) // SIMULATIONS)])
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
    records: TrapRecords, year: int, draws: int, rng: np.random.Generator, known: int = 0
) -> np.ndarray:
    """That forecast as a distribution: [draw, period, trap].

    It is negative binomial, as wide as best fits the same rule's errors in earlier seasons, or with
    only one of those, the scatter of that season about its own rates.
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
    """A row for each cell. `year` counts from the first; `predicted` is [draw, period, trap]."""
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
