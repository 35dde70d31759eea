"""One budget among many sites: the shares, and what they are worth."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Bullets, Table, Words
from dashboard.presentation.charts import site_map
from dashboard.presentation.charts.chart import Chart, Series
from dashboard.presentation.colours import MUTED
from dashboard.presentation.content import sites
from engine import Costs, Scenario
from engine.decision.schedules import MOST_PER_PERIOD
from engine.forecast.estimates import Estimate, estimate
from engine.forecast.past_effort import WELL_BEYOND
from engine.model.grid import PERIODS
from engine.programme.budget.allocation import NEARLY_AS_GOOD, Allocation, Shares
from engine.programme.fitted import Programme
from engine.programme.site_forecasts import BY_AREA, LATELY

AIMS = {
    "large": "Fewest large crabs",
    "biomass": "Least biomass",
    "catch_rate": "Most sites under a rate",
}
RULES = {
    "even": "An even split",
    "by_catch_rate": "A split by catch rate",
    "last_season": "Keeping last season's shares",
}


def _cost(value: float, shared: Allocation) -> str:
    return wording.cost(value, shared.menu.terms.costs)


def _named(shared: Allocation, places: Iterable[int], most: int = 4) -> str:
    names = [shared.menu.programme.survey.names[site] for site in places]
    rest = [f"{len(names) - most:,} more"] if len(names) > most + 1 else names[most:]
    return wording.listed([*names[:most], *rest])


def _less(change: Estimate, measure: str) -> str:
    """16% fewer large crabs than no trapping (2% to 67% fewer)."""
    said, fewer = wording.more_or_fewer(change, measure), wording.less_of(measure).split()[0]
    ends = f"{wording.percent(change.low)} to {wording.percent(change.high)}"
    if change.high < 0.5:
        ends = (
            " to ".join(wording.percent(end).lstrip("−") for end in (change.high, change.low))
            + f" {fewer}"
        )
    if said.startswith("about as"):
        return f"{said} as no trapping ({ends})"
    return f"{said} than no trapping ({ends})"


def headline(shared: Allocation) -> str:
    """If a simple rule is nearly as good, that comes first."""
    best, menu = shared.best, shared.menu
    if not (count := np.count_nonzero(best.costs)):
        return (
            f"{wording.capital(_cost(shared.budget, shared))} a year buys no trapping that helps."
        )
    spent = f"{_cost(best.costs.sum(), shared)} a year at {count:,} of {len(best.costs):,} sites"
    if menu.terms.objective == "catch_rate":
        under, without = (menu.sites_under(options) for options in (best.options, None))
        _, low, high = estimate(under.astype(float))
        result = (
            f"keeps {under.mean():,.1f} of them on average ({low:,.0f} to {high:,.0f}) under "
            f"{wording.amount(menu.terms.threshold)} {sites.unit(menu.programme)}, against "
            f"{without.mean():,.1f} with no trapping"
        )
    else:
        result = f"leaves {_less(shared.change(best), menu.terms.objective)}"
        result += ", counted by priority" * bool(np.ptp(menu.priorities))
    shares = {rule: shared.share_of_benefit(found) for rule, found in shared.rules.items()}
    rule, lead = max(shares, key=lambda rule: np.nan_to_num(shares[rule])), ""
    if shares[rule] >= NEARLY_AS_GOOD:
        how = (
            "as well"
            if shares[rule] >= 0.995
            else f"nearly as well ({shares[rule]:.0%} of the benefit)"
        )
        lead = f"{RULES[rule]} does {how} as the best shares. "
    return f"{lead}Spending {spent} {result}."


def orders(schedule: np.ndarray, traps: Iterable[str]) -> str:
    """Shrimp: 12 in Aug, 40 in Sep to Oct. Each figure is the traps at each visit."""
    said = []
    for trap, days in zip(traps, schedule.T, strict=True):
        counts = dict.fromkeys(days[days > 0].tolist())
        if len(counts) > 5:
            when = wording.season(np.flatnonzero(days).tolist())
            said.append(
                f"{wording.trap_title(trap)}: {min(counts):,.0f} to {max(counts):,.0f} in {when}"
            )
        elif counts:
            each = (
                f"{wording.amount(n)} in {wording.season(np.flatnonzero(days == n).tolist())}"
                for n in counts
            )
            said.append(f"{wording.trap_title(trap)}: {'; '.join(each)}")
    return ". ".join(said) or "None"


def marks(
    shared: Allocation, ground: site_map.Ground, table: pd.DataFrame, whole: float
) -> dict[str, list]:
    """`table` is the programme's last year. A mark's area is its share of `whole`."""
    costs = shared.best.costs
    tips = [
        f"{name}\n{_cost(c, shared) if c else 'No traps'}"
        for name, c in zip(table["site"], costs, strict=True)
    ]
    return site_map.marks(ground, table, tips, costs / (whole or 1))


KEYS = [
    Series("Area shows the share", site_map.PALETTE[150], [], [], style="points"),
    *sites.keys("none"),
    Series("No traps", MUTED, [], [], style="points", shape="square"),
]


def chart(shared: Allocation) -> Chart:
    """The map; or with no positions, the sites' small charts."""
    programme = shared.menu.programme
    if not (ground := site_map.ground_of(programme)):
        return sites.small_charts(programme)
    table = programme.to_frame(last := programme.survey.years[-1])
    found = site_map.SiteMap(
        ground, marks(shared, ground, table, 4 * shared.best.costs.max()), numbers(shared)
    )
    note = f"A circle's area is its site's share, and its colour the catch rate in {last}."
    title = f"How to share {_cost(shared.budget, shared)} a year"
    return sites.as_chart(programme, title, note, KEYS, found, headline(shared))


def numbers(shared: Allocation) -> pd.DataFrame:
    """For a spreadsheet or a GIS."""
    table, traps = shared.to_frame(), shared.menu.programme.survey.traps
    table.insert(
        5, "traps_at_each_visit", [orders(shared.schedule(site), traps) for site in table.index]
    )
    return table.assign(
        cost_unit=shared.menu.terms.costs.unit, objective=shared.menu.terms.objective
    )


def listing(shared: Allocation) -> sites.Listing:
    table, terms = numbers(shared), shared.menu.terms
    rows = []
    for row in table.itertuples():
        tags = ["borrowed forecast"] * (not row.has_own_fit) + ["fixed"] * bool(row.is_fixed)
        tags += [f"priority {row.priority:g}"] * (row.priority != 1)
        ends = (
            f"{wording.percent(row.percent_change_low)} to "
            f"{wording.percent(row.percent_change_high)}"
        )
        has_effect = row.cost and not np.isnan(row.percent_change)
        rows.append(
            [
                f"{row.site}\n{', '.join(tags)}".strip(),
                wording.amount(round(row.cost, 2)),
                row.traps_at_each_visit,
                f"{wording.percent(row.percent_change)}\n{ends}" if has_effect else "–",
            ]
        )
    measure = wording.measure_name(
        terms.objective, Scenario(standard_trap=shared.menu.programme.standard_trap)
    )
    note = (
        "A crew sets that many traps for one night, once in each half-month. The change is in "
        f"{measure} in the long run, from no trapping, with the middle 90% below."
    )
    header = ["Site", f"Share ({terms.costs.unit})", "Traps at each visit", "Change"]
    keys = [table["site"], table["cost"], table["trap_days"], -table["percent_change"]]
    return sites.Listing(
        Table("Each site's share", header, rows, note), [k.tolist() for k in keys], 1
    )


def worth(shared: Allocation) -> list[Block]:
    """Beside simple rules; the next tenth; and what marking crabs would change."""
    menu, rows = shared.menu, []
    for name, shares in {
        "The best shares": shared.best,
        **{RULES[r]: s for r, s in shared.rules.items()},
    }.items():
        benefit = shared.share_of_benefit(shares)
        rows.append(
            [
                name,
                wording.amount(round(shares.costs.sum())),
                f"{np.count_nonzero(shares.costs):,}",
                _outcome(shared, shares),
                "–" if np.isnan(benefit) else f"{benefit:.0%}".replace("-", "−"),
            ]
        )
    result = (
        "Sites over the rate" if menu.terms.objective == "catch_rate" else "Change from no trapping"
    )
    header = [
        "Way of sharing",
        f"Cost ({menu.terms.costs.unit})",
        "Sites trapped",
        result,
        "Share of the benefit",
    ]
    note = (
        "Each is scored on simulations that the search did not see. The benefit is the average cut "
        "from no trapping. The rules keep the same limits, and get the same choice of traps and "
        "months, so only the shares differ."
    )
    return [
        Table("Beside simple rules", header, rows, note),
        Bullets([_next_tenth(shared), *_on_size(shared)]),
    ]


def _outcome(shared: Allocation, shares: Shares) -> str:
    if shared.menu.terms.objective == "catch_rate":
        over = estimate(shares.outcomes)
        return f"{shares.outcomes.mean():,.1f} on average\n{over.low:,.0f} to {over.high:,.0f}"
    return "{}\n{} to {}".format(*map(wording.percent, shared.change(shares)))


def _next_tenth(shared: Allocation) -> str:
    more = shared.next_tenth.costs - shared.best.costs
    lead = f"A tenth more ({_cost(shared.budget / 10, shared)})"
    if not more.any():
        return f"{lead} would buy nothing that helps."
    places = [site for site in np.argsort(-more, kind="stable")[:3] if more[site]]
    where = wording.listed(
        f"{_named(shared, [site])} ({wording.amount(round(more[site]))})" for site in places
    )
    gain = shared.share_of_benefit(shared.next_tenth) - 1
    adds = (
        "" if np.isnan(gain) else f" add {wording.number(100 * max(gain, 0))}% to the benefit, and"
    )
    return f"{lead} would{adds} go {'mostly ' if np.count_nonzero(more) > 3 else ''}to {where}."


def _on_size(shared: Allocation) -> list[str]:
    table, benefit = (
        shared.by_size.sort_values("gain", ascending=False, kind="stable"),
        shared.benefit(shared.best),
    )
    if (turning := table[table["turns_on_size"]]).empty or benefit <= 0:
        return ["No site's share depends much on how many crabs lie behind its catch."]
    site, (many, few, _, gain) = turning.index[0], turning.iloc[0]
    said = (
        "Catches rarely tell many crabs that are hard to catch from few that are easy to catch. "
        f"Which it is would change the money for {_named(shared, turning.index)}."
    )
    if gain < 0.005 * benefit:
        return [f"{said} Yet knowing it at any one site would add little to the benefit."]
    return [
        said,
        f"Marking crabs at {_named(shared, [site])} would most improve the decision. It should get "
        f"{_cost(many, shared)} if it holds many crabs, and {_cost(few, shared)} if few. Knowing "
        f"which could add up to {wording.number(100 * gain / benefit, 1)}% to the benefit.",
    ]


def cautions(shared: Allocation) -> list[str]:
    """What might otherwise defy sense."""
    programme, costs, said = shared.menu.programme, shared.best.costs, []
    survey, dearest = programme.survey, np.argsort(-costs, kind="stable")[: np.count_nonzero(costs)]
    if costs.sum() < 0.9 * shared.budget and costs.any():
        said.append(
            f"{wording.capital(_cost(shared.budget - costs.sum(), shared))} is left unspent: "
            "within the limits, it would buy nothing that helps."
        )
    dearest = dearest[shared.best.options[dearest] > 0]  # the rest have only what the terms demand
    days = {site: shared.schedule(site).sum() for site in dearest}
    if beyond := [s for s in dearest if days[s] > WELL_BEYOND * survey.trap_days[s].max() > 0]:
        times = wording.number(days[beyond[0]] / survey.trap_days[beyond[0]].max())
        others = (
            f" Effort more than doubles at {_named(shared, beyond[1:])} too." if beyond[1:] else ""
        )
        said.append(
            f"This is an extrapolation: {_named(shared, beyond[:1])} gets {times} times the most "
            f"trap-days ever set there in a year.{others} A lower cap on traps limits that."
        )
    by_period = sum((shared.schedule(site).sum(axis=1) for site in dearest), np.zeros(PERIODS))
    seen = np.isin(np.arange(PERIODS) // 2, np.array(survey.spread or survey.cells["period"]) // 2)
    if by_period[~seen].sum() > by_period.sum() / 4:
        said.append(
            "Many traps are in months that the records never cover "
            f"({wording.season(np.flatnonzero(by_period * ~seen).tolist())}), so that timing rests "
            "on the model alone."
        )
    if stale := [site for site in dearest if not survey.trap_days[site, -LATELY:].any()]:
        said.append(
            f"{costs[stale].sum() / costs.sum():.0%} of the money goes where nobody has trapped in "
            f"the last {LATELY} seasons: {_named(shared, stale)}. Check there first."
        )
    if borrowed := [site for site in dearest if not programme.has_own_fit(site)]:
        said.append(
            f"{costs[borrowed].sum() / costs.sum():.0%} of the money goes where a site has no fit "
            f"of its own, and borrows its forecast: {_named(shared, borrowed)}."
        )
    if rough := [site for site in dearest if site in programme.unconverged]:
        said.append(
            f"The fit did not converge at {_named(shared, rough)}, so treat those shares as rough."
        )
    if unwatched := np.count_nonzero((costs == 0) & ~survey.crabs.any(axis=1)):
        said.append(
            f"No traps go to {unwatched:,} of the sites where no crab has been caught, so an "
            "arrival there would go unseen. A floor of monitoring keeps watch."
        )
    return said


def assumptions(shared: Allocation) -> list[str]:
    menu, programme = shared.menu, shared.menu.programme
    terms, survey = menu.terms, programme.survey
    traps = list(terms.traps) or [survey.traps[trap] for trap in survey.traps_set]
    prices = terms.costs.for_fit(survey.own_traps).per_day(traps)
    each = wording.listed(
        f"{wording.trap_name(t)} {price:,g}" for t, price in zip(traps, prices, strict=True)
    )
    source = f"as entered, in {terms.costs.unit}"
    if terms.costs.by_trap == Costs().by_trap:
        source = "an assumption, the relative effort in the USGS Green Crab Decision Support Tool"
    limits = [
        f"each site trapped costs {_cost(terms.visit_cost, shared)} a year more"
        if terms.visit_cost
        else "going to a site costs nothing",
        f"a visit can set {terms.cap:,} traps"
        if terms.cap < MOST_PER_PERIOD
        else "there is no cap on traps",
        f"sites where none were ever caught get at least {terms.floor:,} trap-days"
        if terms.floor
        else "there is no floor of monitoring",
    ]
    return [
        f"The aim is the {AIMS[terms.objective].lower()}, on average over "
        f"{wording.long_run(Scenario())}, with each site counted by its priority. The same plan is "
        "repeated every year.",
        f"Costs per trap-day are {source}: {each}. Traps may be set in "
        f"{wording.season(terms.periods)}.",
        f"Unless a site has terms of its own, {wording.listed(limits)}.",
        "Good and bad years for young crabs come to neighbours together, and hard winters to all. "
        "Trapping at one site does not change the young crabs that reach another, and a site with "
        "next to no crabs is assumed to stay so.",
        *(
            ["A site that was never trapped gets only its floor, or what is fixed."]
            * (not survey.trap_days.any(axis=1).all())
        ),
        *([BY_AREA] if survey.sites["area"].notna().any() else []),
    ]


def one_site(shared: Allocation, site: int) -> list[Block]:
    programme, cost = shared.menu.programme, shared.best.costs[site]
    said = "It gets no traps."
    if cost:
        change: Estimate = shared.site_change(site)
        said = (
            f"Its share is {_cost(cost, shared)} a year. "
            f"{orders(shared.schedule(site), programme.survey.traps)}. Those are the traps to set "
            "for one night in each half-month."
        )
        if not np.isnan(change.median):
            said += f" That leaves {_less(change, shared.menu.terms.objective)}."
    return [Words(said)]


def source_of_forecast(programme: Programme, site: int) -> str:
    if programme.has_own_fit(site):
        return "Its forecast comes from a fit of its own records."
    return "Its forecast borrows growth and survival from elsewhere, at its own catch rate."
