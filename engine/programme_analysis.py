"""A whole programme, for scripts and notebooks. Progress goes to the logger "crabcast"."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from engine.decision.storage import build
from engine.fit.recipe import Sampling, logged_progress
from engine.programme.budget.allocation import Allocation
from engine.programme.budget.constraints import Constraints
from engine.programme.budget.problem import AllocationProblem
from engine.programme.budget.terms import Terms, keeps_to_records
from engine.programme.fitted import Programme
from engine.programme.rates import validation
from engine.programme.reading.reader import read_programme
from engine.programme.storage import SIMULATED
from engine.records.studies import read_own_mark_recapture
from engine.support.errors import check_kind
from engine.support.files import Source, shipped
from engine.support.outputs import Named, check_outputs
from engine.workflow import ProgrammeInputs, Steps, run_programme

_log = logging.getLogger("crabcast")
EXAMPLE = {
    role: shipped("dashboard", "assets") / f"{name}.csv"
    for role, name in {"traps": "simulated-programme", "sites": "simulated-sites"}.items()
}


def fit_programme(
    traps: str | Path,
    catch: str | Path | None = None,
    *,
    sites: str | Path | None = None,
    answers: Mapping[str, str] | None = None,
    name: str | None = None,
    credit: str = "",
    standard_trap: str | None = None,
    rates_only: bool = False,
    out: str | Path | None = None,
    refit: bool = False,
    scheduler: str | None = None,
    own_mark_recapture: Mapping[str, str | Path] | None = None,
    **sampling: int,
) -> Programme:
    """Fit the catch rates of every site in a log, and then each site's population.

    Parameters
    ----------
    traps, catch, answers : as for `read_records`; "simulated" is the example, with its sites
    sites : a table of sites, with their positions and what else is known of them
    name, credit : the programme's name, and who collected its data
    standard_trap : the type whose catch rates are given; by default, the most widely set
    rates_only : skip the sites' populations, which take some seconds each
    out : a file to save it in. An interrupted fit then resumes, and a later one by this version
        keeps the fits of sites whose records have not changed, unless `refit`
    scheduler : the address of a Dask scheduler, in place of this computer's cores
    own_mark_recapture : files of studies, by the name of their site
    **sampling : chains, warmup, draws, thin or seed, as for `fit_model`

    >>> fit_programme("simulated", rates_only=True, name="Ours")
    <Programme Ours: 12 sites, 2020 to 2025>

    Reference: docs/programme.md.
    """
    if traps == SIMULATED:
        traps = EXAMPLE["traps"]
        sites = sites or EXAMPLE["sites"]
    marking = {site: Path(path) for site, path in (own_mark_recapture or {}).items()}
    given = {"traps": traps, "catch": catch, "sites": sites}
    files = {role: Path(path) for role, path in given.items() if path}
    if out:
        read = [Named(*pair) for pair in (*files.items(), *marking.items())]
        check_outputs([Named("out", Path(out))], read)
    sources = {role: Source.at(path) for role, path in files.items()}
    inputs = ProgrammeInputs(
        read_programme(**sources, answers=answers, for_rates_only=rates_only),
        name or Path(traps).stem[:60],
        Sampling.of(**sampling),
        credit=credit,
        standard_trap=standard_trap,
        rates_only=rates_only,
        studies={site: read_own_mark_recapture(*Source.at(p)) for site, p in marking.items()},
        scheduler=scheduler,
        refit=refit,
    )
    programme = run_programme(inputs, Steps(out=Path(out) if out else None)).fitted
    for caution in programme.cautions:
        _log.warning(caution)
    return programme


def validate_programme(
    programme: Programme, *, seasons: int | None = None
) -> validation.ProgrammeSkill:
    """Refit the catch rates before each of the last `seasons` (up to five), and score them.

    >>> skill = validate_programme(load_programme("simulated"), seasons=1)
    >>> set(skill.to_frame()["year"])
    {2025}

    Reference: docs/programme.md, "How well it predicts".
    """
    check_kind("programme", programme, Programme)
    return run_programme(programme, Steps(validates=True, seasons=seasons)).skill


def allocate(programme: Programme, budget: float | None = None, **terms: Any) -> Allocation:
    """Share a year's budget among a programme's sites.

    Parameters
    ----------
    programme : with its sites' populations
    budget : in the unit of the costs; by default, last season's cost
    **terms : any of
        within_records : let the records set the terms. It is the default with no budget, or with
            any of the next four, each of which 0 switches off
        keep_share : the share of last season's effort that every site keeps
        watch_below : a site that caught fewer crabs than this last season keeps all its effort
        response_seasons : so does one whose first catch was within this many seasons
        survey_after : a site not trapped in this many seasons gets no removal
        objective : "large" (the fewest large crabs), "biomass", or "catch_rate" (the most sites
            under `threshold` crabs per 100 trap-days)
        costs, visit_cost : a `Costs` for trap-days, and the yearly cost of each site trapped
        traps, periods, cap : the types and half-months allowed, and the most traps at one visit.
            Each takes the place of the records'
        floor : the least trap-days at each site where no crab was ever caught
        sites : by name, any of a site's priority, visit_cost, cap, floor and fixed

    >>> shared = allocate(load_programme("simulated"), sites={"Simulated A": {"fixed": 0}})
    >>> shared.to_frame().set_index("site")["cost"]["Simulated A"].item()
    0.0

    Reference: docs/budget.md.
    """
    check_kind("programme", programme, Programme)
    given = build(Terms, {"within_records": keeps_to_records(budget, terms)} | terms, "the terms")
    budget = Constraints(programme, given).checked_budget(budget)
    return Allocation(AllocationProblem(programme, given, logged_progress()), budget)
