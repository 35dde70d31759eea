"""From a programme's records to its catch rates, and then to a fit of each site."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from engine.fit.recipe import Progress, Sampling
from engine.model.traps import find_trap, trap_name
from engine.posterior.draws import lines_of
from engine.programme.fitted import Populations, Programme
from engine.programme.populations.site_fits import SiteFit, Task, fit_sites, in_journal
from engine.programme.populations.site_sizes import relative_areas
from engine.programme.rates.marginals import site_rates
from engine.programme.rates.model import RateModel, fit_rates
from engine.programme.reading.reader import ProgrammeRecords
from engine.programme.storage import load_programme
from engine.programme.survey import ADULTS
from engine.records.seasons import NO_SOUTHERN_FIT, SOUTHERN_SEASONS
from engine.records.studies import AdultsEstimate, MarkRecapture, Studies
from engine.support.errors import InputError, check_text

# What a site needs for a fit of its own; our choices.
MIN_CRABS_TO_FIT = 20
MIN_SEASONS_TO_FIT = 2
# We assume this correlation of a year's recruits with the next year's catch rates nearby.
RECRUITS_WITH_RATES = 0.7
_THREADS_FROM = 2500  # totals


@dataclass(frozen=True)
class SiteJob:
    """How the sites' own fits are run. `studies` are of marked crabs, by the site's name."""

    studies: Mapping[str, MarkRecapture] = field(default_factory=dict)
    sampling: Sampling = field(default_factory=Sampling)
    earlier: Iterable[SiteFit] = ()
    journal: Path | None = None
    scheduler: str | None = None

    def toward(self, out: Path, *, refit: bool = False, others: Iterable[Path] = ()) -> "SiteJob":
        """This job with a journal beside `out`, and any earlier fits there or in the `others`."""
        earlier = [] if refit else _fits_in(out, is_expected=True)
        for path in others:
            earlier += [*_fits_in(path), *in_journal(_journal_of(path))]
        journal = _journal_of(out)
        return replace(self, journal=journal, earlier=[*earlier, *in_journal(journal)])

    def finish(self) -> None:
        """Delete the journal, once the programme is saved and has opened again."""
        with suppress(OSError):
            if self.journal:
                for path in self.journal.glob("* *.nc"):
                    path.unlink()
                self.journal.rmdir()


def _journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.resume")


def _fits_in(path: Path, *, is_expected: bool = False) -> list[SiteFit]:
    """The sites' fits in this file, if it holds a programme."""
    try:
        return list((load_programme(path).populations or Populations()).fits.values())
    except InputError as error:
        if is_expected and path.exists():
            logging.getLogger("crabcast").warning("No earlier fit can be reused. %s", error)
        return []


def fit(
    records: ProgrammeRecords,
    job: SiteJob | None,
    *,
    name: str,
    credit: str = "",
    standard_trap: str | None = None,
    progress: Progress = lambda *_: None,
) -> Programme:
    """Fit a programme's catch rates, and then its sites' populations unless there is no `job`."""
    survey = records.survey
    check_text("The programme's name", name)
    survey.check_size()
    standard = survey.traps_set[0]
    if standard_trap:
        standard = survey.traps.index(find_trap(standard_trap, survey.traps, "The standard trap"))
        if standard not in survey.traps_set:
            raise InputError(
                f"The records have no {trap_name(standard_trap)} traps to be the standard."
            )
    studies = _studies(records, job) if job else {}
    with threadpool_limits(None if len(survey.totals) > _THREADS_FROM else 1):
        model = fit_rates(survey, lambda share: progress("Catch rates", int(80 * share), 100))
        rates = site_rates(model, survey, standard)
        tasks = {}
        if job:
            tasks = {s: _task(records, model, s, own, job.sampling) for s, own in studies.items()}
    progress("Catch rates", 100, 100)
    notes = [line for warning in records.reading.warnings for line in lines_of(warning)]
    if not model.posterior.converged:
        notes.insert(0, "The fit of the catch rates did not settle, so treat them as rough.")
    if survey.is_southern:
        notes = [*([NO_SOUTHERN_FIT] if job else []), SOUTHERN_SEASONS, *notes]
    del model  # it is large, and the rest is long
    populations = None
    if job:
        fits, failures = fit_sites(tasks, job.earlier, job.journal, job.scheduler, progress)
        marked = [site for site in fits if studies[site].adults or studies[site].markings]
        unconverged = [site for site, own in fits.items() if not own.has_converged]
        populations = Populations(fits, failures, marked, unconverged)
    return Programme(name, survey, rates, populations, " ".join(lines_of(credit)), notes)


def _studies(records: ProgrammeRecords, job: SiteJob) -> dict[int, Studies]:
    """The studies of each site that is to have its own fit, checked before the long work."""
    survey = records.survey
    studies = {}
    markings = {survey.find(name, "The study's site"): study for name, study in job.studies.items()}
    for site, (name, area) in enumerate(zip(survey.names, relative_areas(survey), strict=True)):
        year, low, high = survey.sites.loc[site, ADULTS]
        adults = None if np.isnan(year) else AdultsEstimate(int(year), low, high)
        studies_here = Studies(
            own_mark_recapture=markings.get(site), adults=adults, relative_area=float(area)
        )
        cells = survey.in_season.cells[survey.in_season.cells["site"] == site]
        trapped = sorted(set(cells["year"]))
        crabs = cells["crabs"].sum()
        if adults or studies_here.markings:
            try:
                if not crabs:
                    raise InputError(
                        "Its records hold no crabs, so a study of its size cannot be used."
                    )
                studies_here.check_years(range(trapped[0], trapped[-1] + 1))
                for study in studies_here.markings:
                    study.effort_of(survey.traps)
            except InputError as error:
                raise InputError(f"“{name}”: {error}") from None
        elif crabs < MIN_CRABS_TO_FIT or len(trapped) < MIN_SEASONS_TO_FIT:
            continue
        studies[site] = studies_here
    return studies


def _task(
    records: ProgrammeRecords, model: RateModel, site: int, studies: Studies, sampling: Sampling
) -> Task:
    """One site's task, with a prior on its recruits from its neighbours' year effects."""
    survey = records.survey
    own = records.reading.tally.records(records.in_log[site])
    if len(own.years) > 1:  # a year's recruits are first caught in numbers the year after
        effects, explained = model.shared_year_effects(site, own.years + 1)
        mean = RECRUITS_WITH_RATES * effects
        sd = np.sqrt(1 - RECRUITS_WITH_RATES**2 * explained.clip(0, 1))
        studies = replace(studies, recruitment_prior=np.column_stack([mean, sd]))
    return Task(survey.names[site], own, studies, float(survey.sites["area"][site]), sampling)
