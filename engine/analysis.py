"""Reading, fitting, testing, comparing and searching, for scripts and notebooks.

Long work logs its progress at the level INFO, and cautions at WARNING, to the logger "crabcast".
"""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.decision import search
from engine.decision.comparison import Comparison, compare
from engine.decision.plans import Costs, Plan, PlanSet, Target
from engine.decision.schedules import MAX_PER_PERIOD, Limits, within_the_records
from engine.fit.recipe import Sampling, logged_progress
from engine.forecast.forecaster import Forecaster
from engine.forecast.impact import Impact
from engine.forecast.scenario import Scenario
from engine.model.traps import find_trap
from engine.model.versions import VERSIONS
from engine.posterior.derived import offered_traps
from engine.posterior.diagnostics import convergence
from engine.posterior.draws import Posterior
from engine.posterior.skill import Skill
from engine.records import reader
from engine.records.reading import Reading
from engine.records.studies import read_studies
from engine.support.errors import InputError, check_choice, check_kind
from engine.support.files import Source, shipped
from engine.workflow import SiteInputs, Steps, run_site

if TYPE_CHECKING:
    from engine.programme.fitted import Programme
    from engine.programme.impact import ProgrammeImpact

_log = logging.getLogger("crabcast")
_EXAMPLE = "simulated-example"


def read_records(
    traps: str | Path, catch: str | Path | None = None, *, answers: Mapping[str, str] | None = None
) -> Reading:
    """Read a site's trap records as they were kept, in delimited text or a spreadsheet.

    Parameters
    ----------
    traps : the trap log, or "simulated-example" for the one that comes with Crabcast
    catch : the catch, if it is kept apart from the effort
    answers : to the reader's questions, by `crabcast check`'s flag: {"trap-type:pot": "shrimp"}
        pools pots with shrimp traps, and "like-shrimp" would make them a type of their own

    Where a file is ambiguous it raises `InputError`, with the questions and their choices.

    >>> read_records("simulated-example").totals["trap_sets"]
    1680

    Reference: docs/your-data.md, "What the reader takes".
    """
    if traps == _EXAMPLE:
        traps = shipped("dashboard", "assets") / f"{_EXAMPLE}.csv"
    listed = Source.at(Path(catch)) if catch else None
    reading = reader.read_records(Source.at(Path(traps)), listed, answers)
    for warning in reading.warnings:
        _log.warning(warning)
    return reading


def fit_model(
    records: Reading, *, site: str = "Your site", credit: str = "", model: str = "field", **how: Any
) -> Posterior:
    """Fit a site's records. The field model takes seconds, and runs on until it converges.

    Parameters
    ----------
    records : from `read_records`
    site, credit : the site's name, and who collected its data; both go with every result
    model : "field"; or the published "original" or "revised", which need the `fit` extra
    **how : any of
        adults : (year, low, high), an independent 90% range for the crabs on 1 April
        own_mark_recapture, mark_recapture, size_at_age : files of studies (docs/formats.md)
        published_growth : True for the growth priors of the published fit
        chains, warmup, draws, thin, seed : with a length given, it runs for just that long

    >>> records = read_records("simulated-example")
    >>> fit_model(records, site="Simulated cove", chains=2, warmup=40, draws=20)
    <Posterior Simulated cove: Simulated cove, field model, 40 draws>

    Reference: Keller, Goldstein, Skare and de Valpine, "An integrated integral projection model
    (IPM²) to disentangle size-structured harvest and natural mortality"; docs/field-model.md.
    """
    about = {"site": site, "credit": credit, "command": "engine.fit_model"}
    posterior = run_site(_inputs(records, model, how, about), Steps()).fitted
    for note in posterior.notes:
        _log.warning(note)
    if not (chains := convergence(posterior)).converged:
        _log.warning("The fit has not converged, so its figures are rough: %s", chains)
    return posterior


def validate_model(
    records: Reading, *, seasons: int | None = None, model: str = "field", **how: Any
) -> Skill:
    """Refit without each of the last seasons, and score its prediction of that season's catch.

    Parameters
    ----------
    records : from `read_records`
    seasons : how many to hold out; by default, up to two
    model, **how : as for `fit_model`

    >>> skill = validate_model(read_records("simulated-example"), chains=2, warmup=40, draws=20)
    >>> skill.to_frame()["year"].tolist()
    [2022]

    Reference: docs/field-model.md, "Seasons it has not seen", which defines the scores.
    """
    return run_site(_inputs(records, model, how, {}), Steps(validates=True, seasons=seasons)).skill


def impact(fitted: "Forecaster | Posterior | Programme") -> "Impact | ProgrammeImpact":
    """What past trapping achieved: each fitted spring, beside a replay with nothing removed.

    Parameters
    ----------
    fitted : a site's posterior or its forecaster; or a programme, whose sites' own fits are summed

    >>> found = engine.impact(engine.load_posterior("drayton-harbor-field"))
    >>> found.springs
    [2020, 2021, 2022, 2023, 2024]
    >>> bool(found.effect("large").percent_change.high < 0)
    True

    Reference: docs/model.md, "Replaying the past". Stock assessments call this dynamic B0.
    """
    if isinstance(fitted, Posterior):
        fitted = Forecaster(fitted)
    if isinstance(fitted, Forecaster):
        return Impact(fitted, Scenario())
    from engine.programme.fitted import Programme
    from engine.programme.impact import ProgrammeImpact

    if not isinstance(fitted, Programme):
        raise InputError("impact needs a posterior, a forecaster or a programme.")
    return ProgrammeImpact(fitted)


def compare_plans(
    forecaster: Forecaster,
    plans: Mapping[str, Scenario],
    *,
    target: Target = Target(),
    costs: Costs = Costs(),
) -> Comparison:
    """Compare plans draw by draw, beside the site's last real season if the fit holds it.

    Parameters
    ----------
    forecaster : of the site
    plans : up to 12 scenarios by name, which differ only in their trapping
    target : its measure is the one compared
    costs : of a trap-day of each type

    >>> forecaster = Forecaster(engine.load_posterior("drayton-harbor-field"))
    >>> plans = {"light": Scenario(shrimp=112), "heavy": Scenario(shrimp=560)}
    >>> compare_plans(forecaster, plans).to_frame()[["plan", "cost", "dominated_by"]]
                         plan    cost dominated_by
    0  Repeat 2023 every year  3387.0        heavy
    1                   light   448.0
    2                   heavy  2240.0

    Reference: docs/guide.md, "Compare", which defines the terms.
    """
    check_kind("forecaster", forecaster, Forecaster)
    scenarios = [
        check_kind("Each plan", s, Scenario) for s in check_kind("plans", plans, Mapping).values()
    ]
    if len({scenario.assumptions for scenario in scenarios}) != 1:
        raise InputError("Give one or more plans, all with the same assumptions.")
    posterior = forecaster.posterior
    named = tuple(Plan.of(*plan) for plan in plans.items())
    given = _checked(costs, forecaster), check_kind("target", target, Target)
    assumed = scenarios[-1] if named[-1].lack_in(posterior) else scenarios[-1].for_fit(posterior)
    chosen = PlanSet(
        posterior.name,
        posterior.fingerprint,
        assumed,
        named,
        *given,
        fit_is_chosen=posterior.is_chosen,
    ).as_judged
    return Comparison(forecaster, compare(forecaster, chosen, with_last_season=True), chosen)


def best_plan(
    forecaster: Forecaster,
    *,
    budget: float | None = None,
    measure: str = "large",
    target: Target | None = None,
    chance: float = 0.8,
    costs: Costs = Costs(),
    assumptions: Scenario = Scenario(),
    traps: Sequence[str] | None = None,
    cap: int = MAX_PER_PERIOD,
    within_records: bool = False,
    across: Sequence[Forecaster] = (),
    rule: bool = False,
) -> search.Answer:
    """Find the best mix and timing for a budget, or the cheapest that meets a target.

    Parameters
    ----------
    forecaster : of the site
    budget, measure : the most to spend a year, and what to lower; or else
    target, chance : what to meet, and in what share of the draws
    costs : of a trap-day of each type
    assumptions : a scenario whose effort is ignored; its `periods` are those allowed
    traps, cap : the trap types allowed (by default, the fit's), and their most in a half-month
    within_records : keep within each type's busiest half-month in the site's records
    across : other fits of the site, by which the plan must also do well
    rule : with a budget, also seek the best rule; see the answer's `rule` and `rule_gain`

    >>> forecaster = Forecaster(engine.load_posterior("drayton-harbor"))
    >>> best_plan(forecaster, budget=800, within_records=True).to_frame()
       period      dates    trap  trap_days
    0      12   1–15 Oct  shrimp       88.0
    1      13  16–31 Oct  shrimp      112.0

    Reference: docs/model.md, "The search".
    """
    check_kind("forecaster", forecaster, Forecaster)
    if (budget is None) == (target is None):
        raise InputError("Give either a budget or a target.")
    caps = within_the_records(forecaster.posterior) if within_records else ()
    periods = check_kind("assumptions", assumptions, Scenario).periods
    allowed = offered_traps(forecaster.posterior) if traps is None else traps
    limits = Limits(allowed, periods, cap, caps, forecaster.posterior.traps)
    logged = logged_progress()
    costs = _checked(costs, forecaster)

    def progress(share: float) -> None:
        logged("Searching", int(100 * share), 100)

    given = costs, limits, progress
    if budget is not None:
        return search.best_for_budget(
            forecaster, assumptions, measure, budget, *given, across=across, seek_rule=rule
        )
    if rule:
        raise InputError("A rule needs a budget, which is then the average a year.")
    target = check_kind("target", target, Target)
    return search.cheapest_for_target(
        forecaster, assumptions, target, chance, *given, across=across
    )


def _checked(costs: Costs, forecaster: Forecaster) -> Costs:
    for trap in check_kind("costs", costs, Costs).traps:  # a slip would leave an assumed cost
        find_trap(trap, forecaster.posterior.traps, "costs")
    return costs


def _inputs(reading: Reading, model: str, how: dict[str, Any], about: dict[str, str]) -> SiteInputs:
    lengths = {n: how.pop(n) for n in ("chains", "warmup", "draws", "thin", "seed") if n in how}
    version = VERSIONS[check_choice("model", model, VERSIONS)]
    records = check_kind("records", reading, Reading).records
    return SiteInputs(records, read_studies(**how), Sampling.of(**lengths), about, version)
