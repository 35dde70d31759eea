"""A fitted programme: its survey, its catch rates and any populations."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.fit.fitting import BORROWED_PRIORS
from engine.posterior.draws import Posterior
from engine.programme.populations.site_fits import SiteFit
from engine.programme.populations.site_forecasts import SiteForecasts
from engine.programme.rates.marginals import CatchRates
from engine.programme.rates.validation import ProgrammeSkill
from engine.programme.survey import Survey
from engine.records.seasons import gravest_first
from engine.support.errors import InputError, check_number
from engine.support.notebook_display import Tabular

THRESHOLD = 10  # crabs per 100 trap-days, unless the user sets another
PROBABLY = 0.8
CAUGHT = "caught"
NONE_CAUGHT = "none caught"
NOT_TRAPPED = "not trapped"


def check_threshold(rate: float, name: str = "The threshold") -> float:
    return check_number(name, rate, 0.001, 1e6)


class Populations(NamedTuple):
    """The sites' own fits, why any failed, and the sites whose fits had a study of their size."""

    fits: Mapping[int, SiteFit] = {}
    failures: Mapping[int, str] = {}
    marked: Sequence[int] = ()
    unconverged: Sequence[int] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Programme(Tabular):
    """Many sites, fitted together. Get one from `fit_programme` or `load_programme`.

    >>> programme = load_programme("simulated")
    >>> int(programme.to_frame(2025)["is_rising"].sum())
    4
    >>> programme.posterior("Simulated A").name
    'Simulated A (Simulated programme)'
    """

    name: str
    survey: Survey
    rates: CatchRates
    populations: Populations | None = None  # None if only the catch rates were fitted
    credit: str = ""
    notes: Sequence[str] = field(default_factory=list)  # what must go with its results
    skill: ProgrammeSkill | None = None

    def __repr__(self) -> str:
        years = self.survey.years
        return (
            f"<Programme {self.name}: {len(self.survey.sites):,} sites, {years[0]} to {years[-1]}>"
        )

    @property
    def years(self) -> range:
        """The years of the records, and then the next."""
        return range(self.survey.years.start, self.survey.years.stop + 1)

    @property
    def standard_trap(self) -> str:
        """The trap type whose catch rates are given."""
        return self.survey.traps[self.rates.standard]

    def to_frame(self, year: int | None = None, *, threshold: float = THRESHOLD) -> pd.DataFrame:
        """A row for each site in one year, or by default in each. See docs/formats.md.

        Rates, and the `threshold`, are crabs per 100 trap-days in the standard trap.
        """
        check_threshold(threshold)
        if year is None:
            tables = (self.to_frame(each, threshold=threshold) for each in self.years)
            return pd.concat(tables, ignore_index=True)
        survey = self.survey
        rates = self.rates
        years = self.years
        if year not in years:
            raise InputError(f"The year must be from {years[0]} to {years[-1]}, not {year!r:.20}.")
        at = years.index(year)
        days = np.pad(survey.trap_days, [(0, 0), (0, 1)])[:, at]
        crabs = np.pad(survey.crabs, [(0, 0), (0, 1)])[:, at]
        was_clear = survey.trap_days[:, :at].any(axis=1) & ~survey.crabs[:, :at].any(axis=1)
        table = survey.sites[["site", "region", "latitude", "longitude"]].assign(
            year=year,
            status=np.select([crabs > 0, days > 0], [CAUGHT, NONE_CAUGHT], NOT_TRAPPED),
            trap_days=days,
            crabs=crabs.astype(int),
            **{end: values[:, at] for end, values in rates.estimate._asdict().items()},
            chance_rising=rates.rising[:, at],
            # A rise among the neighbours is not yet one at a site that has shown no crab.
            is_rising=(rates.rising[:, at] >= PROBABLY) & (crabs > 0),
            is_first_catch=(crabs > 0) & was_clear,
            chance_above=rates.chance_above(threshold, at),
            chance_missed=np.nan,
        )
        cells = survey.cells[(survey.cells["year"] == year) & (crabs[survey.cells["site"]] == 0)]
        if len(cells):
            table["chance_missed"] = rates.chance_of_none(cells, threshold)
        return table

    def _shown(self) -> pd.DataFrame:
        return self.to_frame(self.survey.years[-1])

    def posterior(self, site: str) -> Posterior:
        """One site's posterior. Its `notes` say if it only borrows others' biology."""
        place = self.survey.find(site)
        return self.forecasts.posterior(place, f"{self.survey.names[place]} ({self.name})")

    @property
    def cautions(self) -> list[str]:
        """The warnings to show with its results: its `notes`, and each site whose fit failed."""
        failures = (self.populations or Populations()).failures
        failed = [
            f"“{self.survey.names[s]}” could not be fitted, so it borrows the others' biology. "
            + why
            for s, why in failures.items()
        ]
        return gravest_first([*failed, *self.notes])

    @property
    def unconverged(self) -> Sequence[int]:
        return (self.populations or Populations()).unconverged

    @cached_property
    def key(self) -> object:
        """A token that stands for this programme in caches, without keeping it alive."""
        return object()

    def has_own_fit(self, site: int) -> bool:
        return self.populations is not None and site in self.populations.fits

    @cached_property
    def forecasts(self) -> SiteForecasts:
        fits, _, marked, unconverged = self.populations or Populations()
        credit = f"{self.credit} {BORROWED_PRIORS}".strip()
        return SiteForecasts(self.survey, self.rates, fits, marked, unconverged, credit)

    @cached_property
    def fingerprint(self) -> str:
        """A short hash, which tells one fit from another."""
        digest = hashlib.sha256(self.rates.log_quantiles.astype("<f4").tobytes())
        digest.update(self.survey.sites.to_csv().encode(errors="replace"))
        for fit in (self.populations or Populations()).fits.values():
            digest.update(fit.key.encode())
        return digest.hexdigest()[:12]
