"""What a programme's trapping achieved: the sum over the sites that have a fit of their own."""

from collections import defaultdict
from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.forecast.forecaster import Forecaster
from engine.forecast.impact import Effect, Impact
from engine.forecast.result import SPRING
from engine.forecast.scenario import Scenario
from engine.posterior.derived import abundance_is_identified, adults
from engine.programme.fitted import Populations, Programme
from engine.support.cache import Cache
from engine.support.errors import InputError
from engine.support.notebook_display import Tabular

_site_impacts = Cache(megabytes=40)


class LeftOut(Enum):
    """Why a site is not in the sum."""

    NO_CRABS = "no crab was caught there"
    FEW_RECORDS = "too few crabs or seasons for a fit of its own"
    FAILED = "its fit failed"
    NOT_TRAPPED = "not trapped in the last season"
    CANNOT_BE_REPLAYED = "its fit does not hold what a replay needs"


class SiteImpact(NamedTuple):
    """What trapping achieved at one site, by its last spring."""

    name: str
    springs: list[int]
    draws: np.ndarray  # [measure, with trapping or without, draw]
    trap_days: np.ndarray  # [trap]
    crabs_removed: int
    is_size_settled: bool
    is_approximate: bool

    def effect(self, measure: str) -> Effect:
        return Effect.of(*self.draws[SPRING.index(measure)])


class ProgrammeImpact(Tabular):
    """What trapping achieved at the `sites` replayed to one `spring`, and which are `left_out`."""

    def __init__(self, programme: Programme) -> None:
        if not programme.populations:
            raise InputError(
                f"{programme.name} has only catch rates. A replay needs each site's own fit, so "
                "fit the programme in full."
            )
        self.programme = programme
        self.left_out: dict[LeftOut, list[str]] = defaultdict(list)
        replayed = []
        for site, name in enumerate(programme.survey.names):
            found = _site_impacts.get((programme.key, site), partial(_of_site, programme, site))
            if isinstance(found, LeftOut):
                self.left_out[found].append(name)
            else:
                replayed.append(found)
        self.sites = sorted(replayed, key=lambda site: -site.crabs_removed)
        self.spring = max((site.springs[-1] for site in replayed), default=None)

    def __repr__(self) -> str:
        return f"<Impact of trapping at {len(self.sites):,} sites of {self.programme.name}>"

    def effect(self, measure: str) -> Effect:
        """The effect on a measure's sum over the sites, taken within each draw."""
        return Effect.of(
            *np.sum([site.draws[SPRING.index(measure)] for site in self.sites], axis=0)
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each measure at each site, after those of the sum, which have no site."""
        effects = {"": self.effect} if self.sites else {}
        effects |= {site.name: site.effect for site in self.sites}
        return pd.DataFrame(
            {"site": name, "measure": measure, "year": self.spring} | effect(measure).columns
            for name, effect in effects.items()
            for measure in SPRING
        )


def _of_site(programme: Programme, site: int) -> SiteImpact | LeftOut:
    survey = programme.survey
    name = programme.survey.names[site]
    if site in (programme.populations or Populations()).failures:
        return LeftOut.FAILED
    if not programme.has_own_fit(site):
        return LeftOut.FEW_RECORDS if survey.crabs[site].any() else LeftOut.NO_CRABS
    cells = survey.in_season.cells
    if cells["year"][cells["site"] == site].max() < survey.in_season.years[-1]:
        return LeftOut.NOT_TRAPPED
    posterior = programme.posterior(name)
    try:
        impact = Impact(Forecaster(posterior), Scenario())
    except InputError:
        return LeftOut.CANNOT_BE_REPLAYED
    return SiteImpact(
        name,
        impact.springs,
        np.array([impact.by_spring(measure) for measure in SPRING])[..., -1],
        impact.trap_days.sum(axis=0),
        impact.crabs_removed,
        abundance_is_identified(adults(posterior).sum(axis=2)),
        impact.is_approximate,
    )
