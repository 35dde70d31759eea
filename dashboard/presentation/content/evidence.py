"""Why should I believe it? What the fit found, in charts with a plain sentence each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.presentation.charts.forecast import PER_CLASS, SIZE_AXIS
from dashboard.presentation.colours import BRAND, GREY, INK, MIX_COLOUR, ramp, trap_colour
from engine import Forecaster, Posterior, Scenario
from engine.decision.value_of_information import shares_of_uncertainty
from engine.forecast.estimates import Estimate, estimate
from engine.model.grid import SIZE_MM, period_dates
from engine.posterior import derived

_WORTH_MEASURING = 10  # percent of the uncertainty; our choice
_TO_MEASURE = {
    "recruitment": "keep trapping and measuring each autumn, to see more years of it",
    "trap efficiency": "run a mark-recapture study with the traps in this plan",
    "winter mortality": "trap both late in autumn and early in spring",
    "growth": "follow the sizes of one year's young crabs through a season",
}


def findings(posterior: Posterior) -> list[Block]:
    """All the panels. One that the posterior cannot support says so."""
    panels = _deaths, _abundance, _sizes, _capture, _growth, _summer, _winter, _catch
    return [panel(posterior) for panel in panels]


def chart_of(
    posterior: Posterior, title: str, sentence: str, plots: Sequence[Plot], **layout: Any
) -> Chart:
    """A chart of a posterior, with its source in the caption."""
    return Chart(
        title,
        sentence,
        plots,
        " ".join([wording.source(posterior), *wording.cautions(posterior), posterior.credit]),
        **layout,
    )


def _chart(
    posterior: Posterior, title: str, sentence: str, plots: Sequence[Plot], **layout: Any
) -> Chart:
    return chart_of(posterior, title, f"{sentence} Medians, with 95% intervals.", plots, **layout)


_FIT_ALONE = "Fit this site's records on their own to see it"


def _lacking(title: str, what: str) -> Words:
    return Words(f"{title}: not shown, because this posterior does not hold {what}.", "note")


def _series(label: str, colour: str, x: Any, draws: np.ndarray, **style: Any) -> Series:
    return Series.of(label, colour, x, estimate(draws, "95"), **style)


def _by_year(labels: Sequence[object], draws: np.ndarray) -> list[Series]:
    return [
        _series(str(label), colour, SIZE_MM, draws[:, i])
        for i, (label, colour) in enumerate(zip(labels, ramp(len(labels)), strict=True))
    ]


def _year_axis(years: Sequence[int], start: float, end: float) -> Axis:
    return Axis(
        "Year",
        (years[0] + start, years[-1] + end),
        {float(y): str(y) for y in years[:: 1 + len(years) // 8]},
    )


def _deaths(posterior: Posterior) -> Block:
    title = "Deaths from trapping beside natural deaths"
    if (deaths := derived.deaths(posterior)) is None:
        return _lacking(title, f"the deaths in each season. {_FIT_ALONE}")
    trapped, natural = deaths
    large = SIZE_MM > 60
    shares = [
        np.median(trapped[..., s].sum(axis=(1, 2)) / (trapped + natural)[..., s].sum(axis=(1, 2)))
        for s in (large, ~large)
    ]
    plots = [
        Plot(
            [
                _series("Natural", GREY, SIZE_MM, natural[:, i], style="dashed"),
                _series("Trapping", MIX_COLOUR, SIZE_MM, trapped[:, i]),
            ],
            SIZE_AXIS,
            Axis("Deaths per 5 mm class"),
            str(year),
        )
        for i, year in enumerate(posterior.years)
    ]
    sentence = (
        "Traps caused about {:.0%} of the deaths of crabs of 60 mm and over, and {:.0%} of those "
        "of smaller crabs. "
        "Each year includes the winter after it; the last winter is projected."
    )
    return _chart(
        posterior,
        title,
        sentence.format(*shares),
        plots,
        columns=min(len(plots), 2 if len(plots) < 5 else 3),
    )


def _abundance(posterior: Posterior) -> Block:
    years = posterior.years
    adults = derived.adults(posterior).sum(axis=2)
    plots = [
        Plot(
            [_series("", BRAND, years, draws, style="points")],
            _year_axis(years, -0.5, 0.5),
            Axis("Crabs"),
            title,
        )
        for title, draws in {"Adults on 1 April": adults, "Recruits": posterior["recruits"]}.items()
    ]
    counts = np.median(adults, axis=0)
    recruits = np.median(posterior["recruits"], axis=0)
    sentence = f"There were about {wording.number(counts[0])} adults in {years[0]}"
    if len(years) > 1:
        sentence += (
            f" and {wording.number(counts[-1])} in {years[-1]}, while the young crabs arriving "
            f"each year ranged from {wording.number(recruits.min())} to "
            f"{wording.number(recruits.max())}"
        )
    return _chart(posterior, "Adults and recruits by year", f"{sentence}.", plots, columns=2)


def _sizes(posterior: Posterior) -> Block:
    stages = {
        "Adults on 1 April": derived.adults(posterior),
        "Recruits, on arrival": derived.recruits(posterior),
    }
    plots = [
        Plot(_by_year(posterior.years, d), SIZE_AXIS, Axis(PER_CLASS), title)
        for title, d in stages.items()
    ]
    size = wording.number(np.median(posterior["recruit_size_mean"]))
    sentence = (
        f"Recruits arrive at about {size} mm; a strong year of them shows as a bump among the "
        "next spring's adults."
    )
    return _chart(posterior, "Adults and recruits by size", sentence, plots, columns=2)


def _capture(posterior: Posterior) -> Block:
    chance = 100 * derived.capture_chance(posterior, 100)
    traps = posterior.traps
    series = [
        _series(wording.trap_title(t), trap_colour(t, traps), SIZE_MM, chance[:, traps.index(t)])
        for t in derived.offered_traps(posterior)
    ]
    best = max(series, key=lambda s: s.y.max()).label
    sentence = (
        f"{best} traps catch best, and crabs under about "
        f"{derived.smallest_catchable_mm(posterior) - 2.5:g} mm escape every type."
    )
    return _chart(
        posterior,
        "The chance of capture",
        sentence,
        [Plot(series, SIZE_AXIS, Axis("Caught by 100 trap-days (%)"))],
        half=True,
    )


def _growth(posterior: Posterior) -> Block:
    times, widths = derived.growth_path(posterior)
    first = wording.number(np.interp(1, times, np.median(widths, axis=0)))
    second = wording.number(np.interp(2, times, np.median(widths, axis=0)))
    ticks = {half / 2: "Oct" if half % 2 else "Apr" for half in range(7)}
    plot = Plot(
        [_series("A typical recruit", BRAND, times, widths)],
        Axis("Its first three years", (0, 3), ticks),
        Axis(SIZE_AXIS.label),
    )
    sentence = (
        f"A typical crab is {first} mm by its first April and {second} mm by its second; the flat "
        "stretches are winters."
    )
    return _chart(posterior, "Seasonal growth", sentence, [plot], half=True)


def _survival(
    posterior: Posterior, season: str, labels: Sequence[object], survival: np.ndarray
) -> Chart:
    small = np.median(survival[..., np.searchsorted(SIZE_MM, 40)], axis=0)
    large = np.median(survival[..., np.searchsorted(SIZE_MM, 80)], axis=0)

    def between(chances: np.ndarray) -> str:
        return " to ".join(dict.fromkeys(f"{c:.0%}" for c in (chances.min(), chances.max())))

    plot = Plot(
        _by_year(labels, 100 * survival), SIZE_AXIS, Axis("Surviving natural causes (%)", (0, 102))
    )
    sentence = (
        f"Untrapped, {between(small)} of crabs near 40 mm survive a {season}, and "
        f"{between(large)} of those near 80 mm."
    )
    return _chart(posterior, f"{season.title()} survival", sentence, [plot], half=True)


def _summer(posterior: Posterior) -> Block:
    varies = "base_mortality" in posterior.version.yearly
    labels: Sequence[object] = posterior.years if varies else ["Every year"]
    return _survival(posterior, "summer", labels, derived.summer_survival(posterior))


def _winter(posterior: Posterior) -> Block:
    if (survival := derived.winter_survival(posterior)) is None:
        return _lacking("Winter survival", "the number of crabs in any winter between two seasons")
    return _survival(
        posterior, "winter", [f"{y}–{(y + 1) % 100:02}" for y in posterior.years[:-1]], survival
    )


def _catch(posterior: Posterior) -> Block:
    title = "Observed against predicted catch"
    paths = "constant_data/effort", "observed_data/catch", "posterior_predictive/catch"
    effort, observed, predicted = (derived.stored(posterior, path) for path in paths)
    if effort is None or observed is None or predicted is None:
        return _lacking(title, f"the catch that it predicts. {_FIT_ALONE}")
    times = period_dates(posterior.years)
    plots = []
    for i, trap in enumerate(posterior.traps):
        if (used := effort[..., i] > 0).any():
            series = [
                _series(
                    f"Predicted ({wording.trap_name(trap)})",
                    trap_colour(trap, posterior.traps),
                    times[used],
                    predicted[:, used, i],
                    style="points",
                ),
                Series("Observed", INK, times[used], observed[used, i], style="hollow"),
            ]
            plots.append(
                Plot(
                    series,
                    _year_axis(posterior.years, 0, 1),
                    Axis("Crabs a half-month"),
                    f"{wording.trap_title(trap)} traps",
                )
            )
    _, low, high = estimate(predicted, "95")
    inside = ((observed >= low) & (observed <= high))[effort > 0]
    sentence = (
        f"{inside.sum()} of the {inside.size} catches ({inside.mean():.0%}) fall inside the "
        "model's interval; with a perfect model about 95% would."
    )
    return _chart(posterior, title, sentence, plots, columns=1 if len(plots) <= 3 else 2)


def what_to_measure(forecaster: Forecaster, scenario: Scenario, measure: str) -> Block:
    """The uncertainties behind the plan's benefit, ranked."""
    title = "What to measure next"
    if not (shares := shares_of_uncertainty(forecaster, scenario, measure)):
        return Words(
            f"{title}: this needs a plan with some trapping, and at least 100 simulations.",
            "note",
        )
    series = [
        Series.of("", BRAND, place, share, style="points")
        for place, share in enumerate(shares.values())
    ]
    x = Axis(
        "Source of uncertainty",
        (-0.5, len(shares) - 0.5),
        dict(enumerate(map(wording.capital, shares))),
    )
    sentence = (
        f"For the percentage cut in {wording.measure_name(measure, scenario)} with "
        f"{wording.effort(scenario)}, "
        f"{_what_matters(shares)} Shares overlap, and much of the rest is chance from year to "
        "year. Whiskers are 90% intervals."
    )
    return Chart(
        title,
        sentence,
        [Plot(series, x, Axis("Share of the uncertainty (%)"))],
        wording.caption(forecaster.run(scenario)),
    )


def _what_matters(shares: dict[str, Estimate]) -> str:
    (first, most), (second, next_most), *_ = shares.items()
    if most.median < _WORTH_MEASURING:
        return (
            f"none of these explains more than {max(most.median, 1):.0f}% of the uncertainty, so "
            "measuring any one of them would narrow it little."
        )
    if next_most.median >= max(most.low, _WORTH_MEASURING):
        lead = f"{first} ({most.median:.0f}%) and {second} ({next_most.median:.0f}%) matter alike"
        return f"{lead}. To narrow them, {_TO_MEASURE[first]}, or {_TO_MEASURE[second]}."
    return f"{first} matters most ({most.median:.0f}%). To narrow it, {_TO_MEASURE[first]}."
