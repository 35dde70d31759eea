"""A plan beside the trapping in the site's own records."""

from typing import NamedTuple

import numpy as np

from engine.forecast.scenario import Scenario, as_effort
from engine.posterior.derived import last_season, most_effort
from engine.posterior.draws import Posterior
from engine.support.errors import InputError

# Multiples of the most effort in the records; our choices.
BEYOND = 1.05
WELL_BEYOND = 2


class Extrapolation(NamedTuple):
    """A trap type's planned trap-days, and the most in the records, in a year or a half-month."""

    trap: str
    within: str
    planned: float
    recorded: float

    @property
    def is_well_beyond(self) -> bool:
        return self.planned > WELL_BEYOND * self.recorded


def has_last_season(posterior: Posterior) -> bool:
    return last_season(posterior) is not None


def as_last_season(posterior: Posterior, assumptions: Scenario) -> Scenario:
    """The last season's real effort, repeated every year."""
    if (effort := last_season(posterior)) is None:
        raise InputError(
            f"{posterior.name} does not hold the last season's effort. Only Crabcast's own fits do."
        )
    return assumptions.with_effort(periods=Scenario.periods, **as_effort(effort, posterior.traps))


def extrapolation(posterior: Posterior, scenario: Scenario) -> Extrapolation | None:
    """The effort that goes furthest beyond the records; or None if none goes beyond them."""
    if (most := most_effort(posterior)) is None:
        return None
    peak = scenario.schedule_for(posterior.traps) * scenario.carried_out * scenario.surge
    planned = {"a year": peak.sum(axis=0), "a half-month": peak.max(axis=0)}
    beyond = [
        Extrapolation(trap, within, float(days), float(recorded))
        for (within, by_trap), in_records in zip(planned.items(), most, strict=True)
        for trap, days, recorded in zip(posterior.traps, by_trap, in_records, strict=True)
        if days > BEYOND * recorded
    ]
    return max(beyond, key=lambda e: e.planned / e.recorded if e.recorded else np.inf, default=None)
