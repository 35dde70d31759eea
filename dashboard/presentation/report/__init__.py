"""The report: its content once, and a writer for each format. They are imported when used."""

from collections.abc import Iterable
from importlib import import_module

from engine import Forecaster
from engine.decision.plans import PlanSet

FORMATS = {
    "pdf": "Report (PDF)",
    "docx": "Report (Word)",
    "html": "Report (web page)",
    "xlsx": "Numbers (Excel)",
}


def write(
    suffix: str,
    forecaster: Forecaster,
    plans: PlanSet,
    others: Iterable[Forecaster],
    *,
    appendix: bool = False,
) -> bytes:
    """The report on these plans. The ranking is checked against `others` of the same site."""
    content, writer = (import_module(f"{__name__}.{name}") for name in ("content", f"as_{suffix}"))
    return writer.write(content.build(forecaster, plans, others, appendix))
