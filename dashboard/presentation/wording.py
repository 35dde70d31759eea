"""Numbers, plans and assumptions in plain words."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from engine import Forecast, Posterior, Scenario
from engine.decision.plans import Costs, PlanSet, Target
from engine.forecast import past_effort
from engine.forecast.result import NO_TRAPPING
from engine.forecast.summaries import Estimate, estimate, increases_small_crabs, outcome
from engine.model.grid import MONTHS, TRAPS, period_name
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
    "catch_rate": "crabs per 100 trap-days",
}
PAIRED = (
    "Percentages compare each simulation with its own twin, so they can differ from the gap "
    "between two medians."
)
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
        "catch_rate": f"the catch rate of a {TRAP_NAMES[scenario.standard_trap]} trap",
    }[measure]


def measure_axis(measure: str, scenario: Scenario) -> str:
    """A measure's name with its unit."""
    name, unit = capital(measure_name(measure, scenario).removeprefix("the ")), UNITS[measure]
    return name if unit in name else f"{name} ({unit})"


def short_axis(measure: str, scenario: Scenario) -> str:
    """The same, short enough to stand beside a chart."""
    return capital(UNITS[measure]) if measure == "catch_rate" else measure_axis(measure, scenario)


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


def short_name(scenario: Scenario) -> str:
    """The effort, marked if it is a rule's."""
    return f"{effort(scenario)}, with surges" if scenario.is_rule else effort(scenario)


def provisos(scenario: Scenario) -> str:
    """What may follow a plan's effort: its surge, and the share that is carried out."""
    said = ""
    if scenario.is_rule:
        said += (
            f", and {amount(scenario.surge)} times that after a season of over "
            f"{amount(scenario.trigger)} crabs per 100 trap-days"
        )
    if scenario.carried_out < 1:
        said += f", {amount(100 * scenario.carried_out)}% of it carried out"
    return said


def has_schedule(scenario: Scenario) -> bool:
    """Whether effort is given period by period."""
    return any(isinstance(getattr(scenario, trap), tuple) for trap in TRAPS)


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
        f"{_nights(scenario, periods)} Set {amount(scenario.surge)} times as many after a season "
        f"of over {amount(scenario.trigger)} crabs per 100 trap-days."
    )


def _nights(scenario: Scenario, periods: list[int]) -> str:
    used = {
        t: days for t, days in zip(TRAPS, scenario.schedule[periods].T, strict=True) if days.any()
    }
    if any(np.ptp(days) > 1e-9 for days in used.values()):
        totals = listed(f"{amount(days.sum())} {TRAP_NAMES[t]}" for t, days in used.items())
        return f"{totals} traps for one night in all, spread unevenly over {season(periods)}."
    crews = []
    for trap, days in used.items():
        fewer, more = math.floor(days[0] + 1e-9), math.ceil(days[0] - 1e-9)
        traps = f"{TRAP_NAMES[trap]} {'traps' if more > 1 else 'trap'}"
        if fewer == more:
            crews.append(f"{more:,} {traps}")
        else:
            crews.append(f"{fewer:,} or {more:,} {traps} ({amount(days.sum())} in all)")
    alone = [p for p in periods if not {p - 1, p + 1} & set(periods)]
    times = [f"twice a month, {season(runs)}"] if (runs := sorted({*periods} - {*alone})) else []
    if alone:
        times.append(f"once in {'each of ' if len(alone) > 1 else ''}{season(alone)}")
    return f"{listed(crews)} for one night, {', and '.join(times)}."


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
        f"With {effort(scenario)} a year{provisos(scenario)}, {settles}: {changes}, "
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


def extrapolation(posterior: Posterior, scenario: Scenario) -> str:
    """A sentence if the plan goes well beyond the site's records."""
    if not (beyond := past_effort.extrapolation(posterior, scenario)):
        return ""
    trap = TRAP_NAMES[beyond.trap]
    if not beyond.recorded:
        return f"This is an extrapolation: the records have no {trap} traps."
    return (
        f"This is an extrapolation: {number(beyond.planned / beyond.recorded)} times the most "
        f"{trap} trap-days ever set here in {beyond.within} ({beyond.recorded:,.0f})."
    )


def surges(forecast: Forecast) -> str:
    """How often a rule surges, and the effort that comes to; nothing for a fixed plan."""
    if not forecast.scenario.is_rule:
        return ""
    days = sum(forecast.scenario.trap_days.values()) * forecast.effort_multiple.mean(axis=1)
    return (
        f"It surges in {chance(forecast.surging.mean())} of years, and averages "
        f"{number(days.mean())} trap-days a year ({span(estimate(days))})."
    )


def caption(forecast: Forecast, *, with_plan: bool = True) -> str:
    """The plan, its assumptions and the credit, to stand under a figure."""
    scenario, posterior = forecast.scenario, forecast.posterior
    parts = [*assumptions(forecast), *cautions(posterior), posterior.credit]
    if with_plan:
        parts[:0] = f"Plan: {plan(scenario)}.", surges(forecast), extrapolation(posterior, scenario)
    return " ".join(filter(None, parts))


def less_of(measure: str) -> str:
    """fewer large crabs."""
    counted = {
        "total": "fewer crabs",
        "large": "fewer large crabs",
        "catch_rate": "fewer crabs per trap",
    }
    return counted.get(measure) or f"less {measure_name(measure, Scenario())}"


def target(goal: Target, scenario: Scenario) -> str:
    """cut large crabs (60 mm and over) by 75%."""
    name, when = measure_name(goal.measure, scenario), f" in {goal.year}" if goal.year else ""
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
    """2,240 effort units, or $2,240."""
    value = value if value < 1000 else round(value)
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
    return list(posterior.notes) if chains.converged else [convergence(chains), *posterior.notes]
