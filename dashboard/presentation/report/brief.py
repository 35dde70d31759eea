"""A report's first page, which a director can read alone."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Words
from dashboard.presentation.content import compare, impact
from engine import Forecaster, InputError, Posterior
from engine.decision.comparison import Compared
from engine.decision.plans import PlanSet
from engine.fit.notes import SIZE_UNSETTLED
from engine.forecast.estimates import estimate
from engine.forecast.forecaster import size_weights
from engine.forecast.impact import Impact
from engine.forecast.result import SPRING
from engine.forecast.scenario import Scenario
from engine.posterior.derived import stored
from engine.support.errors import check_text

_HEADINGS = (
    "What was done and caught",
    "Which way the crabs are going",
    impact.TITLE,
    "What is advised next",
)
_PROBABLY = 0.8


def title_of(given: str | None, form: str, name: str, year: int) -> str:
    """The user's title; or else `form` with the name, unless that is only a file's."""
    if given and given.strip():
        title = " ".join(given.split())
        check_text("The report's title", title)
        return title
    name = re.sub(r" \(fit \d+\)$", "", name)
    is_a_files = "_" in name or name.islower() or re.search(r"\.(nc|csv|rds|xlsx?)$", name)
    return f"Green crab trapping: the {year} season" if is_a_files else form.format(name)


def page(answers: Sequence[str], first: Iterable[str], cautions: Iterable[str]) -> list[Block]:
    """Four answers under their headings, after any warning that must come `first`."""
    blocks: list[Block] = [Words(text, "warning") for text in first]
    for heading, answer in zip(_HEADINGS, answers, strict=True):
        blocks += [Words(heading, "heading"), Words(answer, "headline")]
    return [*blocks, *(Words(text, "warning") for text in cautions), Words("", "page-break")]


def of_a_site(rows: Sequence[Compared], plans: PlanSet, fits: Sequence[Forecaster]) -> list[Block]:
    """One site's first page. `rows` has the last season among the plans, if the fit holds it."""
    forecaster = rows[0].forecast.forecaster
    assert isinstance(forecaster, Forecaster)
    posterior = forecaster.posterior
    gravest, cautions = wording.split_gravest(wording.cautions(posterior))
    try:
        found = Impact(forecaster, plans.scenario)
    except InputError as error:
        achieved = str(error)
    else:
        other = impact.beside(found, impact.by_other_fit(found, fits))
        said = impact.headline(found), other, impact.small_crabs(found), impact.fade(found)
        achieved = " ".join(filter(None, said))
        # It says the same of the site's size in fewer words.
        cautions = [*impact.cautions(found), *(c for c in cautions if c != SIZE_UNSETTLED)]
    answers = (
        _done(posterior, plans),
        _trend(posterior, plans.scenario),
        achieved,
        _advice(rows, plans),
    )
    return page(answers, gravest, cautions[:2])


def effort_and_catch(year: int, trap_days: np.ndarray, crabs: np.ndarray, where: str = "") -> str:
    """The effort and catch so far in words, from each year's totals up to that one."""
    said = f"In {year}, {trap_days[-1]:,.0f} trap-days{where} caught {crabs[-1]:,.0f} green crabs"
    if len(crabs) > 1 and trap_days[-2]:
        said += f", against {crabs[-2]:,.0f} in {trap_days[-2]:,.0f} trap-days the year before"
    whole = f" Since {year - len(crabs) + 1}, {crabs.sum():,.0f} have been caught."
    return f"{said}.{whole if len(crabs) > 1 else ''}"


def _done(posterior: Posterior, plans: PlanSet) -> str:
    effort = stored(posterior, "constant_data/effort")
    catch = stored(posterior, "observed_data/catch")
    if effort is None or catch is None:
        return "This fit does not hold the site's effort and catch."
    prices = plans.costs.for_fit(posterior.own_traps).per_day(posterior.traps)
    cost = wording.cost(float(effort[-1].sum(axis=0) @ prices), plans.costs)
    year = posterior.years[-1]
    said = effort_and_catch(year, effort.sum(axis=(1, 2)), catch.sum(axis=(1, 2)))
    return f"{said} The trapping of {year} cost {cost}."


def _trend(posterior: Posterior, scenario: Scenario) -> str:
    large = posterior["spring_abundance"] @ size_weights(scenario)[SPRING.index("large")]
    year = posterior.years[0] + large.shape[1] - 1
    now = f"about {wording.with_span(estimate(large[:, -1]), 'large')} in spring {year}"
    if large.shape[1] < 2:
        return f"One spring cannot show a trend. Large crabs number {now}."
    rising = np.mean(large[:, -1] > large[:, -2])
    way = "not clearly rising or falling"
    if max(rising, 1 - rising) >= _PROBABLY:
        way = "probably rising" if rising > 0.5 else "probably falling"
    before = wording.quantity(np.median(large[:, -2]), "large")
    return (
        f"Large crabs are {way}{wording.by_fit(posterior)}: {now}, against {before} a year before. "
        "No trap has yet seen that spring."
    )


def _advice(rows: Sequence[Compared], plans: PlanSet) -> str:
    lead = compare.lead(rows)
    plan = wording.plan(lead.forecast.scenario)
    cost = wording.cost(lead.cost, plans.costs)
    said = f"{compare.verdict(rows, plans)} “{lead.name}” is {plan}, for {cost} a year."
    if lead.forecast.scenario.has_rebound:  # a director may read no further
        said = f"{wording.headline(lead.forecast)} {said}"
    if lead.chance < 0.5:
        return (
            f"{said} Crabcast's Best plan can find the cheapest that is likely to meet the target."
        )
    return said
