"""Numbers, plans and assumptions in plain words."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from engine import Forecast, Posterior, Scenario
from engine.decision.plans import Costs, PlanSet, Target
from engine.forecast.summaries import Estimate, increases_small_crabs, outcome
from engine.model.grid import MONTHS, TRAPS
from engine.posterior import diagnostics
from engine.posterior.diagnostics import LEAST_ESS, MOST_DIVERGENT, MOST_RHAT, Convergence

TRAP_NAMES = {"fukui": "Fukui", "minnow": "minnow", "shrimp": "shrimp"}
TRAP_TITLES = {trap: trap.title() for trap in TRAPS}
FIT_NAMES = {
    "drayton-harbor": "paper's fit",
    "drayton-harbor-field": "catch-matched fit",
    "drayton-harbor-revised": "authors' update",
}
INTERVAL_NAMES = {
    "90": "the middle 90% of simulations",
    "50": "the middle 50% of simulations",
    "95": "the middle 95% of simulations",
    "sd": "±1 standard deviation",
}
UNITS = {
    "total": "crabs",
    "small": "crabs",
    "large": "crabs",
    "biomass": "kg",
    "season_biomass": "kg",
    "annual_catch": "crabs a year",
    "catch_per_trap_day": "crabs",
}
OPEN_POPULATION = (
    "Trapping cannot clear an open population: young crabs drift in from elsewhere every year, "
    "so numbers recover if trapping stops."
)


def capital(text: str) -> str:
    """Text with its first letter in upper case, and the rest as it is."""
    return text[:1].upper() + text[1:]


def listed(items: Iterable[str]) -> str:
    """a, b and c."""
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def number(value: float, digits: int = 2) -> str:
    """An estimate to two significant figures, which is all that its uncertainty supports."""
    if math.isnan(value):
        return "–"
    if abs(value) < 5e-6:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    decimals = max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)
    return f"{rounded:,.{decimals}f}".replace("-", "−")


def amount(value: float) -> str:
    """A quantity that the user chose, such as an effort or a cost: not rounded away."""
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def percent(value: float) -> str:
    """A signed change, never rounded to all or nothing when it is not."""
    if math.isnan(value):
        return "–"
    whole = max(round(value), -99) if value > -100 else -100
    return f"{whole:+,}%".replace("-", "−") if whole else "0%"


def chance(share: float) -> str:
    """A share of simulations."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def quantity(value: float, measure: str) -> str:
    """An estimate of a measure. Fractions of a crab are given to a tenth at most."""
    if measure in ("total", "small", "large", "annual_catch") and abs(value) < 1:
        return f"{value:.1f}".replace("0.0", "0")
    return number(value)


def span(estimate: Estimate, measure: str = "") -> str:
    """An estimate's interval."""
    return f"{quantity(estimate.low, measure)} to {quantity(estimate.high, measure)}"


def with_span(estimate: Estimate, measure: str = "") -> str:
    """120 (80 to 190)."""
    return f"{quantity(estimate.median, measure)} ({span(estimate, measure)})"


def percent_with_span(estimate: Estimate) -> str:
    """−40% (−52% to −31%)."""
    return "{} ({} to {})".format(*map(percent, estimate))


def measure_name(measure: str, scenario: Scenario) -> str:
    """What a measure counts."""
    return {
        "total": "all crabs",
        "small": f"small crabs (under {scenario.small_below_mm:g} mm)",
        "large": f"large crabs ({scenario.large_from_mm:g} mm and over)",
        "biomass": "spring biomass",
        "season_biomass": "in-season biomass",
        "annual_catch": "catch",
        "catch_per_trap_day": "catch per trap-day",
    }[measure]


def measure_axis(measure: str, scenario: Scenario) -> str:
    """A measure's name with its unit."""
    name, unit = capital(measure_name(measure, scenario)), UNITS[measure]
    return name if unit in name else f"{name} ({unit})"


def period_name(period: int) -> str:
    """1–15 Apr."""
    last_day = 30 if MONTHS[period // 2] in ("Apr", "Jun", "Sep") else 31
    return f"{f'16–{last_day}' if period % 2 else '1–15'} {MONTHS[period // 2]}"


def trapped_periods(scenario: Scenario) -> list[int]:
    """The periods in which any trap is set."""
    return np.flatnonzero(scenario.schedule.any(axis=1)).tolist()


def season(periods: Sequence[int]) -> str:
    """Apr to mid-Jun and Sep."""
    spans = []
    for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0]):
        first, last = (adjacent := [period for _, period in run])[0], adjacent[-1]
        if first == last:
            spans.append(period_name(first))
        else:
            start = "mid-" * (first % 2) + MONTHS[first // 2]
            end = "mid-" * (1 - last % 2) + MONTHS[last // 2]
            spans.append(start if start == end else f"{start} to {end}")
    return listed(spans)


def effort(scenario: Scenario) -> str:
    """560 shrimp and 28 Fukui trap-days."""
    used = [f"{amount(days)} {TRAP_NAMES[t]}" for t, days in scenario.trap_days.items() if days]
    return f"{listed(used)} trap-days" if used else "no trapping"


def has_schedule(scenario: Scenario) -> bool:
    """Whether effort is given period by period."""
    return any(isinstance(getattr(scenario, trap), tuple) for trap in TRAPS)


def plan(scenario: Scenario) -> str:
    """The effort and its timing."""
    if not (periods := trapped_periods(scenario)):
        return "no trapping"
    is_even = np.ptp(scenario.schedule[periods], axis=0).max() <= 1  # as whole traps allow
    timing = "all in" if len(periods) == 1 else f"spread {'' if is_even else 'un'}evenly over"
    return f"{effort(scenario)} a year, {timing} {season(periods)}"


def crew_terms(scenario: Scenario) -> str:
    """The effort as crews think of it."""
    if not (periods := trapped_periods(scenario)):
        return "No traps are set."
    crews = []
    for trap, days in zip(TRAPS, scenario.schedule.T, strict=True):
        if not days.any():
            continue
        most = days.max()
        lead = "up to " if np.ptp(days[periods]) > 1e-9 else "" if most.is_integer() else "about "
        count = f"{lead}{round(most):,}" if most > 0.5 else "fewer than 1"
        crews.append(f"{count} {TRAP_NAMES[trap]} trap{'s' * (round(most) > 1)}")
    often = "twice a month, " if len(periods) > 1 else ""
    return capital(f"{listed(crews)} for one night, {often}{season(periods)}.")


def headline(forecast: Forecast) -> str:
    """What the plan does, in one sentence."""
    scenario, site = forecast.scenario, forecast.posterior.site
    total, large = outcome(forecast, "total"), outcome(forecast, "large")
    settles = f"{site} settles at about {quantity(total.level.median, 'total')} crabs each spring"
    if not trapped_periods(scenario):
        return f"With no trapping, {settles}."
    changes = f"{more_or_fewer(total.percent_change, 'total')} than with no trapping"
    if abs(total.percent_change.median) < 0.5 or math.isnan(total.percent_change.median):
        changes = "about as many as with no trapping"
    return (
        f"With {effort(scenario)} a year, {settles}: {changes}, "
        f"and {more_or_fewer(large.percent_change, 'large')}."
    )


def more_or_fewer(change: Estimate, measure: str) -> str:
    """40% fewer large crabs."""
    size, (fewer, what) = percent(change.median), less_of(measure).split(" ", 1)
    if size in ("0%", "–"):
        return f"about as {'many' if fewer == 'fewer' else 'much'} {what}"
    return f"{size[1:]} {'more' if change.median > 0 else fewer} {what}"


def small_crab_warning(forecast: Forecast) -> str:
    """A sentence if the plan increases small crabs, and otherwise nothing."""
    if not increases_small_crabs(forecast):
        return ""
    small = outcome(forecast, "small")
    return (
        f"This plan increases small crabs, by about {percent(small.percent_change.median)[1:]} "
        f"(they rise in {chance(small.chance_higher)} of simulations). "
        "With fewer crabs crowding them, more young ones survive the winter."
    )


def fit_label(posterior: Posterior) -> str:
    """paper's fit."""
    return FIT_NAMES.get(posterior.name, posterior.name)


def fit_name(posterior: Posterior) -> str:
    """The same, within a sentence."""
    label = fit_label(posterior)
    return f"the {label}" if posterior.name in FIT_NAMES else f"“{label}”"


def source(posterior: Posterior) -> str:
    """The site and the fit, for a caption."""
    fit = f"{fit_name(posterior)}, " if posterior.name in FIT_NAMES else ""
    return f"{posterior.site}, {fit}{posterior.model} model (posterior {posterior.name})."


def site_limit(posterior: Posterior) -> str:
    """What a posterior describes, and what it does not."""
    return (
        f"These figures describe {posterior.site} ({years(posterior.years)}). "
        "At a larger or smaller site the same traps catch a different share of the crabs."
    )


def years(span_: Sequence[int]) -> str:
    """2020–2023."""
    return f"{span_[0]}–{span_[-1]}" if len(span_) > 1 else str(span_[0])


def long_run(scenario: Scenario) -> str:
    """years 6–25."""
    averaged = range(scenario.burn_in + 1, scenario.years + 1)
    return f"year{'s' * (len(averaged) > 1)} {years(averaged)}"


def assumptions(forecast: Forecast) -> list[str]:
    """What a forecast assumes, a sentence each."""
    scenario, posterior = forecast.scenario, forecast.posterior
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
        f"A crab weighs {scenario.mass_coefficient:g} × width^{scenario.mass_exponent:g} grams.",
    ]


def caption(forecast: Forecast, *, with_plan: bool = True) -> str:
    """The plan, its assumptions and the credit, to stand under a figure."""
    parts = [f"Plan: {plan(forecast.scenario)}." * with_plan, *assumptions(forecast)]
    return " ".join(
        filter(None, [*parts, *cautions(forecast.posterior), forecast.posterior.credit])
    )


def less_of(measure: str) -> str:
    """fewer large crabs."""
    counted = {"total": "fewer crabs", "large": "fewer large crabs"}
    return counted.get(measure) or f"less {measure_name(measure, Scenario())}"


def target(goal: Target, scenario: Scenario) -> str:
    """cut large crabs (60 mm and over) by 75%."""
    return f"cut {measure_name(goal.measure, scenario)} by {goal.cut_percent:g}%"


def cost(value: float, prices: Costs) -> str:
    """2,240 effort units, or $2,240."""
    is_sign = len(prices.unit) == 1 and not prices.unit.isalnum()
    return f"{prices.unit}{amount(value)}" if is_sign else f"{amount(value)} {prices.unit}"


def costs(prices: Costs) -> str:
    """The cost of each trap-day, and whether that is only our assumption."""
    each = listed(f"{TRAP_NAMES[trap]} {getattr(prices, trap):,g}" for trap in TRAPS)
    if (prices.by_trap == Costs().by_trap).all():
        return (
            "Costs per trap-day are an assumption, the relative effort in the USGS Green Crab "
            f"Decision Support Tool: {each}."
        )
    return f"Costs per trap-day are as entered, in {prices.unit}: {each}."


def refit_notice(plans: PlanSet, posterior: Posterior) -> str:
    """A sentence if saved plans now meet other draws than they were made with."""
    if plans.fingerprint in ("", posterior.fingerprint):
        return ""
    return (
        f"These plans were made with another fit than this {posterior.name}, so figures may differ."
    )


def convergence(chains: Convergence) -> str:
    """Whether a fit can be relied on, with the figures that say so."""
    if math.isnan(chains.max_rhat):
        return "This fit has one chain or very few draws, so its convergence cannot be checked."
    verdict = (
        "converged" if chains.converged else "has not converged, so treat its figures as rough"
    )
    return (
        f"This fit {verdict}: its largest R-hat is {chains.max_rhat:.3f} (the standard is at most "
        f"{MOST_RHAT}) and its smallest effective sample size is {chains.min_ess_bulk:,.0f} "
        f"(at least {LEAST_ESS}). {_divergences(chains)}"
    )


def _divergences(chains: Convergence) -> str:
    if chains.divergent_share is None:
        return "The file does not record divergences."
    if not chains.divergences:
        return "No step of the sampler diverged."
    return (
        f"Divergences: {chains.divergences:,}, or {number(100 * chains.divergent_share)}% of the "
        f"sampler's steps (under {MOST_DIVERGENT:.0%})."
    )


def cautions(posterior: Posterior) -> list[str]:
    """What must be said wherever this posterior's results appear."""
    chains = diagnostics.convergence(posterior)
    return [convergence(chains)] * (not chains.converged) + posterior.notes
