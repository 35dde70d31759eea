"""What did a programme's trapping achieve?"""

from collections.abc import Iterator

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Bullets, Table, Words
from dashboard.presentation.content import impact as of_a_site
from engine import InputError, Scenario
from engine.decision.plans import Costs
from engine.programme.fitted import Programme
from engine.programme.impact import ProgrammeImpact
from engine.records.rows.rows import counted

_MAX_NAMED = 8
_MAX_ROWS = 30
_NO_SITE = "No site can be replayed, so we cannot say what the trapping achieved."


def view(programme: Programme, costs: Costs) -> list[Block]:
    """The whole answer, or else why there is none."""
    try:
        impact = ProgrammeImpact(programme)
    except InputError as error:
        return [Words(str(error))]
    if not impact.sites:
        return [Words(_NO_SITE), Bullets(list(_left_out(impact)))]
    return [
        Words(headline(impact), "headline"),
        *(Words(caution, "warning") for caution in cautions(impact)),
        _sums(impact, costs),
        _by_site(impact),
        Bullets([*_left_out(impact), *of_a_site.ASSUMED]),
    ]


def headline(impact: ProgrammeImpact) -> str:
    if impact.spring is None:
        return _NO_SITE
    springs = list(range(min(site.springs[0] for site in impact.sites), impact.spring + 1))
    sites = f"the {len(impact.sites):,} sites" if impact.sites[1:] else "the one site"
    trapping = f"At {sites} that can be replayed, trapping {of_a_site.seasons(springs)}"
    said = of_a_site.sentence(trapping, impact.effect("large"), impact.spring)
    return f"{said}. {of_a_site.small_crabs_rose(impact.effect('small'))}".strip()


def cautions(impact: ProgrammeImpact) -> Iterator[str]:
    if unsettled := sum(not site.is_size_settled for site in impact.sites):
        yield f"At {unsettled:,} of these sites, t{of_a_site.MOSTLY_PRIOR[1:]}"
    if impact.spring and impact.spring <= impact.programme.survey.in_season.years[-1]:
        yield of_a_site.last_season_left_out(impact.spring)
    if any(site.is_approximate for site in impact.sites):
        yield of_a_site.ROUNDED


def _left_out(impact: ProgrammeImpact) -> Iterator[str]:
    for why, names in impact.left_out.items():
        more = [f"{len(names) - _MAX_NAMED:,} more"] if names[_MAX_NAMED:] else []
        named = wording.listed([*names[:_MAX_NAMED], *more])
        yield f"Left out, {counted(len(names), 'site')} ({why.value}): {named}."


def _sums(impact: ProgrammeImpact, costs: Costs) -> Table:
    survey = impact.programme.survey
    trap_days = np.sum([site.trap_days for site in impact.sites], axis=0)
    cost = trap_days @ costs.for_fit(survey.own_traps).per_day(survey.traps)
    removed = sum(site.crabs_removed for site in impact.sites)
    return Table(
        f"These sites in spring {impact.spring}, after {removed:,} crabs were removed in "
        f"{trap_days.sum():,.0f} trap-days, for {wording.cost(cost, costs)}",
        ["On 1 April", "With trapping", "Without", "Change"],
        [
            [wording.measure_axis(m, Scenario()), *of_a_site.effect_cells(impact.effect(m), m)]
            for m in of_a_site.MEASURES
        ],
        f"Medians, with the middle 90% of simulations beneath. {wording.PAIRED} The cost is of "
        "trap-days alone, at the prices that a budget would use.",
    )


def _by_site(impact: ProgrammeImpact) -> Table:
    rows = [
        [
            site.name,
            f"{site.crabs_removed:,}",
            *of_a_site.effect_cells(site.effect("large"), "large"),
        ]
        for site in impact.sites[:_MAX_ROWS]
    ]
    cut = f" These are the {_MAX_ROWS} that removed most, and the workbook has them all."
    return Table(
        f"Large crabs in spring {impact.spring}, site by site",
        ["Site", "Crabs removed", "With trapping", "Without", "Change"],
        rows,
        f"Medians do not add up to that of the sum.{cut if impact.sites[_MAX_ROWS:] else ''}",
    )
