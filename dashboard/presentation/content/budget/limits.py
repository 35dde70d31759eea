"""The terms of a shared budget, where each came from, and the cautions that go with its answer."""

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Table
from dashboard.presentation.content.budget import phrases
from engine import Costs, Scenario
from engine.decision.schedules import MAX_PER_PERIOD
from engine.forecast.past_effort import WELL_BEYOND
from engine.programme.budget.allocation import Allocation
from engine.programme.budget.constraints import Role
from engine.programme.budget.problem import CUT_HURDLE, RISE_HURDLE
from engine.programme.budget.response_curves import TAIL
from engine.programme.budget.schedules import MIN_TRAPS
from engine.programme.budget.terms import Terms
from engine.programme.budget.value_of_information import WORTH_NAMING
from engine.programme.populations.site_forecasts import BY_AREA
from engine.records.rows.rows import counted

BY_FLAG = "add --within-records"
_YOURS = "Your choice"
_SLIGHT = 5  # percent: a cut that is too small to call control


def terms(shared: Allocation) -> Table:
    """Each term, with where it came from."""
    given = shared.problem.terms
    year = phrases.last_year(shared)
    last_cost = shared.last_season.costs.sum()
    source = f"{_YOURS}. The effort of {year} would cost {wording.amount(round(last_cost, 2))}"
    if np.isclose(shared.budget, last_cost):
        source = f"The records: the cost of the effort of {year}"
    rows = [
        ["Budget", f"{wording.capital(phrases.cost(shared.budget, shared))} a year", source],
        ["Traps at one visit", *_cap(shared)],
        ["Months", *_months(given)],
        ["Trap types", *_trap_types(shared)],
        *(_site_terms(shared) if given.within_records else []),
    ]
    if given.floor:
        floor = f"{given.floor:,} trap-days, wherever no crab was ever caught"
        rows.append(["Floor", floor, _YOURS])
    if given.visit_cost:
        visiting = f"{wording.capital(phrases.cost(given.visit_cost, shared))} a year"
        rows.append(["Trapping a site at all", visiting, _YOURS])
    note = "A visit is one half-month's traps. A trap that is left out counts once for each night."
    if spread := shared.problem.programme.survey.spread:
        note = (
            "The records give only each season's totals. We take those to be equal visits of one "
            f"night, in each half-month of {wording.season(spread)}, or as many as leave "
            f"{MIN_TRAPS} traps a visit."
        )
    return Table("The terms", ["Term", "Set to", "From"], rows, note)


def _cap(shared: Allocation) -> tuple[str, str]:
    given = shared.problem.terms
    constraints = shared.problem.constraints
    survey = shared.problem.programme.survey
    history = constraints.history
    lower = (
        ", or a site's own cap" if any(own.cap != given.cap for own in constraints.sites) else ""
    )
    if given.cap == MAX_PER_PERIOD or (given.cap is None and not given.within_records):
        return f"No limit{lower}", _YOURS if given.cap else "The default"
    if given.cap:
        return f"Up to {given.cap:,}{lower}", _YOURS
    each = wording.listed(
        f"{history.most_of_each[trap]:,} {wording.trap_name(survey.traps[trap])}"
        for trap in survey.traps_set
    )
    by_type = f"\nAt most {each}" if survey.traps_set[1:] else ""
    return (
        f"Up to {history.most_traps:,}{lower}{by_type}",
        f"The records: the most ever set, at {survey.names[history.busiest_site]} in "
        f"{history.busiest_year}",
    )


def _months(given: Terms) -> tuple[str, str]:
    if given.periods:
        return wording.season(given.periods), _YOURS
    if given.within_records:
        return "At each site, those in which it has been trapped", "The records"
    return wording.season(Scenario.periods), "The default"


def _trap_types(shared: Allocation) -> tuple[str, str]:
    given = shared.problem.terms
    names = wording.capital(wording.listed(map(wording.trap_name, _traps(shared))))
    if given.traps:
        return names, _YOURS
    return "At each site, those it has used" if given.within_records else names, "The records"


def _traps(shared: Allocation) -> list[str]:
    survey = shared.problem.programme.survey
    return list(shared.problem.terms.traps) or [survey.traps[trap] for trap in survey.traps_set]


def _site_terms(shared: Allocation) -> list[list[str]]:
    given = shared.problem.terms
    year = phrases.last_year(shared)

    def row(title: str, name: str, role: Role, said: str, of_ours: str) -> list[str]:
        if not (value := getattr(given, name)):
            return [title, "Switched off", _YOURS]
        sites = int(phrases.with_role(shared, role).sum())
        count = counted(sites, "site") if sites else "None at present"
        whose = "our assumption" if value == getattr(Terms, name) else "your choice"
        return [title, f"{said}\n{count}", f"The records. {of_ours} is {whose}"]

    def lately(seasons: int) -> str:
        return "last season" if seasons == 1 else f"the last {seasons} seasons"

    recent = lately(given.response_seasons)
    response = f"No less than in {year} where the first crabs came in {recent}"
    watch = f"The same months and traps wherever {year} caught under {given.watch_below:,} crabs"
    kept = f"At least {given.keep_share:.0%} of its effort at every other site trapped in {year}"
    survey = f"No removal where nobody trapped in {lately(given.survey_after)}"
    return [
        row("First catches", "response_seasons", Role.RESPONSE, response, "What counts as recent"),
        row("The watch", "watch_below", Role.WATCH, watch, "What counts as few"),
        row("Effort kept", "keep_share", Role.CONTROL, kept, "The share"),
        row("Survey first", "survey_after", Role.SURVEY, survey, "The number of seasons"),
    ]


def beyond_the_records(shared: Allocation, how: str = BY_FLAG) -> list[str]:
    """How far an answer that was not held to the records goes beyond them, and `how` to hold it."""
    if shared.problem.terms.within_records:
        return []
    if not (ways := [*_new_effort(shared), *_lost_effort(shared)]):
        return [f"This answer stays within the records, but is not held to them. For that, {how}."]
    return [
        f"This goes beyond the records: it {wording.listed(ways)}. For advice that starts from "
        f"last season, {how}."
    ]


def _new_effort(shared: Allocation) -> list[str]:
    """The ways in which the shares do what the programme has never done."""
    best = shared.best
    history = shared.problem.constraints.history
    ways = []
    if (most := best.plans.sum(axis=2).max(axis=1)).max() > history.most_traps:
        where = phrases.named(shared, [most.argmax()])
        ways.append(
            f"sets {most.max():,.0f} traps at one visit to {where} "
            f"(the most ever set is {history.most_traps:,})"
        )
    is_known = history.has_used_month[:, :, None] & history.has_used_trap[:, None, :]
    if untried := best.plans[~is_known].sum():
        share = wording.chance(untried / best.plans.sum())
        ways.append(f"puts {share} of the traps in months or types that their site has never used")
    if stale := best.costs[phrases.with_role(shared, Role.SURVEY)].sum():
        share = wording.chance(stale / best.costs.sum())
        ways.append(f"spends {share} of the money where nobody has trapped lately")
    return ways


def _lost_effort(shared: Allocation) -> list[str]:
    """The ways in which they drop what the records' terms would keep."""
    now = shared.best.plans.sum(axis=(1, 2))
    before = shared.last_season.plans.sum(axis=(1, 2))
    keep_share = shared.problem.terms.keep_share
    losses = {
        "cuts the watch at {}": (Role.WATCH, 1.0),
        "cuts {} with a recent first catch": (Role.RESPONSE, 1.0),
        f"leaves {{}} with under {keep_share:.0%} of last season's effort": (
            Role.CONTROL,
            keep_share,
        ),
    }
    return [
        said.format(counted(int(count), "site"))
        for said, (role, share) in losses.items()
        if (count := np.count_nonzero(phrases.with_role(shared, role) & (now < share * before)))
    ]


def cautions(shared: Allocation) -> list[str]:
    """What a reader must know before acting on the shares."""
    problem = shared.problem
    best = shared.best
    programme = problem.programme
    said = _unspent(shared)
    if problem.terms.within_records and (ways := _new_effort(shared)):
        said.append(f"Your own terms take this beyond the records: it {wording.listed(ways)}.")
    change = shared.change(best)
    if problem.terms.objective != "catch_rate" and best.costs.any() and change.median > -_SLIGHT:
        said.append(
            "This effort watches the crabs more than it controls them. In all, it leaves "
            f"{phrases.than_no_trapping(change, problem.terms.objective)}."
        )
    rises = best.costs - shared.last_season.costs
    # The other sites have only what they had, or what the terms demand.
    raised = [
        int(site)
        for site in np.argsort(-rises, kind="stable")
        if rises[site] > 0 and shared.options[site] > problem.first_feasible[site]
    ]
    said += _extrapolation(shared, raised)
    if borrowed := [site for site in raised if not programme.has_own_fit(site)]:
        said.append(
            f"Of the added effort, {wording.chance(rises[borrowed].sum() / rises[raised].sum())} "
            f"goes where a site has no fit of its own, and borrows its forecast: "
            f"{phrases.named(shared, borrowed)}."
        )
    if rough := [site for site in programme.unconverged if shared.is_moved[site]]:
        said.append(
            f"The fit did not converge at {phrases.named(shared, rough)}, so treat those moves as "
            "rough."
        )
    is_dropped = (best.costs == 0) & (shared.last_season.costs > 0)
    if unwatched := np.count_nonzero(is_dropped & ~programme.survey.crabs.any(axis=1)):
        said.append(
            f"Trapping stops at {unwatched:,} of the sites where no crab has been caught, so an "
            "arrival there would go unseen."
        )
    return said


def _unspent(shared: Allocation) -> list[str]:
    """The money that the terms cannot use, and which limit to raise."""
    left = shared.budget - shared.best.costs.sum()
    visit = MIN_TRAPS * shared.problem.constraints.prices.min() + shared.problem.terms.visit_cost
    if shared.is_thinned or left <= max(WORTH_NAMING * shared.budget, visit):
        return []
    lead = f"{wording.capital(phrases.cost(left, shared))} is left unspent"
    if not (found := shared.relaxation):
        use = "more traps at these sites would add next to nothing, whatever the cap or the months"
        if shared.surveys["gain"].any():
            where = phrases.named(shared, shared.surveys.index[:1])
            use += f". A survey of {where} is a better use"
        return [f"{lead}: {use}."]
    raising = "Allowing every month from April to October"
    if found.limit == "cap" and (room := shared.problem.constraints.by_site[found.sites[0]].limits):
        raising = f"Raising the cap from {room.cap:,} traps a visit to {2 * room.cap:,}"
    return [
        f"{lead}, since the terms cannot use it. {raising} would spend "
        f"{phrases.cost(found.cost, shared)} more, first at "
        f"{phrases.named(shared, found.sites[:1])}, and leave "
        f"{phrases.gain_in_full(found.gain, shared)}."
    ]


def _extrapolation(shared: Allocation, raised: list[int]) -> list[str]:
    most_ever = shared.problem.programme.survey.trap_days.max(axis=1)
    days = shared.best.plans.sum(axis=(1, 2))
    if not (beyond := [site for site in raised if days[site] > WELL_BEYOND * most_ever[site] > 0]):
        return []
    times = wording.number(days[beyond[0]] / most_ever[beyond[0]])
    said = (
        f"{phrases.named(shared, beyond[:1])} gets {times} times the most trap-days ever set there "
        "in a year, so its gain is an extrapolation."
    )
    if beyond[1:]:
        said += f" Effort more than doubles at {phrases.named(shared, beyond[1:])} too."
    return [said]


def assumptions(shared: Allocation) -> list[str]:
    given = shared.problem.terms
    survey = shared.problem.programme.survey
    traps = _traps(shared)
    prices = given.costs.for_fit(survey.own_traps).per_day(traps)
    each = wording.listed(
        f"{wording.trap_name(t)} {price:,g}" for t, price in zip(traps, prices, strict=True)
    )
    source = f"as entered, in {given.costs.unit}"
    if given.costs.by_trap == Costs().by_trap:
        source = "an assumption, the relative effort in the USGS Green Crab Decision Support Tool"
    said = [
        f"The aim is the {phrases.AIMS[given.objective].lower()}, on average over "
        f"{wording.long_run(Scenario())}, with each site counted by its priority. The same plan is "
        "repeated every year.",
        f"Costs per trap-day are {source}: {each}.",
    ]
    if given.objective != "catch_rate":
        said.append(
            f"In a site's average, the most extreme {TAIL:.0%} of simulations at each end count "
            "only as much as the next. So no share hangs on a few of them. Ranges hold the middle "
            "90% of simulations. Trust a gain's range more than its figure: in tests on simulated "
            "programmes, the figure was typically a third too high, and more for large budgets."
        )
    if given.within_records:
        said.append(
            f"We assume that a move must be worth making. Traps are taken from a site only to gain "
            f"{CUT_HURDLE:.0%} of what their cost did on average last season, and added only to "
            f"gain {RISE_HURDLE:.0%}."
        )
    said.append(
        "Good and bad years for young crabs come to neighbours together, and hard winters to all. "
        "Trapping at one site does not change the young crabs that reach another, and a site with "
        "next to no crabs is assumed to stay so."
    )
    if len(survey.in_season.cells) < len(survey.cells):
        said.append(
            "The budget and last season's effort are of April to mid-November, which is all that a "
            "forecast follows. Your trapping in other months is neither counted nor moved."
        )
    if not survey.trap_days.any(axis=1).all():
        said.append("A site that was never trapped gets only its floor, or what is fixed.")
    if survey.sites["area"].notna().any():
        said.append(BY_AREA)
    return said
