"""The years that a scenario meets: the fit's own, changed by what the scenario assumes."""

import numpy as np

from engine.forecast.scenario import Scenario
from engine.model.conditions import Conditions, stream
from engine.model.parameters import MOST_CRABS
from engine.model.rates import Parameters
from engine.model.versions import Version

# The fields of a scenario that `conditions` reads, beside its seed.
ASSUMED_FUTURE = (
    "recruitment",
    "recruitment_multiplier",
    "recruitment_trend",
    "boom_chance",
    "boom_multiplier",
    "crowding_multiplier",
)


def conditions(
    version: Version,
    p: Parameters,
    scenario: Scenario,
    years: int,
    uniform: np.ndarray | None = None,
) -> Conditions:
    """Future years for each draw in `p`. Booms come on top of the fit's own strong years."""
    drawn = version.draw_conditions(p, years, scenario.seed, scenario.recruitment, uniform)
    is_boom = stream(scenario.seed, "booms").random(drawn.recruits.shape) < scenario.boom_chance
    trend = (1 + scenario.recruitment_trend / 100) ** np.arange(years)[:, None]
    more = scenario.recruitment_multiplier * trend * np.where(is_boom, scenario.boom_multiplier, 1)
    return drawn._replace(
        recruits=np.minimum(drawn.recruits * more, 100 * MOST_CRABS),
        winter_mortality=drawn.winter_mortality * scenario.crowding_multiplier,
    )
