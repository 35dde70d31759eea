"""One plan's answer by two fits of a site, and which to plan on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, TwoFits
from dashboard.presentation.charts.chart import Chart
from engine import Forecast, Forecaster, Posterior, Target
from engine.forecast.other_fits import Disagreement, counterpart, disagreement
from engine.forecast.summaries import judged_by, outcome


def sentence(found: Disagreement | None, plan: str = "") -> str:
    """The other fit's answer and the reason, or nothing. `plan` says whose answer it is."""
    if not found:
        return ""
    this = outcome(found.this, found.measure)
    other = outcome(found.other, found.measure)
    if found.on_level:
        ours = wording.quantity(this.level.median, "total")
        theirs = wording.quantity(other.level.median, "total")
        answer = f"about {theirs} crabs, not {ours}"
    else:
        ours = wording.more_or_fewer(this.percent_change, found.measure)
        if (this.percent_change.median < 0) == (other.percent_change.median < 0) and "%" in ours:
            ours = ours.split()[0]
        theirs = wording.more_or_fewer(other.percent_change, found.measure)
        if plan and "%" in theirs:  # beside it, changes may be measured from last season
            theirs += " than no trapping"
        answer = f"{theirs}, not {ours}"
    said = f"{wording.fit_name(found.other.posterior)} gives {answer}"
    said = f"For {plan}, {said}" if plan else wording.capital(said)
    return f"{said}: {reason_they_differ(found.this.posterior, found.other.posterior)}."


def _side_by_side(found: Disagreement, plan: str) -> str:
    """This fit's answer and then the other's, for a reader who is on the advised fit already."""

    def answer(forecast: Forecast) -> str:
        result = outcome(forecast, found.measure)
        figure = wording.more_or_fewer(result.percent_change, found.measure)
        if found.on_level:
            figure = f"about {wording.quantity(result.level.median, 'total')} crabs"
        return f"{wording.fit_name(forecast.posterior)} gives {figure}"

    said = f"{answer(found.this)}, and {answer(found.other)}."
    if not found.on_level:
        said = f"beside no trapping, {said}"
    return f"For {plan}, {said}" if plan else wording.capital(said)


def chances(target: Target, forecast: Forecast, other: Forecast | None) -> str:
    """The chance of meeting a target; with the plan's forecast by an `other` fit, by each."""
    if not other:
        return wording.chance(target.chance(forecast))
    return ", and ".join(
        f"{wording.chance(target.chance(f))} by {wording.fit_name(f.posterior)}"
        for f in (forecast, other)
    )


def two_fits(
    forecast: Forecast, fits: Iterable[Forecaster], measure: str = "large", plan: str = ""
) -> TwoFits | None:
    """A plan's answer by both of a site's fits, or None with one. `plan` says whose it is."""
    if not (other := counterpart(forecast.posterior, fits)):
        return None
    measure = judged_by(measure, forecast.scenario)
    both = [forecast, other.recall(forecast.scenario)]
    # The same order whichever is shown, so that the switch holds still.
    both.sort(key=lambda f: (f.posterior.version.is_catch_matched, f.posterior.name))
    changes = [outcome(f, measure).percent_change.median for f in both]
    first, second = (f.posterior for f in both)
    if first.version.is_catch_matched != second.version.is_catch_matched:
        choice = second
        why = reason_they_differ(first, second)
    else:
        choice = second if changes[1] > changes[0] else first
        why = "it expects less of trapping"
    advice = f"Plan on {wording.fit_name(choice)}: {why}."
    said = f"{wording.capital(wording.fit_name(other.posterior))} gives much the same answer."
    found = disagreement(forecast, [other], [measure])
    if found and choice is forecast.posterior:
        said = f"{_side_by_side(found, plan)} We advise the first: {why}."
    elif found:
        said = f"{sentence(found, plan)} Plan on {wording.fit_name(choice)}."
    return TwoFits(
        said,
        about_fit=other.posterior.name,
        measure=wording.measure_name(measure, forecast.scenario).partition(" (")[0],
        fits=[
            (f.name, wording.capital(wording.fit_label(f)), wording.percent(change))
            for f, change in zip((first, second), changes, strict=True)
        ],
        advice=advice,
        shown=f"{forecast.posterior.site}, by {wording.fit_name(forecast.posterior)}.",
    )


def with_both(chart: Chart, both: TwoFits | None, plan: str = "") -> Chart:
    """A chart that carries both answers when it is exported."""
    if not both:
        return chart
    shown_first = sorted(both.fits, key=lambda fit: fit[0] == both.about_fit)
    figures = " | ".join(f"{label} {figure}" for _, label, figure in shown_first)
    subtitle = f"{both.shown} Change in {both.measure}{plan and f' under {plan}'}: {figures}."
    return replace(chart, subtitle=subtitle, caption=f"{chart.caption} {both.text}")


def with_both_fits(blocks: Sequence[Block], both: TwoFits | None, plan: str = "") -> list[Block]:
    """The blocks with both answers: after the first words and their charts, and in every chart."""
    blocks = [with_both(b, both, plan) if isinstance(b, Chart) else b for b in blocks]
    at = next((i for i, b in enumerate(blocks) if i and not isinstance(b, Chart)), len(blocks))
    return [*blocks[:at], *filter(None, [both]), *blocks[at:]]


def reason_they_differ(this: Posterior, other: Posterior) -> str:
    """What the `other` fit does that `this` one does not."""
    if this.version is other.version:
        return "it was fitted to other records, studies or settings"
    if other.version.is_catch_matched:
        if _takes_scale_from_elsewhere(this):
            return "it judges traps by this site's own catch, not by another site's"
        return "it allows for swings in how well traps catch"
    if not _takes_scale_from_elsewhere(other):
        return "it assumes that traps catch equally well all season"
    if this.version.is_catch_matched:
        return "it assumes that traps catch as well here as at another site"
    return "it judges traps by a study at a different site"


def _takes_scale_from_elsewhere(posterior: Posterior) -> bool:
    groups = posterior.tree.children
    return "recaptures" in groups or "observed_data" not in groups  # the authors' own output does
