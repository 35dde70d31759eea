"""The report: its content once, and a writer for each format. Writers are imported when used."""

from collections.abc import Iterable
from importlib import import_module

from dashboard.presentation.report.content import Report, build
from engine import Forecaster
from engine.decision.plans import PlanSet

FORMATS = {
    "pdf": "Report (PDF)",
    "docx": "Report (Word)",
    "html": "Report (web page)",
    "xlsx": "Numbers (Excel)",
}

__all__ = ["FORMATS", "Report", "write"]


def write(
    suffix: str,
    forecaster: Forecaster,
    plans: PlanSet,
    others: Iterable[Forecaster],
    *,
    appendix: bool = False,
) -> bytes:
    """The report on these plans. The ranking is checked against `others` of the same site."""
    return import_module(f"{__name__}.as_{suffix}").write(
        build(forecaster, plans, others, appendix)
    )
