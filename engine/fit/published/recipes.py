"""Fitting the two published versions: their priors, and where their chains start."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, ClassVar

import numpyro
import xarray as xr
from numpyro.distributions import Gamma, LogNormal, Pareto, TruncatedNormal, Uniform

from engine.fit import notes
from engine.fit.published import borrowed_priors, checks, growth
from engine.fit.published.population import each_winter, population_model, yearly_base_mortality
from engine.fit.published.sampler import sample
from engine.fit.recipe import Progress, Recipe, Sampled, Sampling
from engine.model.parameters import GROWTH
from engine.model.rates import DEFAULT_WINTER_FORM, WINTER_FORMS, Array, Parameters
from engine.posterior.loading import load_posterior
from engine.records.studies import Normals, SizeAtAge
from engine.support.errors import InputError

Uniforms = dict[str, tuple[float, float, float]]

# name: (lower bound, upper bound, starting value)
_SHARED: Uniforms = {
    "fukui_max_hazard": (0, 0.1, 1e-4),
    "fukui_steepness": (0.1, 1.5, 0.3),
    "fukui_midpoint": (30, 100, 40),
    "minnow_max_hazard": (0, 0.1, 1e-4),
    "minnow_peak_size": (35, 60, 45),
    "minnow_width": (3, 10, 7),
    "shrimp_max_hazard": (0, 0.1, 1e-3),
    "shrimp_steepness": (0.1, 1.5, 0.3),
    "shrimp_midpoint": (30, 100, 45),
    "size_mortality": (0, 1e4, 2),
    "growth_sd": (0.01, 4, 2.5),
    "recruit_size_mean": (1, 25, 15),
    "recruit_size_sd": (0.01, 20, 6),
    "first_size_log_mean": (3.25, 4.5, 3.9),
    "first_size_log_sd": (0.1, 1, 0.25),
    "overdispersion": (0, 1, 0.05),
}
# Free from the start, growth can slow until recruits seem to come a year earlier: a false mode.
_GROWTH_SITES = (*GROWTH, "growth_sd", "recruit_size_mean", "recruit_size_sd", "_shapes")


class PublishedRecipe(Recipe):
    """A published version's fit: with both studies by the authors' priors, or else by borrowed."""

    growth_bounds: ClassVar[growth.Bounds]
    mortality_uniforms: ClassVar[Uniforms]
    can_borrow: ClassVar[bool]

    @cached_property
    def reference(self) -> Parameters | None:
        if self.studies.complete:
            return None
        if not self.can_borrow or self.winter_form != DEFAULT_WINTER_FORM:
            raise InputError(
                "The revised model and the other winter forms need both a growth and a "
                "mark-recapture study."
            )
        return borrowed_priors.early_stand_in() if self.early_priors else load_posterior().draws

    def sample(self, sampling: Sampling, progress: Progress) -> Iterator[Sampled]:
        self._check_inputs()
        records = self.records
        reference = self.reference
        start = (
            borrowed_priors.starting_values(reference, records)
            if reference
            else self._starting_values()
        )
        growth_source = self._growth_source(sampling, progress)

        def joint() -> None:
            own = growth.sample_growth(growth_source, self.growth_bounds)
            if reference:
                rest = borrowed_priors.sample_borrowed(reference, len(records.years), own)
            else:
                rest = self._sample_priors()
            population_model(
                {**own, **rest}, records, self.studies.mark_recapture, self.winter_form
            )

        report = partial(progress, "Population")
        yield sample(joint, start | growth.START, sampling, report, _GROWTH_SITES)

    def check_groups(self, p: Parameters, chains: int, seed: int) -> dict[str, xr.Dataset]:
        groups = checks.check_groups(p, self.records, chains, seed)
        return groups | checks.recapture_group(p, self.studies, chains, seed)

    def notes(self, p: Parameters) -> list[str]:
        if not self.reference:
            return []
        on_size = notes.on_size(p["first_adults"][:, None])
        return on_size + notes.on_gaps(self.records, has_borrowed=True)

    def _check_inputs(self) -> None:
        if not self.records.catch.any():
            raise InputError(
                "These records have no carapace widths, and the published models need them. The "
                "field model can borrow sizes: choose it on the page, or use --model field."
            )
        if self.records.own_traps:
            raise InputError(
                "The published models have only Fukui, minnow and shrimp traps. Pool your own "
                "types with those, or use --model field."
            )
        if self.studies.own_mark_recapture or self.studies.adults:
            raise InputError(
                "Only the field model takes an estimate of adults, or a study at the site "
                "itself: choose it on the page, or use --model field."
            )

    def _growth_source(self, sampling: Sampling, progress: Progress) -> SizeAtAge | Normals | None:
        return self.studies.growth

    @cached_property
    def _uniforms(self) -> Uniforms:
        ample = min(5.0 * self.records.all_crabs.sum(axis=(1, 2)).max(), 9e5)
        uniforms = _SHARED | self.mortality_uniforms | {"first_adults": (1, 1e6, ample)}
        uniforms |= self._recruitment_uniforms(ample)
        if not WINTER_FORMS[self.winter_form].interacts:
            uniforms["winter_size_mortality"] = (0, 1e4, 10)
        return uniforms

    def _starting_values(self) -> dict[str, Any]:
        """Ample crabs and low mortality, so that abundance starts above the catch."""
        start = {name: float(value) for name, (_, _, value) in self._uniforms.items()}
        crabs = start["recruits"] = start["first_adults"]
        # A winter hazard of about 0.2 at 50 mm, whatever the form and the size of the site.
        form = WINTER_FORMS[self.winter_form]
        mortality = 0.2 * 50**form.size_power / crabs if form.interacts else 0.1 * crabs
        start["winter_size_mortality"] = 0.1 * 50**form.size_power
        return start | self._winter_start(mortality)

    def _sample_priors(self) -> dict[str, Array]:
        """Sample every parameter but those of growth and of the winters' demographic noise."""
        p = {
            name: numpyro.sample(name, Uniform(low, high))
            for name, (low, high, _) in self._uniforms.items()
        }
        return p | self._sample_years(p, len(self.records.years))

    @abstractmethod
    def _recruitment_uniforms(self, ample: float) -> Uniforms: ...

    @abstractmethod
    def _winter_start(self, mortality: float) -> dict[str, float]: ...

    @abstractmethod
    def _sample_years(self, p: Parameters, years: int) -> dict[str, Array]: ...


class OriginalRecipe(PublishedRecipe):
    """The paper's fit, in two stages: crabs of known age come first, and give normal priors."""

    growth_bounds = growth.ORIGINAL_BOUNDS
    mortality_uniforms: ClassVar = {
        "base_mortality_shape": (0, 50, 0.5),
        "base_mortality_rate": (0, 150, 100),
        "winter_mortality_shape": (0, 50, 10),
    }
    can_borrow = True

    def _growth_source(self, sampling: Sampling, progress: Progress) -> Normals | None:
        if not isinstance(study := self.studies.growth, SizeAtAge):
            return study
        stage = growth.fit_stage(study, self.growth_bounds, sampling, progress)
        return {name: (stage[name].mean(), stage[name].std()) for name in GROWTH}

    def _recruitment_uniforms(self, ample: float) -> Uniforms:
        return {
            "recruitment_location": (1, 1e6, ample),
            "recruitment_scale": (0, 1e4, 1000),
        }

    def _winter_start(self, mortality: float) -> dict[str, float]:
        shape = min(10.0, 50 * mortality)
        return {"winter_mortality_shape": shape, "_winter_mean": mortality, "_winters": mortality}

    def _sample_years(self, p: Parameters, years: int) -> dict[str, Array]:
        recruitment = TruncatedNormal(p["recruitment_location"], p["recruitment_scale"], low=0)
        recruits = numpyro.sample("recruits", recruitment.expand([years]))
        # The rate is U(0, 150). That makes the mean Pareto, and records pin the mean, not the rate.
        shape = p["winter_mortality_shape"]
        mean = numpyro.sample("_winter_mean", Pareto(shape / 150, 1))
        winters = Gamma(shape, numpyro.deterministic("winter_mortality_rate", shape / mean))
        winter = numpyro.deterministic("winter_mortality", each_winter("_winters", winters, years))
        summer = yearly_base_mortality(p["base_mortality_shape"], p["base_mortality_rate"], years)
        return {"recruits": recruits, "winter_mortality": winter} | summer


class RevisedRecipe(PublishedRecipe):
    """The authors' later fit, with crabs of known age in the joint likelihood."""

    growth_bounds = growth.REVISED_BOUNDS
    mortality_uniforms: ClassVar = {
        "base_mortality": (0, 1e4, 0.002),
        "winter_mortality": (0, 50, 0.5),
        "winter_shock_sd": (0, 1000, 0.2),
    }
    can_borrow = False

    def _recruitment_uniforms(self, ample: float) -> Uniforms:
        return {
            "recruitment_location": (-50, 50, 6),
            "recruitment_scale": (0, 1e4, 2),
        }

    def _winter_start(self, mortality: float) -> dict[str, float]:
        return {"winter_mortality": min(mortality, 25.0)}

    def _sample_years(self, p: Parameters, years: int) -> dict[str, Array]:
        recruitment = LogNormal(p["recruitment_location"], p["recruitment_scale"])
        recruits = numpyro.sample("recruits", recruitment.expand([years]))
        return {"recruits": recruits, "study_mortality": p["base_mortality"]}
