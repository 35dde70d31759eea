"""What a forecast says and assumes, in plain words."""

import math
from collections.abc import Iterator

from dashboard.presentation.wording.figures import (
    amount,
    chance,
    long_run,
    more_or_fewer,
    number,
    percent,
    quantity,
    span,
    years,
)
from dashboard.presentation.wording.fits import by_fit, cautions, source
from dashboard.presentation.wording.plans import (
    beyond_the_records,
    effort,
    extrapolation,
    plan,
    provisos,
    trapped_periods,
)
from engine import Forecast, Scenario
from engine.forecast.estimates import estimate
from engine.forecast.rebound import MAX_BREAK_EVEN, break_even_rebound
from engine.forecast.summaries import increases_small_crabs, outcome, young_at_peak

OPEN_POPULATION = (
    "Trapping cannot clear an open population: young crabs drift in from elsewhere every year, "
    "so numbers recover if trapping stops."
)


WHO_SHOULD_WORRY = (
    "A rebound is a risk at an isolated lagoon that breeds its own crabs, as Seadrift Lagoon did. "
    "The paper takes Drayton Harbor's young to come from the open coast, and we know of no rebound "
    "there."
)
HIDDEN_IN_SPRING = (
    "These spring counts hide the rebound that you assume, so judge by biomass through the season."
)


def headline(forecast: Forecast) -> str:
    """What the plan does, in one sentence."""
    if forecast.scenario.has_rebound and trapped_periods(forecast.scenario):
        return _through_the_season(forecast)
    scenario = forecast.scenario
    site = forecast.posterior.site
    total = outcome(forecast, "total")
    large = outcome(forecast, "large")
    settles = f"{site} settles at about {quantity(total.level.median, 'total')} crabs each spring"
    settles += by_fit(forecast.posterior)
    if not trapped_periods(scenario):
        return f"With no trapping, {settles}."
    changes = f"{more_or_fewer(total.percent_change, 'total')} than with no trapping"
    if abs(total.percent_change.median) < 0.5 or math.isnan(total.percent_change.median):
        changes = "about as many as with no trapping"
    return (
        f"With {effort(scenario)} a year{provisos(scenario)}, {settles}: {changes}, "
        f"and {more_or_fewer(large.percent_change, 'large')}."
    )


def _through_the_season(forecast: Forecast) -> str:
    scenario = forecast.scenario
    posterior = forecast.posterior
    biomass = outcome(forecast, "season_biomass")
    young, change = young_at_peak(forecast)
    return (
        f"With a rebound of {scenario.rebound:g} times, a plan of {effort(scenario)} a year"
        f"{provisos(scenario)} backfires at {posterior.site} in {chance(biomass.chance_higher)} of "
        f"simulations{by_fit(posterior)}. It typically leaves "
        f"{more_or_fewer(biomass.percent_change, 'season_biomass')} than no trapping, and young "
        f"crabs peak at about {quantity(young.median, 'small')} ({percent(change.median)})."
    )


def break_even(forecast: Forecast) -> str:
    """The rebound at which the plan stops paying; nothing for a plan with no traps."""
    if not (trapped_periods(forecast.scenario) and forecast.scenario.carried_out):
        return ""
    if (rebound := break_even_rebound(forecast)) == 1:
        return "This plan does not lower biomass through the season, even with no rebound."
    if rebound is None:
        return (
            f"This plan would still pay if {MAX_BREAK_EVEN} times as many young crabs survived "
            "without the large ones."
        )
    return (
        f"This plan stops paying if {times(rebound)} times as many young crabs survive without the "
        "large ones."
    )


def times(rebound: float) -> str:
    """A multiple to two figures, or three where two would make it 1."""
    return f"{rebound:.{3 if rebound < 1.1 else 2}g}"


def small_crab_warning(forecast: Forecast) -> str:
    """A sentence if the plan increases small crabs, and otherwise nothing."""
    if forecast.scenario.has_rebound or not increases_small_crabs(forecast):
        return ""  # under a rebound, the first sentence has the young crabs
    small = outcome(forecast, "small")
    return (
        f"This plan increases small crabs, by about {percent(small.percent_change.median)[1:]} "
        f"(they rise in {chance(small.chance_higher)} of simulations). "
        "With fewer crabs crowding them, more young ones survive the winter."
    )


def plan_cautions(forecast: Forecast, rebound: str = "") -> list[str]:
    """All that should give pause, with what most changes the decision first.

    A sentence about a `rebound` joins the caution about small crabs, if there is one.
    """
    posterior = forecast.posterior
    scenario = forecast.scenario
    small = small_crab_warning(forecast)
    said = [
        *cautions(posterior),
        extrapolation(posterior, scenario),
        small and f"{small} {rebound}".strip(),
        beyond_the_records(posterior, scenario),
    ]
    return list(dict.fromkeys(filter(None, said)))


def in_between(scenario: Scenario) -> str:
    """Why small and large crabs do not add up to all of them. A rebound shows none of those."""
    small = scenario.small_below_mm
    large = scenario.large_from_mm
    if scenario.has_rebound or small >= large:
        return ""
    return (
        f"All crabs includes those of {small:g} to {large:g} mm, which are neither small nor large."
    )


def assumptions(forecast: Forecast) -> list[str]:
    """What a forecast assumes, a sentence each."""
    scenario = forecast.scenario
    posterior = forecast.posterior
    recruitment = {
        "fitted": "drawn from the fitted distribution",
        "observed": f"resampled from the estimates for {years(posterior.years)}",
    }[scenario.recruitment]
    if scenario.recruitment_multiplier != 1:
        recruitment += f", times {scenario.recruitment_multiplier:g}"
    return [
        f"Site: {source(posterior)}",
        f"{scenario.draws:,} simulations from spring {forecast.start_year}, with seed "
        f"{scenario.seed}; long-run figures average {long_run(scenario)}.",
        f"Each year's young crabs (recruitment) are {recruitment}.",
        *_harder_future(scenario),
        f"A crab weighs {scenario.mass_coefficient:g} × width^{scenario.mass_exponent:g} grams.",
    ]


def _harder_future(scenario: Scenario) -> Iterator[str]:
    if trend := scenario.recruitment_trend:
        way = "rises" if trend > 0 else "falls"
        yield f"We assume that recruitment {way} by {abs(trend):g}% a year."
    if scenario.boom_chance:
        yield (
            f"We assume a boom in {amount(100 * scenario.boom_chance)}% of years, with "
            f"{scenario.boom_multiplier:g} times the recruits."
        )
    if scenario.crowding_multiplier != 1:
        yield f"We assume {scenario.crowding_multiplier:g} times the fitted crowding in winter."
    if scenario.has_rebound:
        yield (
            f"We assume a rebound: {scenario.rebound:g} times as many young crabs survive with no "
            "large ones. Spring counts hide it."
        )
    if share := scenario.local_recruits:
        yield f"We assume that the site's own crabs produce {amount(100 * share)}% of its young."


def surges(forecast: Forecast) -> str:
    """How often a rule surges, and the effort that comes to; nothing for a fixed plan."""
    if not forecast.scenario.is_rule:
        return ""
    days = sum(forecast.scenario.trap_days.values()) * forecast.effort_multiple.mean(axis=1)
    return (
        f"The rule surges in {chance(forecast.surging.mean())} of years, and averages "
        f"{number(days.mean())} trap-days a year ({span(estimate(days))})."
    )


def caption(forecast: Forecast, *, with_plan: bool = True) -> str:
    """The plan, its assumptions and the credit, to stand under a figure."""
    scenario = forecast.scenario
    posterior = forecast.posterior
    parts = [*assumptions(forecast), *cautions(posterior), posterior.credit]
    if with_plan:
        parts[:0] = (
            f"Plan: {plan(scenario)}.",
            surges(forecast),
            beyond_the_records(posterior, scenario),
        )
    return " ".join(filter(None, parts))
