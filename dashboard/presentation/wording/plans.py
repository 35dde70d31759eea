"""Plans, targets and costs in plain words."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from dashboard.presentation.wording.figures import (
    UNITS,
    amount,
    listed,
    measure_name,
    number,
    trap_name,
)
from engine import Posterior, Scenario
from engine.decision.plans import Costs, Target
from engine.forecast import past_effort
from engine.forecast.result import NO_TRAPPING
from engine.model.grid import MONTHS, period_name
from engine.model.traps import trap_key
from engine.posterior.derived import offered_traps


def trapped_periods(scenario: Scenario) -> list[int]:
    """The periods in which any trap is set."""
    return np.flatnonzero(scenario.schedule.any(axis=1)).tolist()


def season(periods: Sequence[int]) -> str:
    """Some half-months in words, such as "Apr to mid-Jun and Sep"."""
    spans = []
    for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0]):
        adjacent = [period for _, period in run]
        first = adjacent[0]
        last = adjacent[-1]
        if first == last:
            spans.append(period_name(first))
        else:
            start = f"mid-{MONTHS[first // 2]}" if first % 2 else MONTHS[first // 2]
            end = MONTHS[last // 2] if last % 2 else f"mid-{MONTHS[last // 2]}"
            spans.append(start if start == end else f"{start} to {end}")
    return listed(spans)


def effort(scenario: Scenario) -> str:
    """A plan's effort, such as "560 shrimp and 28 Fukui trap-days"."""
    used = [f"{amount(days)} {trap_name(t)}" for t, days in scenario.trap_days.items() if days]
    return f"{listed(used)} trap-days" if used else "no trapping"


def short_name(scenario: Scenario) -> str:
    """The effort, marked if it is a rule's."""
    return f"{effort(scenario)}, with surges" if scenario.is_rule else effort(scenario)


def provisos(scenario: Scenario) -> str:
    """What may follow a plan's effort: its surge, and the share that is carried out."""
    said = ""
    if scenario.is_rule:
        said += (
            f", and {_times(scenario.surge)} that after a season of over "
            f"{amount(scenario.trigger)} crabs per 100 trap-days"
        )
    if scenario.carried_out < 1:
        said += f", {amount(100 * scenario.carried_out)}% of it carried out"
    return said


def _times(multiple: float) -> str:
    return "twice" if multiple == 2 else f"{amount(multiple)} times"


def plan(scenario: Scenario) -> str:
    """The effort and its timing."""
    if not (periods := trapped_periods(scenario)):
        return "no trapping"
    is_even = np.ptp(scenario.schedule[periods], axis=0).max() <= 1  # as whole traps allow
    timing = "all in" if len(periods) == 1 else f"spread {'' if is_even else 'un'}evenly over"
    return f"{effort(scenario)} a year, {timing} {season(periods)}{provisos(scenario)}"


def crew_terms(scenario: Scenario) -> str:
    """The effort as crews think of it. The words always add up to the plan."""
    if not (periods := trapped_periods(scenario)):
        return "No traps are set."
    if not scenario.is_rule:
        return _nights(scenario, periods)
    return (
        f"{_nights(scenario, periods)} Set {_times(scenario.surge)} as many after a season "
        f"of over {amount(scenario.trigger)} crabs per 100 trap-days."
    )


def _nights(scenario: Scenario, periods: list[int]) -> str:
    used = {
        t: days
        for t, days in zip(scenario.efforts, scenario.schedule[periods].T, strict=True)
        if days.any()
    }
    if any(np.ptp(days) > 1e-9 for days in used.values()):
        totals = listed(f"{amount(days.sum())} {trap_name(t)}" for t, days in used.items())
        return f"{totals} traps for one night in all, spread unevenly over {season(periods)}."
    crews = []
    for trap, days in used.items():
        fewer = math.floor(days[0] + 1e-9)
        more = math.ceil(days[0] - 1e-9)
        traps = f"{trap_name(trap)} {'traps' if more > 1 else 'trap'}"
        if fewer == more:
            crews.append(f"{more:,} {traps}")
        else:
            crews.append(f"{fewer:,} or {more:,} {traps} ({amount(days.sum())} in all)")
    alone = [p for p in periods if not {p - 1, p + 1} & set(periods)]
    runs = sorted({*periods} - {*alone})
    times = [f"twice a month, {season(runs)}"] if runs else []
    if alone:
        times.append(f"once in {'each of ' if len(alone) > 1 else ''}{season(alone)}")
    return f"{listed(crews)} for one night, {', and '.join(times)}."


def extrapolation(posterior: Posterior, scenario: Scenario) -> str:
    """A sentence if the plan goes well beyond the site's records."""
    beyond = past_effort.extrapolation(posterior, scenario)
    return beyond_the_records(posterior, scenario) if beyond and beyond.is_well_beyond else ""


def beyond_the_records(posterior: Posterior, scenario: Scenario) -> str:
    """A sentence if the plan goes beyond the site's records at all."""
    if not (beyond := past_effort.extrapolation(posterior, scenario)):
        return ""
    trap = trap_name(beyond.trap)
    if not beyond.recorded:
        return f"This is an extrapolation: the records have no {trap} traps."
    return (
        f"This is {'an extrapolation' if beyond.is_well_beyond else 'beyond the records'}: "
        f"{number(beyond.planned / beyond.recorded)} times the most {trap} trap-days ever set here "
        f"in {beyond.within} ({beyond.recorded:,.0f})."
    )


def target(goal: Target, scenario: Scenario) -> str:
    """A target in words, such as "cut large crabs (60 mm and over) by 75%"."""
    name = measure_name(goal.measure, scenario)
    when = f" in {goal.year}" if goal.year else ""
    if goal.level is not None:
        unit = UNITS[goal.measure].removeprefix("crabs").strip()
        return f"hold {name} under {goal.level:,g} {unit}".strip() + when
    if goal.baseline == NO_TRAPPING:
        return f"cut {name} by {goal.cut_percent:g}%{when}"
    if not goal.cut_percent:
        return f"hold {name} as low as last season's trapping would{when}"
    return f"cut {name} to {goal.cut_percent:g}% below what last season's trapping leaves{when}"


def baseline(name: str, posterior: Posterior) -> str:
    """What changes are measured from."""
    return "no trapping" if name == NO_TRAPPING else f"what we did in {posterior.years[-1]}"


def cost(value: float, prices: Costs) -> str:
    """A cost with its unit, such as "2,240 effort units, or $2,240"."""
    value = value if value < 1000 else round(value)
    is_sign = len(prices.unit) == 1 and not prices.unit.isalnum()
    return f"{prices.unit}{amount(value)}" if is_sign else f"{amount(value)} {prices.unit}"


def costs(prices: Costs, posterior: Posterior) -> str:
    """The cost of each trap-day, and whether that is only our assumption."""
    traps = offered_traps(posterior)
    own = posterior.own_traps
    by_trap = prices.for_fit(own).by_trap
    entered = set(map(trap_key, prices.traps))
    each = listed(f"{trap_name(trap)} {by_trap[trap]:,g}" for trap in traps)
    said = f"Costs per trap-day are as entered, in {prices.unit}: {each}."
    if prices.by_trap == Costs().by_trap:
        said = (
            "Costs per trap-day are an assumption, the relative effort in the USGS Green Crab "
            f"Decision Support Tool: {each}."
        )
    assumed = [t for t in traps if t in own and trap_key(t) not in entered]
    if likes := [f"{trap} traps cost as much as {trap_name(own[trap])} traps" for trap in assumed]:
        said += f" We assume that {listed(likes)}."
    return said
