"""What the Sites tab shows, worked out off the event loop. A slider's part comes first."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from dashboard.presentation.blocks import Block, Bullets, Words, one_caution
from dashboard.presentation.charts import site_map
from dashboard.presentation.content import budget, programme_skill, sites
from dashboard.presentation.resources import fragment
from engine.programme.budget.allocation import Allocation
from engine.programme.budget.problem import AllocationProblem
from engine.programme.fitted import Programme

_HOW_TO_KEEP_WITHIN = "tick “Keep within the records”, under “Change the terms and costs”"


class Top(NamedTuple):
    """The part of the view that follows a slider: the sentence and the map."""

    words: str
    legend: str = ""
    marks: site_map.Marks | None = None
    shared: Allocation | None = None
    has_answer: bool = True

    @property
    def is_year(self) -> bool:
        """Whether it shows one year's catch rates."""
        return self.has_answer and self.shared is None


class Rest(NamedTuple):
    """The part of the view that follows once the slider rests."""

    listing: sites.Listing
    # The chosen site's words and its chart; and with an answer, a caution and what goes below.
    blocks: Sequence[Sequence[Block]]


def without_answer(programme: Programme, why: str) -> Top:
    """The top of the view when there is no answer: a map of only where the sites are."""
    ground = site_map.ground_of(programme)
    marks = site_map.plain_marks(ground, programme.survey.names) if ground else None
    return Top(fragment("working", why, None), marks=marks, has_answer=False)


def of_year(programme: Programme, year: int) -> Top:
    words = fragment("headline", sites.headline(programme, year))
    if not (ground := site_map.ground_of(programme)):
        return Top(words)
    table = programme.to_frame(year)
    marks = site_map.marks(ground, table, sites.tips(programme, table))
    return Top(words, fragment("legend", sites.map_keys(table)), marks)


def of_budget(problem: AllocationProblem, amount: float) -> Top:
    shared = Allocation(problem, amount)
    ground = site_map.ground_of(problem.programme)
    marks = budget.marks(shared, ground, _last_year(problem.programme)) if ground else None
    return Top(
        fragment("headline", budget.headline(shared)),
        fragment("legend", sites.MOVE_KEYS),
        marks,
        shared,
    )


@lru_cache(6)
def _last_year(programme: Programme) -> pd.DataFrame:
    return programme.to_frame(programme.survey.years[-1])


def rest(
    programme: Programme, shared: Allocation | None, year: int, threshold: float, site: int | None
) -> Rest:
    of_site: list[Block] = []
    if site is not None:
        said, chart = sites.one_site(programme, site, threshold)
        words = budget.one_site(shared, site) if shared else [said]
        source = Words(budget.source_of_forecast(programme, site), "note")
        of_site = [Words(programme.survey.names[site], "heading"), *words, source, chart]
    below: list[Block] = [] if site_map.ground_of(programme) else [sites.small_charts(programme)]
    if shared:
        listing = budget.listing(shared)
        beyond = budget.beyond_the_records(shared, _HOW_TO_KEEP_WITHIN)
        cautions = [*beyond, *budget.cautions(shared), *programme.cautions]
        below = [*budget.details(shared), *below]
        limits = budget.assumptions(shared)
    else:
        listing = sites.listing(programme, year, threshold)
        cautions = programme.cautions
        below += [Words("How well it predicts", "heading"), *programme_skill.skill(programme.skill)]
        limits = sites.LIMITS
    below += [
        Words("Assumptions and limits", "heading"),
        Bullets(limits),
        Words(sites.caption(programme), "note"),
    ]
    return Rest(listing, [of_site[:-1], of_site[-1:], one_caution([], cautions), below])


def rest_without_answer(programme: Programme, threshold: float, site: int | None) -> Rest:
    """The rest of that view. A site can still be chosen, since its terms may need to change."""
    if site is None:
        return Rest(sites.names_only(programme), [[], []])
    _, chart = sites.one_site(programme, site, threshold)
    name = Words(programme.survey.names[site], "heading")
    return Rest(sites.names_only(programme), [[name], [chart]])
