"""Does the ranking hold in other futures, and by other fits?"""

from collections.abc import Iterable, Sequence

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.presentation.colours import plan_colours
from engine import Forecaster
from engine.decision.comparison import FUTURES, Case, Compared, robustness, safest
from engine.decision.plans import PlanSet

# In the picture's order: each future's short name, and what it assumes.
_FUTURES = {
    "fitted": ("As fitted", "recruitment as fitted"),
    "observed": ("As observed", "recruitment like the observed years"),
    "low": ("Few recruits", "a quarter of the observed recruitment"),
    "rising": ("Rising", f"recruitment rising {FUTURES['rising']['recruitment_trend']}% a year"),
    "booms": ("Booms", "a boom one year in four"),
    "uncrowded": ("Uncrowded", "a tenth of the crowding in winter"),
}


def ranking(
    rows: Sequence[Compared],
    plans: PlanSet,
    forecasters: Iterable[Forecaster],
    *,
    as_table: bool = False,
) -> list[Block]:
    """The verdict and the safest plan, over a picture of every case, or else their table."""
    cases = robustness(forecasters, rows, plans.target.measure)
    sentences = [
        _verdict(rows, cases, plans),
        _safest(rows, cases, plans),
        _small_crabs(rows, cases),
    ]
    return [
        Words("Does the ranking hold?" if len(rows) > 1 else "Does the effect hold?", "heading"),
        Words(" ".join(filter(None, sentences))),
        (_table if as_table else _picture)(rows, cases, plans),
    ]


def _verdict(rows: Sequence[Compared], cases: Sequence[Case], plans: PlanSet) -> str:
    leaders = [row for i, row in enumerate(rows) if all(case.ranks[i] == 1 for case in cases)]
    if len(rows) == 1:
        return ""
    if all(case.ranks == cases[0].ranks for case in cases):
        return f"Yes. The plans rank in the same order in all {len(cases)} cases."
    if leaders:
        return (
            f"Partly. No plan leaves {wording.less_of(plans.target.measure)} than "
            f"“{leaders[0].name}” in any of the {len(cases)} cases, but others change places."
        )
    return "No. Which plan does best depends on the assumptions."


def _safest(rows: Sequence[Compared], cases: Sequence[Case], plans: PlanSet) -> str:
    index, worst = safest(cases)
    result = (
        f"leaves {wording.more_or_fewer(worst.percent_changes[index], plans.target.measure)} than "
        f"no trapping in its worst case ({_FUTURES[worst.future][1]}, by "
        f"{wording.fit_name(worst.forecaster.posterior)})"
    )
    if len(rows) == 1:
        return f"The plan {result}."
    cost = wording.cost(rows[index].cost, plans.costs)
    return f"“{rows[index].name}” is the safest: for {cost} a year, it {result}."


def _small_crabs(rows: Sequence[Compared], cases: Sequence[Case]) -> str:
    own = {c.future: c for c in cases if c.forecaster.posterior is rows[0].forecast.posterior}
    rises = np.nan_to_num(own["fitted"].small_crabs if own else [0])
    if rises.max() < 1:
        return ""
    index = int(rises.argmax())
    return (
        f"The rise in small crabs rests on winter crowding: under “{rows[index].name}” it is "
        f"{wording.percent(rises[index])} as fitted, and "
        f"{wording.percent(own['uncrowded'].small_crabs[index])} with a tenth of the crowding."
    )


def _about() -> str:
    futures = "; ".join(f"{name}, {about}" for name, about in list(_FUTURES.values())[2:])
    return (
        f"The last four futures are assumptions: {futures}. A boom has "
        f"{FUTURES['booms']['boom_multiplier']} times the recruits."
    )


def _picture(rows: Sequence[Compared], cases: Sequence[Case], plans: PlanSet) -> Chart:
    fits = list(dict.fromkeys(case.forecaster for case in cases))
    shifts = np.linspace(-0.28, 0.28, len(fits)) if len(fits) > 1 else [0]
    places = {
        list(_FUTURES).index(case.future) + shifts[fits.index(case.forecaster)]: case
        for case in cases
    }
    x, series = np.array(sorted(places)), []
    colours = plan_colours(row.forecast.scenario for row in rows)
    for index, (row, (colour, _)) in enumerate(zip(rows, colours, strict=True)):
        left = np.array([100 + places[at].percent_changes[index].median for at in x])
        for group in np.split(np.array([x, left]), len(_FUTURES), axis=1):
            series.append(Series("", colour, *group))
        series.append(Series(row.label, colour, x, left, style="points"))
    ticks = {float(place): name for place, (name, _) in enumerate(_FUTURES.values())}
    names = {float(at): _case_name(case) for at, case in places.items()}
    name, note = wording.measure_name(plans.target.measure, plans.scenario), ""
    if len(fits) > 1:
        note = (
            "Each future has a point for each fit, from left to right: "
            f"{wording.listed(wording.fit_label(fit.posterior) for fit in fits)}. "
        )
    axes = (
        Axis("Future", (-0.5, len(ticks) - 0.5), ticks, names=names),
        Axis("Left (% of no trapping)"),
    )
    return Chart(
        f"What each plan leaves of {name}, in six futures",
        f"Medians; lower is better, whatever it costs. {note}{_about()}",
        [Plot(series, *axes)],
        wording.caption(rows[0].forecast, with_plan=False),
    )


def _table(rows: Sequence[Compared], cases: Sequence[Case], plans: PlanSet) -> Table:
    return Table(
        f"Rank, and change in {wording.measure_name(plans.target.measure, plans.scenario)}",
        ["Future and fit", *(row.label for row in rows)],
        [
            [
                _case_name(case),
                *(
                    f"#{rank}: {wording.percent_with_span(change)}"
                    for rank, change in zip(case.ranks, case.percent_changes, strict=True)
                ),
            ]
            for case in cases
        ],
        f"Rank 1 leaves the least, whatever it costs. {_about()}",
    )


def _case_name(case: Case) -> str:
    return f"{_FUTURES[case.future][0]}, {wording.fit_label(case.forecaster.posterior)}"
