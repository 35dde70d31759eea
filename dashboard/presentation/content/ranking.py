"""Does the ranking hold in other futures, and by other fits?"""

from collections.abc import Iterable, Sequence

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series, up_to
from dashboard.presentation.colours import plan_looks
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
    "rebound": ("Rebound", "a rebound of young crabs"),
}


def ranking(
    rows: Sequence[Compared],
    plans: PlanSet,
    forecasters: Iterable[Forecaster],
    *,
    as_table: bool = False,
) -> list[Block]:
    """The verdict and the safest plan, over a picture of every case, or else their table."""
    own_first = sorted(forecasters, key=lambda fit: fit.posterior is not rows[0].forecast.posterior)
    cases = robustness(own_first, rows, plans.target.measure)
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
    wins = [sum(case.ranks[i] == 1 for case in cases) for i in range(len(rows))]
    best = int(np.argmax(wins))
    lost = [case for case in cases if case.ranks[best] > 1]
    futures = list(dict.fromkeys(_FUTURES[case.future][1] for case in lost))
    fits = list(dict.fromkeys(wording.fit_name(case.forecaster.posterior) for case in lost))
    where = f"with {', or '.join(futures)}" if len(futures) <= 3 else f"by {wording.listed(fits)}"
    return (
        f"No. “{rows[best].name}” does best in {wins[best]} of the {len(cases)} cases, but another "
        f"can beat it {where}."
    )


def _safest(rows: Sequence[Compared], cases: Sequence[Case], plans: PlanSet) -> str:
    index, worst = safest(cases)
    result = (
        f"leaves {wording.more_or_fewer(worst.percent_changes[index], worst.measure)} than "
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
        f"The last five futures are our assumptions: {futures}. A boom has "
        f"{FUTURES['booms']['boom_multiplier']} times the recruits. In a rebound, "
        f"{FUTURES['rebound']['rebound']} times as many survive without the large crabs. Spring "
        "counts hide that, so it is judged through the season, by biomass or the catch rate. Any "
        "rebound that you set is in every future."
    )


def _picture(rows: Sequence[Compared], cases: Sequence[Case], plans: PlanSet) -> Chart:
    """A panel for each fit, with a line for each future and on it a point for each plan."""
    left = {
        (case.forecaster, case.future): [100 + change.median for change in case.percent_changes]
        for case in cases
    }
    places = np.arange(len(_FUTURES), 0.0, -1)
    shifts = np.linspace(1, -1, len(rows)) * min(0.1 * (len(rows) - 1), 0.3)
    names = dict(zip(places.tolist(), (name for name, _ in _FUTURES.values()), strict=True))
    x = Axis("Left (% of no trapping)", up_to(*left.values()))
    y = Axis("Future", (0.5, len(places) + 0.5), names, names=names)
    looks = list(plan_looks(row.forecast for row in rows))
    plots = []
    for fit in dict.fromkeys(case.forecaster for case in cases):
        by_plan = np.transpose([left[fit, future] for future in _FUTURES])
        series = [
            Series(row.label, look.colour, values, places + shift, style="points", shape=look.shape)
            for row, look, values, shift in zip(rows, looks, by_plan, shifts, strict=True)
        ]
        plots.append(Plot(series, x, y, wording.capital(wording.fit_label(fit.posterior))))
    name = wording.measure_name(plans.target.measure, plans.scenario)
    return Chart(
        f"What each plan leaves of {name}, in seven futures",
        f"Medians; further left is better, whatever it costs. {_about()}",
        plots,
        wording.caption(rows[0].forecast, with_plan=False),
        columns=min(len(plots), 3),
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
    judged = " (in season)" if case.future == "rebound" else ""
    return f"{_FUTURES[case.future][0]}{judged}, {wording.fit_label(case.forecaster.posterior)}"
