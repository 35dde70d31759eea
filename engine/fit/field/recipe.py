"""The field model, put together for one site."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
import xarray as xr

from engine.fit import notes
from engine.fit.chains import Energy, Mode, comparable_modes, find_mode, overdispersed_starts
from engine.fit.field import checks, density, sampler
from engine.fit.field.density import Model, Shear
from engine.fit.field.observations import Observations, observations
from engine.fit.field.parameter_vector import (
    AT,
    NOT_LOGGED,
    SCALARS,
    TOP,
    ParameterVector,
    named_views,
    vector_length,
)
from engine.fit.field.priors import Priors, field_priors
from engine.fit.field.rates import NOT_HELD
from engine.fit.recipe import Draws, Progress, Recipe, Sampled, Sampling
from engine.fit.reference_fits import reference_fit_for
from engine.model.conditions import stream
from engine.model.grid import CLASSES
from engine.model.parameters import GROWTH, PARAMETERS
from engine.model.rates import Parameters
from engine.model.traps import curves_of
from engine.model.versions import FIELD
from engine.posterior.loading import load_early_fit
from engine.records.studies import SizeAtAge

_SEARCHES = 6
# Free from the start, growth can slow until recruits seem to come a year earlier: a false mode.
_HELD_AT_FIRST = (*GROWTH, "growth_sd", "recruit_size_mean", "recruit_size_sd")


class FieldRecipe(Recipe):
    """The field model's fit. Without both studies, it takes priors from Drayton Harbor."""

    @cached_property
    def data(self) -> Observations:
        return observations(self.records, self.studies)

    def priors(self, sampling: Sampling, progress: Progress) -> Priors:
        reference = None
        if not self.studies.complete:
            reference = (
                load_early_fit() if self.early_priors else reference_fit_for(self.records)
            ).draws
        return field_priors(self.records, self.studies, reference, self._growth(sampling, progress))

    def model(self, priors: Priors) -> Model:
        """The density's inputs. Growth kernels that the priors fix are worked out once."""
        model = Model(priors, self.data, self._shear(priors), NOT_HELD)
        if priors.weights[[getattr(AT, name) for name in (*GROWTH, "growth_sd")]].any():
            return model
        _, _, _, fitted = density.log_density(np.zeros_like(model.shear.direction), model)
        return model._replace(growth=fitted.growth)

    def _shear(self, priors: Priors) -> Shear:
        """The shear for these priors. The log hazard is averaged over cells, by their catch."""
        data = self.data
        records = self.records
        catch_shares = records.all_crabs / records.all_crabs.sum()
        log_effort = np.sum(catch_shares.sum(axis=1) * np.log(records.effort.sum(axis=1) + 1e-9))

        # The weight of each parameter in that average.
        flat = np.zeros(vector_length.py_func(data))
        weights = named_views.py_func(flat, data)
        weights.curves[:, TOP] = catch_shares.sum(axis=(0, 1))
        weights.levels[:] = catch_shares.sum(axis=(1, 2))
        rows = flat[: len(priors.mean)]

        adults = priors.weights[AT.first_adults]
        swings = np.zeros(len(data.swing_crabs))
        return Shear(
            hazard=float(rows @ priors.mean + log_effort - np.log(2)),
            hazard_gradient=np.r_[rows @ priors.weights, np.zeros(data.years), swings],
            direction=np.r_[adults / (adults @ adults), np.ones(data.years), swings],
        )

    def sample(self, sampling: Sampling, progress: Progress) -> Iterator[Sampled]:
        model = self.model(self.priors(sampling, progress))
        energy = partial(density.energy.py_func, model=model)
        step = partial(density.step, model)
        modes = self._modes(energy, model.priors, sampling.seed)
        starts = overdispersed_starts(energy, modes, sampling)
        for run, steps in sampler.runs(step, starts, modes[0], sampling, progress):
            yield Sampled(
                self._draws(run.positions, model), run.diverged, run.energy, steps, run.cut_off
            )

    def check_groups(self, p: Parameters, chains: int, seed: int) -> dict[str, xr.Dataset]:
        return checks.check_groups(p, self.records, self.studies, self.data, chains, seed)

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

    def _modes(self, energy: Energy, priors: Priors, seed: int) -> list[Mode]:
        normals = priors.weights.shape[1]
        rng = stream(seed, "starts")
        recruits = np.log(5 * self.records.all_crabs.sum(axis=(1, 2)).max())
        start = np.r_[np.zeros(normals), [recruits] * self.data.years, 0 * self.data.swing_crabs]
        is_held = np.zeros(len(start), bool)
        is_held[:normals] = priors.weights[[getattr(AT, n) for n in _HELD_AT_FIRST]].any(axis=0)
        starts = (start + min(n, 1) * rng.normal(0, 0.7, len(start)) for n in range(_SEARCHES))
        return comparable_modes(energy, (find_mode(energy, start, is_held) for start in starts))

    def _draws(self, positions: np.ndarray, model: Model) -> Draws:
        years = self.data.years
        rows = []
        for point in np.concatenate(positions):
            _, _, x, fitted = density.log_density(point, model)
            present = fitted.present[:years, :, :CLASSES]
            expected = fitted.expected[:, :CLASSES]
            rows.append((*x, present.copy(), expected, fitted.log_likelihoods))
        *unknowns, present, expected, log_likelihoods = map(np.array, zip(*rows, strict=True))
        x = ParameterVector(*unknowns)
        p = {
            n: v if n in NOT_LOGGED else np.exp(v)
            for n, v in zip(SCALARS, x.scalars.T, strict=True)
        }
        for trap, curve in enumerate(curves_of(self.records.own_traps).values()):
            p |= zip(curve.variables, np.exp(x.curves[:, trap].T), strict=True)
        if not self.studies.mark_recapture:
            del p["study_max_hazard"]
        p |= {
            "recruits": np.exp(x.recruits),
            "catchability": np.exp(x.levels),
            "drift_sd": np.full(len(rows), FIELD.drift_sd),
            "step_sd": np.full(len(rows), FIELD.step_sd),
            "winter_mortality": np.exp(x.crowding),
            "winter_shock": np.exp(x.shocks),
            "spring_abundance": present[:, :, 0],
        }
        p = {name: np.minimum(values, PARAMETERS[name].high) for name, values in p.items()}
        p |= {
            "_abundance": present[:, :, :-1],
            "_entering_winter": present[:, :, -1],
            "_catchability": np.exp(x.log_catchability[:, :years]),
            "_expected": expected,
            "_log_likelihood": log_likelihoods,
        }
        return {name: v.reshape(*positions.shape[:2], *v.shape[1:]) for name, v in p.items()}
