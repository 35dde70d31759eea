"""The numbers behind a programme's report, unrounded, under headings that say what they hold."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from dashboard.presentation import wording
from dashboard.presentation.blocks import Words
from dashboard.presentation.content import budget, sites
from dashboard.presentation.report.document import Report, as_cells
from dashboard.presentation.report.sheets import of_the_past
from engine import Scenario
from engine.model.grid import PERIODS, period_name
from engine.programme.budget.allocation import Allocation
from engine.programme.fitted import Programme
from engine.programme.impact import ProgrammeImpact

_ENDS = {"median": "median", "low": "low (5%)", "high": "high (95%)"}
_QUARTILES = {"low_50": "low (25%)", "high_50": "high (75%)"}
# What each aim counts, of which less is better.
_COUNTED = {
    "large": "large crabs each spring",
    "biomass": "kg of crab each spring",
    "catch_rate": "sites over the rate",
}
_OF_RATES = {
    "trap_days": "Trap-days",
    "crabs": "Crabs caught",
    **{f"per_100_trap_days_{e}": f"Crabs per 100 trap-days: {said}" for e, said in _ENDS.items()},
    "chance_rising": "Chance that the rate rose from the year before",
    "is_rising": "Probably rising",
    "is_first_catch": "First crabs ever",
    "chance_above": "Chance over the threshold",
    "chance_missed": "Chance of catching none at the threshold",
    "threshold": "Threshold (crabs per 100 trap-days)",
}
_OF_SKILL = {
    "observed": "Crabs caught",
    "naive": "Crabs at last year's rate",
    "naive_with_neighbours": "Crabs at last year's rate, times the other sites' change",
    **{
        f"{way}_{end}": f"Crabs predicted {how}: {said}"
        for way, how in {"ahead": "a year ahead", "with_neighbours": "from neighbours"}.items()
        for end, said in (_ENDS | _QUARTILES).items()
    },
}


def _of_shares(shared: Allocation) -> dict[str, str]:
    counted = _COUNTED[shared.problem.terms.objective]
    unit = shared.problem.terms.costs.unit
    change = f"% change in {counted}, from no trapping"
    return {
        "trap_days": "Trap-days a year",
        "is_fixed": "Effort fixed by you",
        "has_own_fit": "Has a fit of its own",
        "percent_change": f"{change}: median",
        "percent_change_low": f"{change}: low (5%)",
        "percent_change_high": f"{change}: high (95%)",
        "next_tenth": f"More that it would get from a tenth more budget ({unit})",
        "cost_if_many": f"Its share if it holds many crabs ({unit})",
        "cost_if_few": f"Its share if it holds few crabs ({unit})",
        "turns_on_size": "Its share depends on how many it holds",
        "gain": f"Fewer {counted} from knowing how many it holds",
        "role": "Term that it comes under",
        "most_traps": "Most traps at one visit",
        "last_season_cost": f"Last season's cost ({unit})",
        "last_season_trap_days": "Last season's trap-days",
        "last_season_visits": "Last season's visits",
        "move_gain": f"Fewer {counted} from its move",
        "survey_gain": f"Fewer {counted} from a survey, at most",
        "move": "Move from last season",
    }


def _of_rules(shared: Allocation) -> dict[str, str]:
    counted = _COUNTED[shared.problem.terms.objective]
    ends = {"mean": "mean"} | _ENDS
    return {end: f"{wording.capital(counted)}: {said}" for end, said in ends.items()} | {
        "rule": "Way of sharing",
        "percent_change": "% change from no trapping",
        "share_of_benefit": "Share of the best shares' benefit",
    }


def sheets(
    programme: Programme, shared: Allocation | None, threshold: float, written: Report
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The workbook's sheets by name."""
    if shared:
        yield "Shares", _titled(budget.numbers(shared), _of_shares(shared))
        rules = shared.to_frame("rule").replace({"best": "The best shares"} | budget.RULES)
        yield "Simple rules", _titled(rules, _of_rules(shared))
    yield "Catch rates", _titled(sites.numbers(programme, None, threshold), _OF_RATES)
    if programme.populations and (impact := ProgrammeImpact(programme)).sites:
        past = impact.to_frame().replace({"site": {"": "All of these sites"}})
        yield "What trapping achieved", of_the_past(past, Scenario())
    if programme.skill:
        yield "Unseen seasons", _titled(programme.skill.to_frame(), _OF_SKILL)
    said = (b for b in written.blocks if not (isinstance(b, Words) and b.kind == "heading"))
    about = [written.subtitle, *as_cells(said)]
    yield "About", pd.DataFrame({written.title: about})
    if shared:
        for site in np.flatnonzero(shared.best.costs):
            yield programme.survey.names[site], _calendar(shared, int(site))


def _titled(table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    flags = table.select_dtypes(bool)
    table = table.assign(**{name: np.where(flags[name], "yes", "no") for name in flags})
    return table.rename(
        columns=lambda name: headings.get(name) or wording.capital(name.replace("_", " "))
    )


def _calendar(shared: Allocation, site: int) -> pd.DataFrame:
    """A row for each half-month, whose costs add up to the site's share."""
    problem = shared.problem
    schedule = shared.best.plans[site]
    survey = problem.programme.survey
    cost = f"Cost ({problem.terms.costs.unit})"
    table = pd.DataFrame(
        {"Site": survey.names[site], "Dates": map(period_name, range(PERIODS))}, range(PERIODS)
    )
    for trap in np.flatnonzero(schedule.any(axis=0)):
        table[f"{wording.trap_title(survey.traps[trap])} traps, for one night"] = schedule[:, trap]
    table[cost] = schedule @ problem.constraints.prices
    if visiting := problem.constraints.sites[site].visit_cost:
        table.loc[PERIODS, ["Site", "Dates", cost]] = (
            survey.names[site],
            "Going there at all",
            visiting,
        )
    return table
