"""What a budget can buy, and what a target costs."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.presentation.charts.forecast import reading
from dashboard.presentation.colours import INK, MIX_COLOUR, trap_colour
from dashboard.presentation.content import last_season, other_fits, rebound
from dashboard.presentation.content.compare import (
    ABOUT_BREAK_EVEN,
    break_even_cell,
    change_cell,
    cost_cell,
    outcome_cells,
)
from dashboard.presentation.safe_text import csv_bytes
from engine import Forecast, Forecaster, Posterior, Scenario
from engine.decision.plans import Costs, Target
from engine.decision.schedules import MAX_PER_PERIOD, busiest_half_months
from engine.decision.search import WORTH_A_RULE, Answer, Option
from engine.forecast.estimates import Estimate, estimate
from engine.forecast.other_fits import counterpart
from engine.forecast.summaries import outcome
from engine.model.grid import MONTHS, PERIODS, period_name
from engine.posterior.derived import offered_traps

KINDS = {
    "best": "Best plan",
    "one type": "One trap type",
    "one block": "One type, one run of months",
    "even": "One type, spread evenly",
    "rule": "Best rule",
}
_NEARLY = 0.95
_WORSE_IN_SEASON = 5  # percent more biomass; our choice


def options(answer: Answer) -> list[Option]:
    """The plans that the answer offers, the best fixed one first."""
    return [answer.best, *answer.simpler, *filter(None, [answer.rule])]


def verdict(answer: Answer, costs: Costs, other: Forecast | None = None) -> str:
    """The answer in a sentence. With the plan's forecast by an `other` fit, it gives both."""
    if answer.target:
        return _for_a_target(answer, answer.target, costs, other)
    if not answer.best.cost:
        return "No trapping that this budget can buy does better than none."
    forecast = answer.best.forecast
    measure = answer.measure
    change = outcome(forecast, measure).percent_change
    ends = "{} to {}".format(*map(wording.percent, change[1:]))
    by = f"by {wording.fit_name(forecast.posterior)} " if other else ""
    said = (
        f"The best plan{_across(answer)} is {_priced(answer.best, costs)}; {by}it leaves "
        f"{wording.more_or_fewer(change, measure)} than no trapping ({ends})."
    )
    if not other:
        return said
    theirs = wording.more_or_fewer(outcome(other, measure).percent_change, measure)
    return f"{said} {wording.capital(wording.fit_name(other.posterior))} gives {theirs}."


def _for_a_target(answer: Answer, target: Target, costs: Costs, other: Forecast | None) -> str:
    forecast = answer.best.forecast
    goal = (
        f"{wording.target(target, forecast.scenario)}, with a chance of "
        f"{answer.chance_wanted:.0%}{_across(answer)}"
    )
    chances = other_fits.chances(target, forecast, other)
    shortfall = answer.chance_wanted - min(map(target.chance, answer.best.by_fit))
    if not answer.reachable:
        close = "; that is too close to call" if shortfall <= 0.02 else ""
        return (
            f"No plan within these limits can be relied on to {goal}, whatever the budget. The "
            f"nearest found, {wording.effort(forecast.scenario)}, has a chance of {chances}{close}."
        )
    if not answer.best.cost:
        both = f" Its chance is {chances}." if other else ""
        return f"No trapping is needed to {goal}.{both}"
    short = " That falls a little short of the chance wanted." if shortfall > 0 else ""
    return (
        f"The cheapest way found to {goal}, is {_priced(answer.best, costs)}; in fresh simulations "
        f"its chance is {chances}.{short}"
    )


def _across(answer: Answer) -> str:
    return {1: "", 2: " under both fits"}.get(len(answer.best.by_fit), " under every fit")


def _priced(option: Option, costs: Costs) -> str:
    plan = wording.plan(option.forecast.scenario)
    return f"{plan}, at a cost of {wording.cost(option.cost, costs)}"


def answer_blocks(answer: Answer, costs: Costs, others: Collection[Forecaster]) -> list[Block]:
    """The verdict and its calendar, which fit to plan on, and the details."""
    best = answer.best.forecast
    other = _by_the_other_fit(answer.best, others)
    blocks: list[Block] = [Words(verdict(answer, costs, other), "headline")]
    blocks += [_calendar_chart(best, costs)] if answer.best.cost else []
    blocks += _remarks(answer, costs)
    if answer.best.cost:
        blocks.append(_schedule(best.scenario, costs, best.posterior))
    if len(answer.best.by_fit) > 1:
        blocks.append(_by_fit(answer))
    if len(answer.frontier) > 1:
        blocks.append(_frontier(answer, costs))
    if len(options(answer)) > 1:
        blocks.append(_alternatives(answer, costs))
    if both := other_fits.two_fits(best, others, answer.measure):
        both = replace(both, text=both.advice)  # the verdict has both figures already
    return other_fits.with_both_fits(blocks, both)


def _by_the_other_fit(option: Option, fits: Collection[Forecaster]) -> Forecast | None:
    """The plan's forecast by the other fit: the search's own if it has one, so that all agree."""
    if not (other := counterpart(option.forecast.posterior, fits)):
        return None
    scored = (forecast for forecast in option.by_fit if forecast.posterior is other.posterior)
    return next(scored, None) or other.recall(option.forecast.scenario)


def _remarks(answer: Answer, costs: Costs) -> Iterator[Words]:
    best = answer.best.forecast
    said = [
        last_season.sentence("this plan", best, answer.measure, costs) if answer.reachable else "",
        _limits(answer),
        rebound.JUDGED_IN_SEASON if best.scenario.has_rebound else "",
    ]
    warnings = [wording.extrapolation(best.posterior, best.scenario)]
    if (more := answer.through_the_season) and more.median >= _WORSE_IN_SEASON:
        warnings.append(
            f"This plan is best for 1 April but worse through the season: it leaves "
            f"{wording.more_or_fewer(more, 'season_biomass')} than the same traps spread evenly. "
            "If the harm is done in summer, aim at in-season biomass."
        )
    if small := wording.small_crab_warning(best):
        warnings.append(f"{small} {wording.break_even(best)}")
    else:
        said.append(wording.break_even(best))
    warnings.append(wording.beyond_the_records(best.posterior, best.scenario))
    if not answer.converged:
        warnings.append("The search stopped before it settled, so a better plan may exist.")
    yield from (Words(warning, "warning") for warning in dict.fromkeys(warnings) if warning)
    paragraphs = rebound.what_it_changes(answer), " ".join(filter(None, said)), _rule(answer, costs)
    yield from map(Words, filter(None, paragraphs))


def _limits(answer: Answer) -> str:
    limits = answer.limits
    caps = [
        f"{most:,} {wording.trap_name(trap)}"
        for trap, most in zip(limits.known, limits.trap_caps, strict=True)
        if most < MAX_PER_PERIOD and trap in limits.traps
    ]
    in_all = f"{limits.cap:,} trap-days of all types" if limits.cap < MAX_PER_PERIOD else ""
    by_type = f"{wording.listed(caps)} trap-days" if caps else ""
    within = ", and ".join(filter(None, [by_type, in_all]))
    if not within:
        return "No limit was set on the traps in a half-month, and the model's traps never fill up."
    if limits.trap_caps == busiest_half_months(answer.best.forecast.posterior):
        return f"It keeps within the busiest half-month of each type in the records: {within}."
    return f"In any half-month it keeps within {within}."


def _rule(answer: Answer, costs: Costs) -> str:
    if not answer.rule:
        return "No rule fits this budget and these limits." if answer.sought_rule else ""
    forecast = answer.rule.forecast
    less = wording.less_of(answer.measure)
    if (gain := answer.rule_gain) < WORTH_A_RULE:
        left = wording.more_or_fewer(Estimate(-gain, None, None), answer.measure)
        return (
            "A rule gains nothing worth having. On average, beside this fixed plan, the best found "
            f"leaves {left}."
        )
    base = costs.of_base(forecast)
    return (
        f"A rule does better: on average it leaves {gain:.0f}% {less} than this. "
        f"The best found is {wording.plan(forecast.scenario)}. {wording.surges(forecast)} "
        f"It costs {wording.cost(base, costs)} in a quiet year, and "
        f"{wording.cost(base * forecast.scenario.surge, costs)} in a surge."
    )


def _calendar_chart(forecast: Forecast, costs: Costs) -> Chart:
    planned = zip(forecast.scenario.efforts, forecast.scenario.schedule.T, strict=True)
    days = {trap: by for trap, by in planned if by.any()}
    width = 0.8 / len(days)
    series = [
        Series(
            f"{wording.trap_title(trap)} traps",
            trap_colour(trap, forecast.posterior.traps),
            np.flatnonzero(by) + width * (at - (len(days) - 1) / 2),
            by[by > 0],
            style="bars",
            bar_width=width,
        )
        for at, (trap, by) in enumerate(days.items())
    ]
    months = {min(2 * at + 0.5, PERIODS - 1): month for at, month in enumerate(MONTHS)}
    names = {float(period): period_name(period) for period in range(PERIODS)}
    x = Axis("Half-month", (-0.5, PERIODS - 0.5), months, names=names)
    return Chart(
        "When to set the traps",
        wording.crew_terms(forecast.scenario),
        [Plot(series, x, Axis("Traps for one night"))],
        f"{wording.caption(forecast)} {wording.costs(costs, forecast.posterior)}",
    )


def _schedule(scenario: Scenario, costs: Costs, posterior: Posterior) -> Table:
    days = calendar(scenario, costs, posterior).drop(columns="Half-month")
    days = days.loc[scenario.schedule.any(axis=1), (days != 0).any()]
    return Table(
        "Traps to set for one night in each half-month",
        list(days.columns),
        [[dates, *map(wording.amount, numbers)] for dates, *numbers in days.to_numpy()],
        "Half the traps for two nights is the same effort.",
    )


def _by_fit(answer: Answer) -> Table:
    name = wording.measure_name(answer.measure, answer.best.forecast.scenario)
    target = answer.target
    rows = [
        [wording.capital(wording.fit_label(f.posterior)), change_cell(f, answer.measure)]
        + ([wording.chance(target.chance(f))] if target else [])
        for f in answer.best.by_fit
    ]
    header = ["Fit", f"Change in {name}\nfrom no trapping", "Chance of meeting the target"]
    how = "must meet the target by each" if target else "lowers the average of what each leaves"
    note = f"The plan {how}. The other figures here are by the first."
    return Table("The same plan, by each fit", header[: len(rows[0])], rows, note)


def _alternatives(answer: Answer, costs: Costs) -> Table:
    measure = answer.measure
    scenario = answer.best.forecast.scenario
    rows = []
    for option in options(answer):
        share = answer.share_of_benefit(option)
        is_best = option is answer.best
        benefit = "–" if np.isnan(share) else f"{share:.0%}"
        if share >= _NEARLY and option in answer.simpler:
            benefit += "\nnearly as good"
        rows.append(
            [
                f"{KINDS['best' if is_best else option.kind]}\n"
                f"{wording.plan(option.forecast.scenario)}",
                cost_cell(option.forecast, costs),
                *outcome_cells(option.forecast, [measure]),
                change_cell(option.forecast, measure),
                benefit,
                break_even_cell(option.forecast),
            ]
        )
    header = [
        "Plan",
        f"Cost a year ({costs.unit})",
        wording.measure_axis(measure, scenario),
        "Change from no trapping",
        "Share of the best plan's benefit",
        "Stops paying at a rebound of",
    ]
    note = f"Scored on {scenario.draws:,} simulations that the search did not see."
    return Table(
        "Other plans within the same budget",
        header,
        rows,
        f"{note} {ABOUT_BREAK_EVEN} {wording.costs(costs, answer.forecast.posterior)}",
    )


def _frontier(answer: Answer, costs: Costs) -> Chart:
    best = answer.best.forecast
    aim = answer.target or Target(answer.measure)
    scale = 100.0
    axis = f"Left (% of {wording.baseline(aim.baseline, best.posterior)})"
    if aim.level is not None:
        scale = aim.level
        axis = wording.short_axis(aim.measure, best.scenario)

    def left(option: Option) -> np.ndarray:
        return np.nan_to_num(scale * aim.relative(option.forecast), posinf=np.nan)

    spent = [o.cost for o in answer.frontier]
    curve = np.column_stack([*map(left, answer.frontier)])
    series = [
        Series.of("Best plan at each budget", MIX_COLOUR, spent, estimate(curve)),
        Series.of(
            "This answer", INK, answer.best.cost, estimate(left(answer.best)), style="points"
        ),
    ]
    if answer.target:
        series.append(Series("Target", INK, [0, spent[-1]], scale * aim.bound, style="dotted"))
    name = wording.capital(wording.measure_name(aim.measure, best.scenario))
    return Chart(
        "What a larger or smaller budget buys",
        f"{name} in {aim.year or 'the long run'}. Where the curve flattens, more money buys "
        f"little. {reading('90')}",
        [Plot(series, Axis(f"Cost a year ({costs.unit})"), Axis(axis))],
        f"{wording.caption(best)} {wording.costs(costs, best.posterior)}",
    )


def calendar(scenario: Scenario, costs: Costs, posterior: Posterior) -> pd.DataFrame:
    """A row for each half-month, with its trap-days and cost, and a rule's surge."""
    traps = posterior.traps
    prices = costs.for_fit(posterior.own_traps).per_day(posterior.traps)
    schedule = scenario.schedule_for(traps)
    shown = np.isin(traps, offered_traps(posterior)) | schedule.any(axis=0)
    names = [f"{wording.trap_title(trap)} trap-days" for trap in compress(traps, shown)]
    table = pd.DataFrame(schedule[:, shown], columns=names)
    table.insert(0, "Dates", [period_name(period) for period in range(PERIODS)])
    table.insert(0, "Half-month", range(1, PERIODS + 1))
    table[f"Cost ({costs.unit})"] = scenario.carried_out * schedule @ prices
    if scenario.is_rule:
        when = f"after over {wording.amount(scenario.trigger)} crabs per 100"
        table[[f"{name} {when}" for name in names]] = scenario.surge * schedule[:, shown]
    return table


def calendar_file(scenario: Scenario, costs: Costs, posterior: Posterior) -> bytes:
    """The field calendar as CSV."""
    return csv_bytes(calendar(scenario, costs, posterior))
