"""What the report says."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Bullets, Table, Words
from dashboard.presentation.charts import forecast as charts
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.content import compare as content
from dashboard.presentation.content import evidence, other_fits
from dashboard.presentation.content import verdict as fit_verdict
from dashboard.presentation.content.diagnostics import diagnostics
from dashboard.presentation.content.marking import marking
from engine import Forecaster
from engine.decision import storage
from engine.decision.comparison import Compared, compare
from engine.decision.plans import PlanSet
from engine.forecast.other_fits import disagreement
from engine.forecast.summaries import effort_curves


@dataclass(frozen=True)
class Report:
    """The blocks of a document, and the results behind them for the workbook."""

    title: str
    subtitle: str
    blocks: list[Block]
    rows: list[Compared]
    plans: PlanSet


def build(
    forecaster: Forecaster, plans: PlanSet, others: Iterable[Forecaster], appendix: bool
) -> Report:
    """Forecast the plans, and write them up."""
    posterior = forecaster.posterior
    plans = replace(plans, posterior=posterior.name, fingerprint=posterior.fingerprint)
    rows = compare(forecaster, plans)
    others = list(others)
    verdict, *compared = content.comparison(rows, plans, others)
    second_opinion = [compared.pop(0)] if isinstance(compared[0], Words) else []
    current = forecaster.run(plans.scenario)
    curves, measure = (
        effort_curves(forecaster, plans.scenario),
        plans.target.measure.removeprefix("season_"),
    )
    findings = [f"“{row.name}”. {wording.headline(row.forecast)}" for row in rows]
    cautions = [wording.OPEN_POPULATION]
    if raising := [f"“{row.name}”" for row in rows if wording.small_crab_warning(row.forecast)]:
        cautions.append(
            f"Small crabs increase under {wording.listed(raising)}: with fewer crabs crowding "
            "them, more young ones survive the winter."
        )
    closer_look: list[Block] = [
        Words(f"A closer look at {wording.effort(plans.scenario)}", "heading"),
        charts.size_chart(current, curves),
        charts.years_chart(current, curves, measure),
        charts.effort_chart(current, curves, measure),
    ]
    provenance = current.provenance
    blocks: list[Block] = [
        Words("Summary", "heading"),
        *(Words(caution, "warning") for caution in wording.cautions(posterior)),
        verdict,
        *second_opinion,
        Bullets(findings),
        Words(" ".join(cautions)),
        Words("The plans compared", "heading"),
        *compared,
        *content.ranking(rows, plans, others),
        *other_fits.told(closer_look, disagreement(current, others)),
        Words("Assumptions", "heading"),
        Bullets([*wording.assumptions(current), wording.costs(plans.costs)]),
        Words("Limits", "heading"),
        Bullets([wording.site_limit(posterior), fit_verdict.in_brief(posterior), *_LIMITS]),
        Words("Credit", "heading"),
        Words(f"{_METHOD} {posterior.credit}"),
        Words("How to reproduce this report", "heading"),
        Words(
            f"It was made with Crabcast {provenance['crabcast_version']} and NumPy "
            f"{provenance['numpy_version']}, from the posterior {posterior.name} (fingerprint "
            f"{posterior.fingerprint}). Save the text below as plans.json. Then open it in the "
            "dashboard, or run: crabcast report plans.json --out report.pdf"
        ),
        Words(
            " ".join(line.strip() for line in storage.to_file(plans).decode().split("\n")), "code"
        ),
    ]
    if appendix:
        blocks += [
            Words("Appendix: the evidence", "heading"),
            *fit_verdict.verdict(posterior),
            *evidence.findings(posterior),
            evidence.what_to_measure(forecaster, plans.scenario, plans.target.measure),
            *marking(forecaster, plans.scenario, plans.target.measure),
            *diagnostics(posterior),
        ]
    today = date.today()
    subtitle = f"A forecast by Crabcast, {today.day} {today:%B %Y}"
    return Report(
        f"Trapping green crab at {posterior.site}", subtitle, list(_numbered(blocks)), rows, plans
    )


_METHOD = (
    "The forecasts use the model of Keller, Goldstein, Skare and de Valpine, “An integrated "
    "integral projection model (IPM²) to disentangle size-structured harvest and natural "
    "mortality”."
)
_LIMITS = [
    "A few years of records say little about how many young crabs will arrive in future, and that "
    "sets the level of the forecast. Trust the comparisons between plans more than the counts.",
    "Intervals hold the middle 90% of simulations. They cover uncertainty in the fitted rates and "
    "chance from year to year, but not ways in which the model itself may be wrong.",
    "Traps are assumed never to fill up or compete, so efforts far above those in the records are "
    "extrapolations.",
    "The default crab mass was fitted to crabs of 33 to 63 mm, and is extrapolated to larger ones.",
]


def _numbered(blocks: list[Block]) -> Iterator[Block]:
    figures = tables = 0
    for block in blocks:
        if isinstance(block, Chart):
            yield replace(block, title=f"Figure {(figures := figures + 1)}. {block.title}")
        elif isinstance(block, Table):
            yield replace(block, title=f"Table {(tables := tables + 1)}. {block.title}")
        else:
            yield block
