"""Numbers and measures in plain words."""

import math
from collections.abc import Iterable, Sequence

from engine import Scenario
from engine.forecast.estimates import Estimate
from engine.model.traps import TRAPS, trap_name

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


def capital(text: str) -> str:
    """Text with its first letter in upper case, and the rest as it is."""
    return text[:1].upper() + text[1:]


def trap_title(trap: str) -> str:
    """A trap type at the start of a label. A site's own is spelt as in its records."""
    return trap.title() if trap in TRAPS else trap


def listed(items: Iterable[str]) -> str:
    """Items as a list in a sentence, such as "a, b and c"."""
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
    if share > 0.99:
        return "over 99%"
    return "under 1%" if share < 0.01 else f"{share:.0%}"


def quantity(value: float, measure: str) -> str:
    """An estimate of a measure. Fractions of a crab are given to a tenth at most."""
    if measure in ("total", "small", "large", "annual_catch") and abs(value) < 1:
        return f"{value:.1f}".replace("0.0", "0")
    return number(value)


def span(estimate: Estimate, measure: str = "") -> str:
    """An estimate's interval."""
    return f"{quantity(estimate.low, measure)} to {quantity(estimate.high, measure)}"


def with_span(estimate: Estimate, measure: str = "") -> str:
    """An estimate with its interval, such as "120 (80 to 190)"."""
    return f"{quantity(estimate.median, measure)} ({span(estimate, measure)})"


def percent_with_span(estimate: Estimate) -> str:
    """A percentage change with its interval, such as "−40% (−52% to −31%)"."""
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
        "catch_rate": f"the catch rate of a {trap_name(scenario.standard_trap)} trap",
    }[measure]


def measure_axis(measure: str, scenario: Scenario) -> str:
    """A measure's name with its unit."""
    name = capital(measure_name(measure, scenario).removeprefix("the "))
    unit = UNITS[measure]
    return name if unit in name else f"{name} ({unit})"


def short_axis(measure: str, scenario: Scenario) -> str:
    """A measure's name and unit, short enough to stand beside a chart."""
    return capital(UNITS[measure]) if measure == "catch_rate" else measure_axis(measure, scenario)


def more_or_fewer(change: Estimate, measure: str) -> str:
    """A change in a measure, such as "40% fewer large crabs"."""
    size = percent(change.median)
    fewer, what = less_of(measure).split(" ", 1)
    if size in ("0%", "–"):
        return f"about as {'many' if fewer == 'fewer' else 'much'} {what}"
    return f"{size[1:]} {'more' if change.median > 0 else fewer} {what}"


def years(span_: Sequence[int]) -> str:
    """A span of years, such as "2020–2023"."""
    return f"{span_[0]}–{span_[-1]}" if len(span_) > 1 else str(span_[0])


def long_run(scenario: Scenario) -> str:
    """The years of the long run, such as "years 6–25"."""
    averaged = range(scenario.burn_in + 1, scenario.years + 1)
    return f"{'years' if len(averaged) > 1 else 'year'} {years(averaged)}"


def less_of(measure: str) -> str:
    """The words for less of a measure, such as "fewer large crabs"."""
    counted = {
        "total": "fewer crabs",
        "large": "fewer large crabs",
        "catch_rate": "fewer crabs per trap",
    }
    return counted.get(measure) or f"less {measure_name(measure, Scenario())}"
