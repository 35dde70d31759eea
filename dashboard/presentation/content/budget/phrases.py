"""Parts of sentences about a shared budget."""

from collections.abc import Iterable

import numpy as np

from dashboard.presentation import wording
from engine.forecast.estimates import Estimate
from engine.model.grid import MONTHS
from engine.programme.budget.allocation import Allocation
from engine.programme.budget.constraints import Role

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
_MAX_COUNTS = 5  # different numbers of traps that are listed, before a range is given
# What a gain is counted in, for each aim: its unit, and the words for a gain and for a loss.
_GAINS = {
    "large": ("large crabs each spring", "fewer", "more"),
    "biomass": ("biomass each spring", "kg less", "kg more"),
    "catch_rate": ("sites under the rate", "more", "fewer"),
}


def cost(value: float, shared: Allocation) -> str:
    return wording.cost(value, shared.problem.terms.costs)


def last_year(shared: Allocation) -> int:
    return shared.problem.programme.survey.in_season.years[-1]


def with_role(shared: Allocation, role: Role) -> np.ndarray:
    """Whether each site has this role."""
    return np.array([each == role for each in shared.problem.constraints.roles])


def named(shared: Allocation, places: Iterable[int], most: int = 4) -> str:
    """Some sites' names, such as "Aberdeen, Tokeland and 3 more"."""
    names = [shared.problem.programme.survey.names[site] for site in places]
    rest = [f"{len(names) - most:,} more"] if len(names) > most + 1 else names[most:]
    return wording.listed([*names[:most], *rest])


def gain(value: float, shared: Allocation) -> str:
    """A gain or loss in the aim, such as "260 fewer", to stand before its `gain_unit`."""
    _, better, worse = _GAINS[shared.problem.terms.objective]
    size = "under 0.1" if abs(value) < 0.1 else wording.number(abs(value), 1 + (abs(value) >= 1))
    return f"{size} {better if value >= 0 else worse}"


def gain_unit(shared: Allocation) -> str:
    return _GAINS[shared.problem.terms.objective][0]


def gain_in_full(value: float, shared: Allocation) -> str:
    """A gain with its unit, such as "about 260 fewer large crabs each spring"."""
    said = f"{gain(value, shared)} {gain_unit(shared)}"
    return said if said.startswith("under") else f"about {said}"


def than_no_trapping(change: Estimate, measure: str) -> str:
    """A change in words, such as "16% fewer large crabs than no trapping (2% to 67% fewer)"."""
    said = wording.more_or_fewer(change, measure)
    ends = f"{wording.percent(change.low)} to {wording.percent(change.high)}"
    if change.high < 0.5:
        least = wording.percent(change.high).lstrip("−")
        most = wording.percent(change.low).lstrip("−")
        ends = f"{least} to {most} {wording.less_of(measure).split()[0]}"
    return f"{said} {'as' if said.startswith('about as') else 'than'} no trapping ({ends})"


def orders(schedule: np.ndarray, traps: Iterable[str]) -> str:
    """A site's traps at each visit, such as "Shrimp: 12 in Aug; 40 in Sep to Oct"."""
    said = []
    for trap, days in zip(traps, schedule.T, strict=True):
        counts = dict.fromkeys(days[days > 0].tolist())
        if not counts:
            continue
        least = min(counts)
        most = max(counts)
        if len(counts) > _MAX_COUNTS or most - least == 1:
            joint = "or" if most - least == 1 else "to"
            each = [f"{least:,.0f} {joint} {most:,.0f} {_when(days > 0)}"]
        else:
            each = [f"{wording.amount(count)} {_when(days == count)}" for count in counts]
        said.append(f"{wording.trap_title(trap)}: {'; '.join(each)}")
    return ". ".join(said) or "None"


def _when(is_visited: np.ndarray) -> str:
    """Some half-months in words: "in 1–15 May and Aug", or "once a month from Apr to Oct"."""
    periods = np.flatnonzero(is_visited)
    months = periods // 2
    if len(months) > 2 and (np.diff(months) == 1).all():
        return f"once a month from {MONTHS[months[0]]} to {MONTHS[months[-1]]}"
    return f"in {wording.season(periods.tolist())}"
