"""What the report says."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Bullets, SavedFile, Table, Words
from dashboard.presentation.charts import forecast as charts
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.content import compare as content
from dashboard.presentation.content import evidence, impact, other_fits
from dashboard.presentation.content import verdict as fit_verdict
from dashboard.presentation.content.diagnostics import diagnostics
from dashboard.presentation.content.marking import marking
from dashboard.presentation.content.outlook import headline as next_season
from dashboard.presentation.content.ranking import ranking
from dashboard.presentation.report import METHOD, brief
from dashboard.presentation.report.document import Report
from dashboard.presentation.report.sheets import sheets
from engine import Forecast, Forecaster
from engine.decision import storage
from engine.decision.comparison import LAST, Compared, compare
from engine.decision.plans import PlanSet
from engine.forecast.other_fits import counterpart
from engine.forecast.outlook import outlook
from engine.forecast.summaries import effort_curves, size_is_uncertain


def build(
    forecaster: Forecaster,
    plans: PlanSet,
    others: Iterable[Forecaster],
    appendix: bool,
    title: str | None = None,
) -> Report:
    """Forecast the plans, and write them up."""
    posterior = forecaster.posterior
    title = brief.title_of(title, "Trapping green crab at {}", posterior.site, posterior.years[-1])
    plans = replace(
        plans.as_judged,
        posterior=posterior.name,
        fingerprint=posterior.fingerprint,
        fit_is_chosen=True,
    )
    rows = compare(forecaster, plans)
    others = list(others)
    current = forecaster.recall(plans.scenario)
    measure = plans.target.measure
    shown = compare(forecaster, plans, with_last_season=len(rows) > 1)
    compared = content.comparison(shown, plans, others)
    tables = next(at for at, block in enumerate(compared) if isinstance(block, Table))
    _, cautions = wording.split_gravest(wording.cautions(posterior))
    blocks = [
        *brief.of_a_site(compare(forecaster, plans, with_last_season=True), plans, others),
        Words("Summary of the years ahead", "heading"),
        *(block for block in compared[:tables] if isinstance(block, Words)),
        *(Words(caution, "warning") for caution in cautions),
        *_findings(rows),
    ]
    both = other_fits.two_fits(current, others)
    closer_look = other_fits.with_both_fits(_closer_look(forecaster, plans), both)
    if len(rows) > 1:
        blocks += [Words("The plans compared", "heading")]
        blocks += [block for block in compared[:tables] if isinstance(block, Chart)]
        blocks += compared[tables:]
    else:  # the summary has the other fit's answer already
        closer_look = [block for block in closer_look if block is not both]
    blocks += [
        *closer_look,
        *ranking(shown, plans, others),
        *_the_past(forecaster, plans, others),
        Words("Assumptions", "heading"),
        Bullets([*wording.assumptions(current), wording.costs(plans.costs, current.posterior)]),
        Words("Limits", "heading"),
        Bullets([wording.site_limit(posterior), fit_verdict.in_brief(posterior), *_LIMITS]),
        Words("Credit", "heading"),
        Words(f"{METHOD} {posterior.credit}"),
    ]
    if appendix:
        blocks += [
            Words("Appendix: the evidence", "heading"),
            *fit_verdict.verdict(posterior),
            *evidence.findings(posterior),
            evidence.what_to_measure(forecaster, plans.scenario, measure),
            *marking(forecaster, plans.scenario, measure),
            *diagnostics(posterior),
        ]
    blocks += _to_reproduce(current, plans)
    tabled = sorted(shown, key=lambda row: row.letter == LAST)  # after the user's own plans
    other = counterpart(posterior, others)
    return Report.of(title, "A forecast", blocks, partial(sheets, tabled, plans, other))


def _the_past(forecaster: Forecaster, plans: PlanSet, others: list[Forecaster]) -> list[Block]:
    """The part of the past's effect that the first page leaves out, if there is any."""
    blocks = impact.view(forecaster, plans.scenario, plans.costs, others)
    details = [block for block in blocks if not isinstance(block, Words)]
    return [Words("The past, with and without trapping", "heading"), *details] if details else []


def _findings(rows: Sequence[Compared]) -> list[Block]:
    findings = [_finding(row.forecast) for row in rows]
    if len(rows) > 1:
        findings = [f"“{row.name}”. {found}" for row, found in zip(rows, findings, strict=True)]
    findings += [wording.OPEN_POPULATION, wording.WHO_SHOULD_WORRY]
    if raising := [f"“{row.name}”" for row in rows if wording.small_crab_warning(row.forecast)]:
        findings.append(
            f"Small crabs increase under {wording.listed(raising)}: with fewer crabs crowding "
            "them, more young ones survive the winter."
        )
    return [Bullets(findings)]


def _finding(forecast: Forecast) -> str:
    said = [wording.headline(forecast), wording.surges(forecast), wording.break_even(forecast)]
    if periods := wording.trapped_periods(forecast.scenario):
        said.append(f"Traps are set in {wording.season(periods)}.")
    return " ".join(filter(None, said))


def _closer_look(forecaster: Forecaster, plans: PlanSet) -> list[Block]:
    scenario = plans.scenario
    forecast = forecaster.recall(plans.scenario)
    curves = effort_curves(forecaster, scenario)
    scaled = size_is_uncertain(forecast)
    measure = (
        plans.target.measure
        if scenario.has_rebound
        else plans.target.measure.removeprefix("season_")
    )
    about = [f"The plan is {wording.plan(scenario)}."]
    if wording.trapped_periods(scenario) and scenario.carried_out:
        about += [
            f"It costs {wording.cost(plans.costs.average(forecast), plans.costs)} a year.",
            next_season(outlook(forecaster, scenario)),
        ]
    shown: Sequence[str] = "total", "large", "small", "biomass", "catch_rate"
    if scenario.has_rebound:
        shown = content.IN_SEASON
    outcomes = Table(
        "Where it leaves the population",
        ["In the long run", "With this plan", "With no trapping", "Change"],
        [
            [
                wording.measure_axis(each, scenario),
                *(content.outcome_cells(f, [each])[0] for f in (forecast, forecast.no_trapping)),
                content.change_cell(forecast, each),
            ]
            for each in shown
        ],
        f"{content.ABOUT_OUTCOMES} {wording.PAIRED} {wording.in_between(scenario)}",
    )
    return [
        Words(f"A closer look at {wording.short_name(scenario)}", "heading"),
        Words(" ".join(about)),
        charts.main_chart(forecast, curves, scaled=scaled),
        outcomes,
        charts.years_chart(forecast, curves, measure, scaled=scaled),
        charts.effort_chart(forecast, curves, measure),
    ]


def _to_reproduce(forecast: Forecast, plans: PlanSet) -> list[Block]:
    made = forecast.provenance
    return [
        Words("How to reproduce this report", "heading"),
        Words(
            f"It was made with Crabcast {made['crabcast_version']} and NumPy "
            f"{made['numpy_version']}, from the posterior {plans.posterior} (fingerprint "
            f"{plans.fingerprint}). Open plans.json in the "
            "dashboard, or run: crabcast report plans.json --out report.pdf"
        ),
        SavedFile.of("plans.json", storage.to_file(plans)),
    ]


_LIMITS = [
    "A few years of records say little about how many young crabs will arrive in future, and that "
    "sets the level of the forecast. Trust the comparisons between plans more than the counts.",
    "Intervals hold the middle 90% of simulations. They cover uncertainty in the fitted rates and "
    "chance from year to year, but not ways in which the model itself may be wrong.",
    "Traps are assumed never to fill up or compete, so efforts far above those in the records are "
    "extrapolations.",
    "The default crab mass was fitted to crabs of 33 to 63 mm, and is extrapolated to larger ones.",
]
