"""The answer: what each site gets more or less of than last season, and what that gains."""

import numpy as np
import pandas as pd

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from dashboard.presentation.charts import site_map
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.content import sites
from dashboard.presentation.content.budget import phrases
from engine.forecast.estimates import estimate
from engine.programme.budget.allocation import NEARLY_AS_GOOD, Allocation
from engine.programme.budget.constraints import Role
from engine.programme.fitted import Programme
from engine.records.rows.rows import counted


def headline(shared: Allocation) -> str:
    """The advice, and what it gains. If last season's effort is nearly as good, that is first."""
    share = shared.share_of_benefit(shared.last_season)
    is_enough = shared.can_repeat and (share >= NEARLY_AS_GOOD or np.isnan(share))
    if not shared.problem.terms.within_records:
        return f"{_keep(share)} {_spending(shared)}" if is_enough else _free_headline(shared)
    if shared.is_thinned:
        gained = f" That leaves {_gained(shared)}." if shared.is_moved.any() else ""
        return f"{_thinning(shared)}{gained}"
    if not shared.is_moved.any():
        spent = phrases.cost(shared.best.costs.sum(), shared)
        return f"Keep to last season, at {spent} a year: within the terms, no move would pay."
    if is_enough:
        return f"{_keep(share)} The moves listed would leave only {_gained(shared)}."
    return f"{_all_moves(shared)} That leaves {_gained(shared)}."


def _keep(share: float) -> str:
    won = "all" if not share < 0.995 else f"{share:.0%}"
    return f"Keep to last season: its effort wins {won} of the benefit that the budget can buy."


def _all_moves(shared: Allocation) -> str:
    """The moves in a sentence, such as "Set 102 more traps at Nahcotta, and 102 fewer at …"."""
    by_type = (shared.best.plans - shared.last_season.plans).sum(axis=1)
    more = by_type.clip(0)
    fewer = (-by_type).clip(0)
    # Those named are the sites that gain most, and those that give up most.
    ranked = {
        "more": (more, np.argsort(-shared.gains, kind="stable")),
        "fewer": (fewer, np.lexsort([shared.gains, -fewer @ shared.problem.constraints.prices])),
    }
    parts: list[str] = []
    for word, (traps, order) in ranked.items():
        if places := [site for site in order if traps[site].any()]:
            what = "" if parts else " traps a year"
            parts.append(f"{traps.sum():,.0f} {word}{what} at {phrases.named(shared, places, 2)}")
    moves = f"Set {', and '.join(parts)}"
    if not parts:
        moves = f"Change the months at {phrases.named(shared, np.flatnonzero(shared.is_moved), 2)}"
    now = shared.best.costs.sum()
    before = shared.last_season.costs.sum()
    if abs(now - before) <= 0.005 * before:
        return f"{moves}, for last season's cost of {phrases.cost(before, shared)}."
    return f"{moves}, for {phrases.cost(now, shared)} in all."


def _thinning(shared: Allocation) -> str:
    problem = shared.problem
    budget = wording.capital(phrases.cost(shared.budget, shared))
    needed = phrases.cost(problem.knapsack.least_cost, shared)
    is_short = shared.options < problem.first_feasible
    is_new_response = phrases.with_role(shared, Role.RESPONSE) & (shared.last_season.costs == 0)
    if is_new_response[is_short].all():
        where = phrases.named(shared, np.flatnonzero(is_short), 2)
        return (
            f"{budget} a year keeps up last season's watch, but leaves the response at {where} "
            f"thinned: the terms need {needed}."
        )
    return (
        f"{budget} a year is too little for the terms that the records set, which need {needed}. "
        "So they are thinned evenly, in whole visits."
    )


def _gained(shared: Allocation) -> str:
    """The gain in words, such as "about 260 fewer large crabs each spring than repeating 2022"."""
    _, low, high = estimate(shared.last_season.outcomes - shared.best.outcomes)
    ends = [phrases.gain(end, shared) for end in sorted([low, high], key=abs)]
    if (low >= 0) == (high >= 0):
        ends[0] = wording.number(min(abs(low), abs(high)))
    mean = phrases.gain_in_full(shared.gains.sum(), shared)
    repeating = f"than repeating {phrases.last_year(shared)}"
    return f"{mean} {repeating} ({' to '.join(ends)}){_by_priority(shared)}"


def _by_priority(shared: Allocation) -> str:
    return ", counted by priority" if np.ptp(shared.problem.priorities) else ""


def _free_headline(shared: Allocation) -> str:
    """The headline of shares beyond the records. A simple rule nearly as good comes first."""
    shares = {rule: shared.share_of_benefit(found) for rule, found in shared.rules.items()}
    rule = max(shares, key=lambda rule: np.nan_to_num(shares[rule]))
    if not shares[rule] >= NEARLY_AS_GOOD:
        return _spending(shared)
    how = f"nearly as well ({shares[rule]:.0%} of the benefit)"
    if shares[rule] >= 0.995:
        how = "as well"
    return f"{phrases.RULES[rule]} does {how} as the best shares. {_spending(shared)}"


def _spending(shared: Allocation) -> str:
    best = shared.best
    problem = shared.problem
    if not (count := np.count_nonzero(best.costs)):
        budget = wording.capital(phrases.cost(shared.budget, shared))
        return f"{budget} a year buys no trapping that helps."
    spent = phrases.cost(best.costs.sum(), shared)
    lead = f"Spending {spent} a year at {count:,} of {len(best.costs):,} sites"
    if problem.terms.objective != "catch_rate":
        change = phrases.than_no_trapping(shared.change(best), problem.terms.objective)
        return f"{lead} leaves {change}{_by_priority(shared)}."
    under = (best.by_site <= problem.terms.threshold).sum(axis=0)
    without = (problem.untrapped_by_site <= problem.terms.threshold).sum(axis=0)
    _, low, high = estimate(under.astype(float))
    return (
        f"{lead} keeps {under.mean():,.1f} of them on average ({low:,.0f} to {high:,.0f}) under "
        f"{wording.amount(problem.terms.threshold)} {sites.unit(problem.programme)}, against "
        f"{without.mean():,.1f} with no trapping."
    )


def _move(shared: Allocation, site: int) -> str:
    """One site's move, such as "102 more traps", and on a second line "12 visits, up from 6"."""
    now = shared.best.plans[site]
    before = shared.last_season.plans[site]
    visits = int(now.any(axis=1).sum())
    were = int(before.any(axis=1).sum())
    if not shared.is_moved[site]:
        return f"No change\n{counted(visits, 'visit')}" if visits else "No change"
    survey = shared.problem.programme.survey
    changes = []
    for trap, more in zip(survey.traps, (now - before).sum(axis=0), strict=True):
        if more:
            kind = f" {wording.trap_name(trap)}" if survey.traps_set[1:] else ""
            changes.append(f"{abs(more):,.0f} {'more' if more > 0 else 'fewer'}{kind}")
    traps = f"{wording.listed(changes)} traps" if changes else "The same traps, in other months"
    compared = f"{'up' if visits > were else 'down'} from {were}" if visits != were else "as before"
    return f"{traps}\n{counted(visits, 'visit') if visits else 'No visits'}, {compared}"


def _first_catch(shared: Allocation, site: int) -> str:
    seasons = shared.problem.constraints.history.seasons_since_first_catch[site]
    return f"needs a response: first crabs in {phrases.last_year(shared) - seasons:.0f}"


def _tags(shared: Allocation, site: int) -> list[str]:
    problem = shared.problem
    tags = []
    if problem.constraints.roles[site] == Role.RESPONSE:
        tags.append(_first_catch(shared, site))
    if problem.constraints.sites[site].fixed is not False:
        tags.append("fixed")
    if problem.priorities[site] != 1:
        tags.append(f"priority {problem.priorities[site]:g}")
    if shared.is_moved[site] and not problem.programme.has_own_fit(site):
        tags.append("borrowed forecast")
    return tags


def _changes(shared: Allocation) -> np.ndarray:
    """The change in each site's cost from last season."""
    return shared.best.costs - shared.last_season.costs


def listing(shared: Allocation) -> sites.Listing:
    """The sites that need a response, and then the largest moves. The rest are folded."""
    problem = shared.problem
    best = shared.best
    survey = problem.programme.survey
    gains = shared.gains
    rows = [
        [
            f"{name}\n{', '.join(_tags(shared, site))}".strip(),
            _move(shared, site),
            phrases.orders(best.plans[site], survey.traps),
            wording.amount(round(best.costs[site], 2)),
            phrases.gain(gains[site], shared) if shared.is_moved[site] else "–",
        ]
        for site, name in enumerate(survey.names)
    ]
    header = [
        "Site",
        f"Move from {phrases.last_year(shared)}",
        "Traps at each visit",
        f"Cost ({problem.terms.costs.unit})",
        wording.capital(phrases.gain_unit(shared)),
    ]
    note = (
        "A crew sets that many traps for one night, once in each half-month named, and the "
        "workbook has the dates. The last column is the average effect of the move in the long "
        "run, beside repeating last season."
    )
    needs_response = phrases.with_role(shared, Role.RESPONSE)
    moved = abs(best.plans - shared.last_season.plans).sum(axis=1) @ problem.constraints.prices
    order = np.lexsort([-abs(gains), -moved, ~needs_response])
    is_fixed = np.array([own.fixed is not False for own in problem.constraints.sites])
    folded = np.flatnonzero(~(shared.is_moved | needs_response | is_fixed))
    keys = [
        np.array(survey.names),
        _changes(shared),
        best.plans.sum(axis=(1, 2)),
        best.costs,
        gains,
    ]
    return sites.Listing(
        Table("What to move", header, rows, note),
        [key.tolist() for key in keys],
        None,
        folded=folded.tolist(),
        folded_line=_unchanged(shared, folded),
        first_order=order.tolist(),
    )


def _unchanged(shared: Allocation, folded: np.ndarray) -> str:
    trapped = np.count_nonzero(shared.best.costs[folded])
    kinds = {"trapped as last season": trapped, "still not trapped": len(folded) - trapped}
    said = [f"{count:,} {kind}" for kind, count in kinds.items() if count]
    return f"No change at {counted(len(folded), 'site')}: {wording.listed(said)}." if said else ""


def numbers(shared: Allocation) -> pd.DataFrame:
    """The sites' table, for a spreadsheet or a GIS."""
    table = shared.to_frame()
    traps = shared.problem.programme.survey.traps
    table.insert(5, "traps_at_each_visit", [phrases.orders(p, traps) for p in shared.best.plans])
    return table.assign(
        move=[_move(shared, site).replace("\n", "; ") for site in table.index],
        cost_unit=shared.problem.terms.costs.unit,
        objective=shared.problem.terms.objective,
    )


def marks(shared: Allocation, ground: site_map.Ground, table: pd.DataFrame) -> dict[str, list]:
    """The map's marks of the moves. `table` is the programme's last year."""
    needs_response = phrases.with_role(shared, Role.RESPONSE)
    tips = [f"{name}\n{_move(shared, site)}" for site, name in enumerate(table["site"])]
    for site in np.flatnonzero(needs_response):
        tips[site] += f"\nIt {_first_catch(shared, int(site))}"
    changes = _changes(shared)
    whole = max(abs(changes).max(), shared.last_season.costs.max())
    return site_map.move_marks(ground, table, tips, changes, whole, needs_response)


def chart(shared: Allocation) -> Chart:
    """The map; or with no positions, the sites' small charts."""
    programme = shared.problem.programme
    if not (ground := site_map.ground_of(programme)):
        return sites.small_charts(programme)
    year = phrases.last_year(shared)
    table = programme.to_frame(year)
    found = site_map.SiteMap(ground, marks(shared, ground, table), numbers(shared))
    title = f"What to move from {year}, with {phrases.cost(shared.budget, shared)} a year"
    note = "A triangle's area is the change in its site's cost."
    return sites.as_chart(programme, title, note, sites.MOVE_KEYS, found, headline(shared))


def one_site(shared: Allocation, site: int) -> list[Block]:
    """One site's share, and the term that it comes under."""
    problem = shared.problem
    cost = shared.best.costs[site]
    said = ["It gets no traps."]
    if cost:
        said = [
            f"Its share is {phrases.cost(cost, shared)} a year.",
            f"{phrases.orders(shared.best.plans[site], problem.programme.survey.traps)}.",
            "Those are the traps to set for one night in each half-month.",
        ]
        if not np.isnan((change := shared.site_change(site)).median):
            said.append(f"That leaves {phrases.than_no_trapping(change, problem.terms.objective)}.")
    if problem.terms.within_records and problem.constraints.sites[site].fixed is False:
        said += _why(shared, site)
    return [Words(" ".join(said))]


def _why(shared: Allocation, site: int) -> list[str]:
    problem = shared.problem
    if shared.options[site] < problem.first_feasible[site]:
        return ["The budget is too small for all that the terms ask here."]
    match problem.constraints.roles[site]:
        case Role.RESPONSE:
            return [f"It {_first_catch(shared, site)}, so its effort is not cut."]
        case Role.WATCH:
            return ["It caught few crabs or none last season, so it keeps its watch."]
        case Role.CONTROL if problem.terms.keep_share:
            return [f"It keeps at least {problem.terms.keep_share:.0%} of last season's effort."]
        case Role.SURVEY:
            return ["It has not been trapped lately, so survey it before any removal."]
    return []


def source_of_forecast(programme: Programme, site: int) -> str:
    if programme.has_own_fit(site):
        return "Its forecast comes from a fit of its own records."
    return "Its forecast borrows growth and survival from elsewhere, at its own catch rate."
