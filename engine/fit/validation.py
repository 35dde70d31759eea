"""Testing a model on seasons that it has not seen.

Each of the last seasons is left out in turn, with all after it, and its catch is predicted from
its real effort. No prior may come from a fit that saw that season.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from engine.errors import InputError, check_whole
from engine.fit.donors import is_drayton
from engine.fit.fitting import fit
from engine.fit.recipe import Progress, Sampling
from engine.fit.scoring import score_season
from engine.model.conditions import stream
from engine.model.parameters import GROWTH
from engine.model.simulation import simulate_catch
from engine.model.versions import Version
from engine.posterior.diagnostics import convergence
from engine.posterior.draws import Posterior
from engine.posterior.layout import SEASONS
from engine.posterior.loading import load_early_fit
from engine.posterior.skill import Skill
from engine.records.studies import PUBLISHED_GROWTH, Studies
from engine.records.trap_log import TrapRecords

DEFAULT_SEASONS = 2
_SIMULATIONS = 4000
# The published growth priors saw Drayton Harbor's crabs up to this year. In their place stand the
# means and sds of our size-at-age stage on Keller et al.'s 56 crabs from elsewhere.
_GROWTH_SAW = 2022
_REGIONAL_GROWTH = dict(
    zip(GROWTH, [(102.4, 10.7), (0.524, 0.133), (1.14, 0.46), (-0.741, 0.094)], strict=True)
)


def seasons_to_hold_out(records: TrapRecords, studies: Studies, count: int | None) -> list[int]:
    """The last `count` seasons, or by default the last two, of those that can be tested."""
    years, trapped = records.years, records.effort.any(axis=(1, 2))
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
    refits, notes = {}, []
    for year in seasons_to_hold_out(records, studies, seasons):
        known, is_donor = studies.before(year), is_drayton(records, year)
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
    cells, seasons = [], []
    for year, posterior in refits.items():
        index, p = (
            year - records.first_year,
            posterior.take(np.arange(_SIMULATIONS) % len(posterior)),
        )
        effort = records.effort[len(posterior.years) : index + 1]  # through any gap years
        catch = simulate_catch(p, posterior.version, posterior.winter_form, effort, seed)[:, -1]
        cells.append(score_season(records, index, catch, stream(seed, "same as last year")))
        whole = np.quantile(catch.sum(axis=(1, 2)), [0.5, 0.05, 0.95], method="inverted_cdf")
        observed, naive = cells[-1][["observed", "naive"]].sum()
        seasons.append((year, observed, *whole, naive, convergence(posterior).converged))
    return Skill(pd.concat(cells, ignore_index=True), pd.DataFrame(seasons, columns=SEASONS), notes)
