"""The report: its content once, and a writer for each format. They are imported when used."""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING

from engine import Forecaster
from engine.decision.plans import PlanSet

if TYPE_CHECKING:
    from dashboard.presentation.report.document import Report

FORMATS = {
    "pdf": "Report (PDF)",
    "docx": "Report (Word)",
    "html": "Report (web page)",
    "xlsx": "Numbers (Excel)",
}
METHOD = (
    "The forecasts use the model of Keller, Goldstein, Skare and de Valpine, “An integrated "
    "integral projection model (IPM²) to disentangle size-structured harvest and natural "
    "mortality” (doi:10.1111/1365-2656.70176)."
)


def write(
    suffix: str,
    forecaster: Forecaster,
    plans: PlanSet,
    others: Iterable[Forecaster],
    *,
    appendix: bool = False,
    title: str | None = None,
) -> bytes:
    """The report on these plans. The ranking is checked against `others` of the same site."""
    content = import_module(f"{__name__}.content")
    return set_in(suffix, content.build(forecaster, plans, others, appendix, title))


def set_in(suffix: str, report: "Report") -> bytes:
    """Any report as a file, in one of `FORMATS`."""
    return import_module(f"{__name__}.as_{suffix}").write(report)
