"""What did our trapping achieve?"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Bullets, Table, Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.presentation.charts.forecast import PER_100, PER_CLASS, SIZE_AXIS, reading
from dashboard.presentation.colours import BRAND, GREY
from dashboard.presentation.content.other_fits import reason_they_differ
from engine import Forecaster, InputError, Scenario
from engine.decision.plans import Costs
from engine.forecast.estimates import Estimate, estimate, ratio
from engine.forecast.impact import Effect, Impact
from engine.forecast.other_fits import counterpart
from engine.forecast.replay import YEARS_AFTER
from engine.forecast.summaries import is_uncertain
from engine.model.grid import SIZE_MM
from engine.posterior.derived import abundance_is_identified, adults

TITLE = "What the trapping achieved"
MEASURES = ("large", "biomass", "total", "small")
MOSTLY_PRIOR = (
    "The records do not settle how many crabs there were, so the percentage is mostly our starting "
    "assumption. Marking crabs, or an independent count, would settle it."
)
ROUNDED = (
    "This fit is from an earlier Crabcast, which kept only three figures of each draw. A change of "
    "under 1% may be rounding."
)
_SCALED = (
    "Each simulation is scaled to its own last spring without trapping, which takes out doubt "
    "about the site's size."
)
ASSUMED = [
    "We assume that young crabs come from elsewhere. If the site breeds its own, trapping also cut "
    "the young, and achieved more than this. If large crabs were eating them, it achieved less.",
    "We assume that no adults walk in. If some came to fill the places of those removed, trapping "
    "achieved less than this.",
    "Each simulation is run again with its own young crabs, winters and luck, and nothing removed. "
    "More crabs then crowd each other in winter, so those removed are not simply added back.",
]


def view(
    forecaster: Forecaster, assumptions: Scenario, costs: Costs, fits: Iterable[Forecaster]
) -> list[Block]:
    """The whole answer, or else why there is none."""
    try:
        impact = Impact(forecaster, assumptions)
    except InputError as error:
        return [Words(str(error), "warning")]
    other = by_other_fit(impact, fits)
    return [
        Words(headline(impact), "headline"),
        chart(impact, other),
        *(Words(caution, "warning") for caution in cautions(impact)),
        Words(" ".join(filter(None, [beside(impact, other), small_crabs(impact), fade(impact)]))),
        table(impact, costs),
        Bullets(ASSUMED),
    ]


def by_other_fit(impact: Impact, fits: Iterable[Forecaster]) -> Impact | None:
    if other := counterpart(impact.posterior, fits):
        with suppress(InputError):
            found = Impact(other, impact.scenario)
            return found if found.springs == impact.springs else None
    return None


def seasons(springs: list[int]) -> str:
    """The seasons that were replayed, such as "from 2020 to 2023"."""
    return f"from {springs[0]} to {springs[-2]}" if springs[2:] else f"in {springs[0]}"


def headline(impact: Impact) -> str:
    said = sentence(
        f"Trapping {seasons(impact.springs)}", impact.effect("large"), impact.springs[-1]
    )
    return f"{said}{wording.by_fit(impact.posterior)}."


def sentence(trapping: str, large: Effect, spring: int) -> str:
    """The answer and its range, with no full stop."""
    left, without = (_apart(large, part.median) for part in large[:2])
    return (
        f"{trapping} left about {left} large crabs in spring {spring}, where there would have been "
        f"{without}. That is {change(large.percent_change)}"
    )


def _apart(large: Effect, value: float) -> str:
    """Numbers to two figures, or three where two would hide their difference."""
    is_hidden = len({wording.quantity(part.median, "large") for part in large[:2]}) == 1
    return (
        wording.number(value, 3) if is_hidden and value >= 100 else wording.quantity(value, "large")
    )


def change(percent: Estimate) -> str:
    """A percentage change with its range, such as "40% fewer (9% to 81% fewer)"."""

    def amount(value: float) -> str:
        if abs(value) >= 1:
            return wording.percent(value)[1:]
        return f"{abs(value):.1f}%" if abs(value) >= 0.05 else "under 0.1%"

    def way(value: float) -> str:
        return "more" if value > 0 else "fewer"

    if np.isnan(percent.median) or percent.low == percent.high == 0:
        return "no change"
    first = amount(percent.high) + (f" {way(percent.high)}" if percent.high >= 0.05 else "")
    ends = f"{first} to {amount(percent.low)} {way(percent.low)}"
    middle = f"{amount(percent.median)} {way(percent.median)}"
    return middle if max(map(abs, percent)) < 0.05 else f"{middle} ({ends})"


def beside(impact: Impact, other: Impact | None) -> str:
    """The other fit's answer, and which to report."""
    if not other:
        return ""
    ours = impact.posterior
    theirs = other.posterior
    said = f"By {wording.fit_name(theirs)} it is {change(other.effect('large').percent_change)}."
    if ours.version.is_catch_matched == theirs.version.is_catch_matched:
        return said
    advised, rival = (ours, theirs) if ours.version.is_catch_matched else (theirs, ours)
    return f"{said} Report {wording.fit_name(advised)}: {reason_they_differ(rival, advised)}."


def small_crabs(impact: Impact) -> str:
    return small_crabs_rose(impact.effect("small"))


def small_crabs_rose(small: Effect) -> str:
    """A sentence if trapping raised the small crabs, and otherwise nothing."""
    if not small.percent_change.median >= 1:
        return ""
    median, low, high = map(wording.percent, small.percent_change)
    return (
        f"Small crabs rose by {median[1:]} ({low} to {high}): with fewer crabs crowding them, more "
        "survived the winter."
    )


def fade(impact: Impact) -> str:
    if not (found := impact.fade):
        return ""
    if found.half is None:
        return f"If trapping stopped now, over half of the gain would last {YEARS_AFTER} years."
    if found.half == found.nine_tenths:
        gone = f"nine tenths of the gain would be gone by spring {found.half}"
    else:
        gone = f"half of the gain would be gone by spring {found.half}"
        gone += f", and nine tenths by spring {found.nine_tenths}" if found.nine_tenths else ""
    return f"If trapping stopped now, {gone}."


def cautions(impact: Impact) -> Iterator[str]:
    if not abundance_is_identified(adults(impact.posterior).sum(axis=2)):
        yield MOSTLY_PRIOR
    if not impact.includes_final_spring:
        yield last_season_left_out(impact.springs[-1])
    if impact.is_approximate:
        yield ROUNDED


def last_season_left_out(year: int) -> str:
    return (
        f"The trapping of {year} is left out, since this fit did not keep the winter that "
        "followed. Fit the records again to include it."
    )


def cost_of(impact: Impact, costs: Costs) -> float:
    posterior = impact.posterior
    return float(
        impact.trap_days.sum(axis=0) @ costs.for_fit(posterior.own_traps).per_day(posterior.traps)
    )


def effect_cells(effect: Effect, measure: str) -> list[str]:
    """The table cells of an effect: with trapping, without, and the change."""
    levels = [
        f"{wording.quantity(e.median, measure)}\n{wording.span(e, measure)}" for e in effect[:2]
    ]
    return [*levels, "{}\n{} to {}".format(*map(wording.percent, effect.percent_change))]


def table(impact: Impact, costs: Costs) -> Table:
    cost = wording.cost(cost_of(impact, costs), costs)
    return Table(
        f"Spring {impact.springs[-1]}, after {impact.crabs_removed:,} crabs were removed in "
        f"{impact.trap_days.sum():,.0f} trap-days, for {cost}",
        ["On 1 April", "With trapping", "Without", "Change"],
        [
            [wording.measure_axis(m, impact.scenario), *effect_cells(impact.effect(m), m)]
            for m in MEASURES
        ],
        f"Medians, with the middle 90% of simulations beneath. {wording.PAIRED} "
        f"{wording.costs(costs, impact.posterior)}",
    )


def chart(impact: Impact, other: Impact | None = None) -> Chart:
    """Both paths of the large crabs, and both size distributions of the last spring."""

    is_scaled = is_uncertain(impact.by_spring("total")[0][:, -1])

    def both(x: object, trapped: np.ndarray, untrapped: np.ndarray, measure: str) -> list[Series]:
        level = impact.by_spring(measure)[1][:, -1:]
        scale = ratio(np.full_like(level, 100), level) if is_scaled else 1
        return [
            Series.of("Without trapping", GREY, x, estimate(scale * untrapped), style="dashed"),
            Series.of("With our trapping", BRAND, x, estimate(scale * trapped)),
        ]

    springs = impact.springs
    posterior = impact.posterior
    names = {float(year): str(year) for year in springs}
    ticks = dict(list(names.items())[:: 1 + len(springs) // 8])
    years = Axis("Spring", (springs[0], springs[-1]), ticks, names=names)
    large = wording.capital(wording.measure_name("large", impact.scenario))
    paths = both(springs, *impact.by_spring("large"), "large")
    sizes = both(SIZE_MM, *impact.last_sizes, "total")
    by_year = Axis(f"% of {springs[-1]}'s without trapping" if is_scaled else "Crabs on 1 April")
    by_size = Axis(PER_100 if is_scaled else PER_CLASS)
    plots = [
        Plot(paths, years, by_year, large),
        Plot(sizes, SIZE_AXIS, by_size, f"Every size, in spring {springs[-1]}"),
    ]
    caption = [beside(impact, other), *cautions(impact), *ASSUMED[:2], *wording.cautions(posterior)]
    return Chart(
        f"{TITLE} at {posterior.site}",
        f"{_SCALED} {reading('90')}" if is_scaled else reading("90"),
        plots,
        " ".join(filter(None, [*caption, f"Site: {wording.source(posterior)}", posterior.credit])),
        columns=2,
        subtitle=headline(impact),
    )
