"""The one way from records that have been read to a saved fit: validate, fit, and then save.

Python, the commands and the page's worker all call it. They differ only in their `Steps`.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from engine.fit.fitting import fit
from engine.fit.recipe import Progress, Sampling, logged_progress
from engine.fit.validation import validate
from engine.model.versions import FIELD, Version
from engine.posterior.draws import Posterior
from engine.posterior.skill import Skill
from engine.records.studies import MarkRecapture, Studies
from engine.records.trap_log import TrapRecords
from engine.support.errors import InputError

if TYPE_CHECKING:
    from engine.programme.fitted import Programme
    from engine.programme.rates.validation import ProgrammeSkill
    from engine.programme.reading.reader import ProgrammeRecords

Fitted = TypeVar("Fitted")
Scores = TypeVar("Scores")
Write = Callable[[Path], None]


def _save_once(write: Write, path: Path) -> bool:
    write(path)
    return True


@dataclass(frozen=True)
class Steps:
    """What to do. `save` carries out a write, and says whether the file is now at that path.

    A validation alone fits every season only if there is an `out` to keep that fit in.
    """

    validates: bool = False
    seasons: int | None = None  # to hold out
    out: Path | None = None
    progress: Progress = field(default_factory=logged_progress)
    save: Callable[[Write, Path], bool] = _save_once

    @property
    def fits(self) -> bool:
        return self.out is not None or not self.validates


@dataclass(frozen=True)
class Result(Generic[Fitted, Scores]):
    """The fit and the scores on held-out seasons. Asking for one that was not made is an error."""

    _fitted: Fitted | None
    _skill: Scores | None

    @property
    def fitted(self) -> Fitted:
        assert self._fitted is not None
        return self._fitted

    @property
    def skill(self) -> Scores:
        assert self._skill is not None
        return self._skill


class SiteInputs(NamedTuple):
    """All that one site's fit takes. `about` is stored with it: site, credit and command."""

    records: TrapRecords
    studies: Studies
    sampling: Sampling
    about: Mapping[str, str]
    version: Version = FIELD
    winter_form: str | None = None


class ProgrammeInputs(NamedTuple):
    """All that a programme's fit takes.

    Sites are not fitted again if their fits are in the programmes at `reuse`, or at the `out` of
    the steps, or in the journal that an interrupted job left beside one.
    """

    records: "ProgrammeRecords"
    name: str
    sampling: Sampling
    credit: str = ""
    standard_trap: str | None = None
    rates_only: bool = False
    studies: Mapping[str, MarkRecapture] = {}  # by the name of a site
    scheduler: str | None = None
    refit: bool = False
    reuse: Iterable[Path] = ()


def run_site(
    inputs: SiteInputs, steps: Steps, fitted: Posterior | None = None
) -> Result[Posterior, Skill]:
    """Carry out the steps for one site. One that is `fitted` already is only validated."""
    records, studies, sampling, about, version, winter_form = inputs
    if records.obstacle:
        raise InputError(records.obstacle)
    model = records, studies, version
    skill = None
    if steps.validates:
        skill = validate(
            *model,
            seasons=steps.seasons,
            winter_form=winter_form,
            sampling=sampling,
            progress=steps.progress,
        )
    if steps.fits and fitted is None:
        fitted = fit(
            *model, winter_form=winter_form, sampling=sampling, about=about, progress=steps.progress
        )
    if fitted is not None and skill is not None:
        fitted = skill.stored_in(fitted)
    if fitted is not None and steps.out:
        steps.save(fitted.save, steps.out)
    return Result(fitted, skill)


def run_programme(
    inputs: "ProgrammeInputs | Programme", steps: Steps
) -> "Result[Programme, ProgrammeSkill]":
    """Carry out the steps for a programme. One that is fitted already is only validated."""
    from engine.programme import fitting, storage
    from engine.programme.rates import validation  # which one site does not need

    survey = inputs.records.survey if isinstance(inputs, ProgrammeInputs) else inputs.survey
    skill = validation.validate(survey, steps.seasons, steps.progress) if steps.validates else None
    job = None
    if not isinstance(inputs, ProgrammeInputs):
        programme = inputs
    elif not steps.fits:
        return Result(None, skill)
    else:
        if not inputs.rates_only:
            job = fitting.SiteJob(inputs.studies, inputs.sampling, scheduler=inputs.scheduler)
        if job and steps.out:
            job = job.toward(steps.out, refit=inputs.refit, others=inputs.reuse)
        programme = fitting.fit(
            inputs.records,
            job,
            name=inputs.name,
            credit=inputs.credit,
            standard_trap=inputs.standard_trap,
            progress=steps.progress,
        )
    if skill is not None:
        programme = replace(programme, skill=skill)
    if steps.out and steps.save(partial(storage.save_programme, programme), steps.out) and job:
        job.finish()
    return Result(programme, skill)
