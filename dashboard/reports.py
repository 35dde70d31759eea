"""The dashboard's report, from Python."""

from pathlib import Path

from dashboard.presentation import report
from dashboard.presentation.report import programme as of_a_programme
from dashboard.sites import fit_to_plan_on, with_shipped
from engine.decision.comparison import Comparison
from engine.programme.budget.allocation import Allocation
from engine.programme.fitted import Programme
from engine.support.errors import check_choice, check_kind
from engine.support.files import check_writable
from engine.support.outputs import save


def write_report(
    compared: Comparison | Programme | Allocation,
    path: str | Path,
    *,
    evidence: bool = False,
    title: str | None = None,
) -> None:
    """Write up a comparison, with a closer look at its last plan; or a programme, or its shares.

    A comparison on `engine.load_posterior()`, with no fit named, is written up by the catch-matched
    fit, which we advise, with the paper's figures beside it. A fit that was named leads.

    Parameters
    ----------
    compared : from `engine.compare_plans`, `engine.fit_programme` or `engine.allocate`
    path : ending in .pdf, .docx, .html or .xlsx; for a programme, also .geojson, .csv, .png or .svg
    evidence : add the Evidence tab as an appendix
    title : in place of one made from the site's or the programme's name

    >>> forecaster = engine.Forecaster(engine.load_posterior())
    >>> compared = engine.compare_plans(forecaster, {"Ours": engine.Scenario(shrimp=560, draws=99)})
    >>> write_report(compared, "report.xlsx")
    """
    if isinstance(compared, Programme | Allocation):
        suffix = of_a_programme.format_of(Path(path))
        shared = compared if isinstance(compared, Allocation) else None
        whole = compared.problem.programme if isinstance(compared, Allocation) else compared
        save(Path(path), of_a_programme.write(suffix, whole, shared, title=title))
        return
    suffix = check_choice("The report's ending", Path(path).suffix.lower()[1:], report.FORMATS)
    check_writable(Path(path))
    plans = check_kind("compared", compared, Comparison).plans
    forecaster = fit_to_plan_on(compared.forecaster, is_chosen=plans.fit_is_chosen)
    others = with_shipped(forecaster).values()
    content = report.write(suffix, forecaster, plans, others, appendix=evidence, title=title)
    save(Path(path), content)
