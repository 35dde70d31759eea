"""The field model, put together for one site."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
import xarray as xr

from engine.fit import notes
from engine.fit.donors import field_donor
from engine.fit.field import checks, sampler
from engine.fit.field.density import log_density
from engine.fit.field.observations import Observations, observations
from engine.fit.field.priors import Priors, field_priors
from engine.fit.field.slopes import HAZARDS, SCALARS
from engine.fit.mode import Energy, find_mode
from engine.fit.recipe import Draws, Progress, Recipe, Sampled, Sampling
from engine.model.conditions import stream
from engine.model.parameters import GROWTH, PARAMETERS
from engine.model.rates import Parameters
from engine.posterior.loading import load_early_fit
from engine.records.studies import SizeAtAge

_SEARCHES = 6
_NOT_LOGGED = ("growth_phase", "recruitment_location")


class FieldRecipe(Recipe):
    """Without both studies, it borrows growth and selectivity from Drayton Harbor."""

    @cached_property
    def seen(self) -> Observations:
        return observations(self.records, self.studies)

    def priors(self, sampling: Sampling, progress: Progress) -> Priors:
        donor = None
        if not self.studies.complete:
            donor = (load_early_fit() if self.early_priors else field_donor(self.records)).draws
        return field_priors(
            self.records,
            donor,
            self._growth(sampling, progress),
            has_study=bool(self.studies.mark_recapture),
        )

    def sample(self, sampling: Sampling, progress: Progress) -> Iterator[Sampled]:
        priors, seen = self.priors(sampling, progress), self.seen

        def energy(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient, _, _ = log_density(point, priors, seen)
            return -value, -gradient

        mode = self._best_mode(energy, priors, sampling.seed)
        for run, steps_per_draw in sampler.runs(energy, mode, sampling, progress):
            yield Sampled(
                self._draws(run.positions, priors), run.diverged, run.energy, steps_per_draw
            )

    def evidence(self, p: Parameters, chains: int, seed: int) -> dict[str, xr.Dataset]:
        return checks.evidence_groups(p, self.records, self.studies, self.seen, chains, seed)

    def notes(self, p: Parameters) -> list[str]:
        said = notes.on_size(p["spring_abundance"][:, :-1].sum(axis=2))
        if not self.records.has_sizes:
            said.append(notes.SIZES_BORROWED)
        return said + notes.on_gaps(self.records, has_borrowed=not self.studies.complete)

    def _growth(self, sampling: Sampling, progress: Progress) -> Parameters:
        """Draws of the growth parameters that a study or normal priors inform."""
        if isinstance(source := self.studies.growth, SizeAtAge):
            from engine.fit.published import growth  # JAX is optional, and slow to import

            stage = growth.fit_stage(source, growth.REVISED_BOUNDS, sampling, progress)
            return {name: stage[name].ravel() for name in GROWTH}
        normal = partial(stream(0, "growth").normal, size=20_000)
        draws = {name: normal(*prior) for name, prior in (source or {}).items()}
        return {name: v if name == "growth_phase" else abs(v) for name, v in draws.items()}

    def _best_mode(self, energy: Energy, priors: Priors, seed: int) -> np.ndarray:
        """Growth can slow until recruits seem to come a year earlier, so try several starts."""
        normals, random = priors.weights.shape[1], stream(seed, "starts")
        recruits = np.log(5 * self.records.all_crabs.sum(axis=(1, 2)).max())
        start = np.r_[np.zeros(normals), [recruits] * self.seen.years, 0 * self.seen.swing_crabs]
        is_growth = np.zeros(len(start), bool)
        is_growth[:normals] = priors.weights[:HAZARDS].any(axis=0)
        modes = [
            find_mode(energy, start + min(search, 1) * random.normal(0, 0.7, len(start)), is_growth)
            for search in range(_SEARCHES)
        ]
        return min(modes, key=lambda mode: energy(mode)[0])

    def _draws(self, positions: np.ndarray, priors: Priors) -> Draws:
        rows = []
        for point in np.concatenate(positions):
            _, _, x, fitted = log_density(point, priors, self.seen)
            rows.append((x.u[: len(SCALARS)], x.yearly, x.swings, *fitted))
        u, yearly, swings, present, expected, log_chances = map(np.array, zip(*rows, strict=True))
        p = {n: v if n in _NOT_LOGGED else np.exp(v) for n, v in zip(SCALARS, u.T, strict=True)}
        if not self.studies.mark_recapture:
            del p["study_max_hazard"]
        years = self.seen.years
        p |= {
            "recruits": np.exp(yearly[:, 0]),
            "winter_mortality": np.exp(yearly[:, 1, :-1]),
            "winter_shock": np.exp(yearly[:, 2, :-1]),
            "spring_abundance": present[:, :years, 0],
        }
        p = {name: np.minimum(values, PARAMETERS[name].high) for name, values in p.items()}
        p |= {
            "_abundance": present[:, :years, :-1],
            "_entering_winter": present[:, :years, -1],
            "_catchability": np.exp(swings[:, :years]),
            "_expected": expected,
            "_log_chances": log_chances,
        }
        return {name: v.reshape(*positions.shape[:2], *v.shape[1:]) for name, v in p.items()}
