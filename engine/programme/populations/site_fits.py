"""Fitting the field model at each site that has enough records, on threads or a Dask cluster.

Each finished fit goes into a journal at once, under a key made from that site's own records and the
version. So an interrupted job resumes, and a later one refits only what has changed.
"""

import hashlib
import logging
import threading
import zlib
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from dataclasses import astuple, replace
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from engine.compiling.running import CORES
from engine.fit.fitting import fit
from engine.fit.recipe import Progress, Sampling
from engine.forecast.replay import removed_by_autumn
from engine.model.versions import FIELD
from engine.posterior.diagnostics import MAX_DIVERGENT, convergence, note_convergence
from engine.posterior.draws import Posterior
from engine.posterior.netcdf import netcdf_bytes, read_netcdf
from engine.records.studies import Studies
from engine.records.trap_log import TrapRecords
from engine.support.cluster import on_cluster, version
from engine.support.errors import InputError
from engine.support.files import Source, read_bytes, write_bytes

DRAWS = 1000  # kept of each site
_MAX_THIN = 8  # so that one stubborn site cannot hold up the rest
_KEPT_GROUPS = ("constant_data", "observed_data", "posterior_predictive", "checks", "recaptures")
_DIVERGED = "Too many of its sampler's steps diverged, so treat its figures as rough."
_log = logging.getLogger("crabcast")


class Content(Protocol):
    """Bytes, or something that reads them when they are needed."""

    def __bytes__(self) -> bytes: ...
    def __len__(self) -> int: ...


class SiteFit(NamedTuple):
    """One site's own fit, as the bytes of a posterior file."""

    key: str
    relative_area: float  # that its priors took
    content: Content

    def open(self, name: str) -> Posterior:
        return Posterior(read_netcdf(Source(name, bytes(self.content))), name)

    @property
    def has_converged(self) -> bool:
        posterior = self.open("A site")
        return convergence(posterior).converged and _DIVERGED not in posterior.notes


class Task(NamedTuple):
    """All that it takes to fit one site. It is what a worker is sent."""

    name: str
    records: TrapRecords
    studies: Studies
    area: float
    sampling: Sampling

    @property
    def key(self) -> str:
        """A hash of the site's own inputs and of the code. Nothing from other sites is in it."""
        records = self.records
        studies = self.studies
        about = version(), self.name, records.first_year, dict(records.own_traps), records.is_spread
        digest = hashlib.sha256(repr((about, self.area, studies.adults, self.sampling)).encode())
        sets = records.sets.to_numpy(float)
        arrays = [sets[np.lexsort(sets.T)], records.catch, records.removed]
        for array in *arrays, *(part for study in studies.markings for part in astuple(study)[:5]):
            digest.update(np.asarray(array, "<f8").round(6).tobytes())
        return digest.hexdigest()[:24]


def fit_sites(
    tasks: Mapping[int, Task],
    earlier: Iterable[SiteFit] = (),
    journal: Path | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda *_: None,
) -> tuple[dict[int, SiteFit], dict[int, str]]:
    """The fits by site, and why any failed. One that is among the `earlier` is not made again."""
    known = {done.key: done for done in earlier}
    fits = {}
    todo = []
    for site, task in tasks.items():
        if reusable := known.get(task.key):
            # It is read now, since its file may be replaced.
            fits[site] = reusable._replace(content=bytes(reusable.content))
        else:
            todo.append((site, task))

    if tasks:
        stage = f"Sites with enough records for a fit of their own: {len(tasks)}"
        if fits:
            stage += f", of which {len(fits)} are done already"
        elif known:
            stage += (
                ". The earlier fits are of other records, settings or versions, so none is reused"
            )
        progress(stage, len(fits), len(tasks))

    failures = {}
    if scheduler and todo:
        running = on_cluster(scheduler, _fit_or_say_why, todo)
    else:
        running = _on_threads(todo)
    with threadpool_limits(1), closing(running):
        for site, result in running:
            if isinstance(result, str):
                failures[site] = result
                stage = f"Could not fit “{tasks[site].name}”"
            else:
                fits[site] = result
                stage = f"Fitted “{tasks[site].name}”"
                if journal:
                    _write(journal, result)
            done = len(fits) + len(failures)
            progress(f"{stage} (site {done} of {len(tasks)})", done, len(tasks))
    return dict(sorted(fits.items())), dict(sorted(failures.items()))


def in_journal(journal: Path) -> Generator[SiteFit, None, None]:
    """The fits that an interrupted job had finished."""
    for path in sorted(journal.glob("* *.nc")):
        with suppress(ValueError):  # a damaged one is fitted again
            key, area = path.stem.split()
            done = SiteFit(key, float(area), read_bytes(path))
            done.open(path.name)
            yield done


def _write(journal: Path, done: SiteFit) -> None:
    try:
        journal.mkdir(exist_ok=True)
        write_bytes(journal / f"{done.key} {done.relative_area!r}.nc", bytes(done.content))
    except (OSError, InputError) as error:  # the fit is still in memory
        _log.warning("If this job is interrupted, it may not resume. %s", error)


def _on_threads(todo: list[tuple[int, Task]]) -> Generator[tuple[int, SiteFit | str], None, None]:
    """Each site's result as it finishes. Fits overlap, since each is partly serial."""
    if todo:
        _import_ahead()
    pool = ThreadPoolExecutor(1 + CORES // 2)
    stop = threading.Event()

    def step(*_: object) -> None:
        if stop.is_set():
            raise CancelledError

    try:
        yield from (
            job.result()
            for job in as_completed(pool.submit(_fit_or_say_why, *t, step) for t in todo)
        )
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _import_ahead() -> None:
    """Import what fits need before their threads start, or two may leave Dask half imported."""
    for module in "engine.fit.field.recipe", "arviz_stats.base":
        import_module(module)
    netcdf_bytes(xr.DataTree.from_dict({"draws": xr.Dataset({"x": ("draw", np.zeros(1))})}))


def _fit_or_say_why(
    site: int, task: Task, step: Callable[..., None] = lambda *_: None
) -> tuple[int, SiteFit | str]:
    try:
        return site, _fit(task, step)
    except InputError as error:
        return site, str(error)
    except Exception as error:  # whatever goes wrong at one site must spoil no other
        return site, f"The fit stopped with {error!r:.200}."


def _fit(task: Task, step: Progress) -> SiteFit:
    seed = (task.sampling.seed + zlib.crc32(task.name.encode())) % 2**32
    sampling = replace(task.sampling, seed=seed, most_thin=min(task.sampling.most_thin, _MAX_THIN))
    about = {"site": task.name, "command": "crabcast programme fit"}
    whole = fit(task.records, task.studies, FIELD, sampling=sampling, about=about, progress=step)
    chains = convergence(whole)
    tree = whole.tree
    thinned = {"draw": slice(None, None, max(len(whole) // DRAWS, 1))}
    draws = tree["posterior"].to_dataset().isel(thinned)
    if (chains.divergent_share or 0) >= MAX_DIVERGENT:
        tree.attrs["notes"] += f"\n{_DIVERGED}"
    groups = {name: tree[name].to_dataset() for name in _KEPT_GROUPS if name in tree.children}
    groups |= {"/": xr.Dataset(attrs=tree.attrs), "posterior": draws.map(_rounded)}
    groups["replay"] = _replay_group(whole, thinned)
    kept = Posterior(xr.DataTree.from_dict(groups), task.name)
    note_convergence(kept, chains)
    return SiteFit(task.key, task.studies.relative_area, netcdf_bytes(kept.tree))


def _replay_group(whole: Posterior, thinned: Mapping[str, slice]) -> xr.Dataset:
    """The replay group, with the removals worked out before the draws are rounded."""
    kept = Posterior(whole.tree.isel(thinned), whole.name)
    like = kept.tree["deaths"].dataset["winter"]
    removed = removed_by_autumn(kept).reshape(like.shape)
    # It is a difference already, so each class need be right only to a few percent.
    fraction, exponent = np.frexp(np.where(removed > 0.01, removed, np.float32(0)))
    coarse = like.copy(data=np.ldexp(np.round(fraction * 32) / 32, exponent))
    return kept.tree["replay"].to_dataset().assign(removed=coarse)


def _rounded(values: xr.DataArray) -> xr.DataArray:
    """The values to three figures, and with no millionths of a crab, which halves the file."""
    if values.name == "spring_abundance":
        values = values.where(values > 1e-3, 0)
    fraction, exponent = np.frexp(values.to_numpy())
    return values.copy(data=np.ldexp(np.trunc(fraction * 1024) / 1024, exponent))
