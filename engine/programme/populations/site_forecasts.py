"""A posterior for every site of a programme, whose draws and years line up from site to site.

A site's own fit is importance-resampled by `site_sizes`. Trap types that it never set are
calibrated from the other sites, and if it was not trapped lately its future is rescaled to its
neighbours' trend.

A site with no fit borrows the programme's biology. The model is the same at any abundance, so such
a site needs only a hazard h and a number of crabs N, and its catch rate fixes their product:

    h ~ the hierarchical prior of `site_sizes`,    N ∝ catch rate / h

Draw d at one site goes with draw d at another, so that outcomes can be added up within a draw.
Gaussian copulas correlate the sites' abundances, and their future recruitment. A site's "size" is
here its abundance, and its name seeds its random streams.
"""

import json
import math
from collections.abc import Collection, Hashable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from engine.compiling.lanes import to_blocks
from engine.fit.field.priors import hazard_prior
from engine.fit.reference_fits import drayton
from engine.forecast.forecaster import Forecaster, draw_order
from engine.forecast.kernel.projection import PackedRates
from engine.forecast.scenario import Scenario
from engine.model.conditions import stream
from engine.model.grid import CLASSES
from engine.model.parameters import MAX_CRABS, PARAMETERS
from engine.model.rates import trap_hazards
from engine.model.traps import PAPERS_CURVES, curves_of, trap_name
from engine.posterior.diagnostics import Convergence, convergence, note_convergence
from engine.posterior.draws import Posterior, build_tree
from engine.programme.populations.site_fits import DRAWS, SiteFit
from engine.programme.populations.site_sizes import MarkedFit, SiteSizes, stratified_normals
from engine.programme.rates.kernel import CovarianceKernel
from engine.programme.rates.marginals import CatchRates
from engine.programme.survey import Survey
from engine.records.seasons import NO_SOUTHERN_FIT, gravest_first
from engine.support.cache import Cache

Draws = dict[str, np.ndarray]  # each [draw, ...]

BORROWED = (
    "This site has no fit of its own. It borrows {whose} growth and survival, at its own catch "
    "rate of {years}. How many crabs lie behind that rate is only our assumption, so the effect of "
    "any effort is very unsure."
)
MOVED_ON = (
    "It was last trapped in {year}. Its neighbours suggest about {times} times as many crabs "
    "since, and the forecast follows them."
)
NEVER_SET = "No {traps} traps were set here. How well they catch comes from the other sites."
BY_AREA = "We assume that a trap catches a smaller share of the crabs at a site of larger area."
INFORMED_BY_OTHERS = "So crabs counted at another site inform this one."

LATELY = 3  # seasons, whose catch rate stands for a site's present level
# The scoring draws and the search draws. They must be the halves that `DrawSplit` takes.
_HALVES = np.split(draw_order(DRAWS), 2)
_MAX_LENDERS = 12
_MAX_FACTORS = 64  # of good and bad years; what they leave over is each site's own
_NOT_LENT = ("first_adults", "study_max_hazard")
_ENOUGH_RECRUITS = 1000  # a year, for demographic noise to play little part
_shared = Cache(megabytes=60)


class _Biology(NamedTuple):
    """What a site with no fit borrows: a settled population of one recruit a year."""

    forecaster: Forecaster
    catch_rates: np.ndarray  # [draw]: of that population
    convergence: Convergence  # of the worst of the fits that lent it
    whose: str


class _RateDraws(NamedTuple):
    """Draws of one site's catch rate."""

    by_year: np.ndarray  # [draw, year]: the survey's years, and the next
    recent: np.ndarray  # [draw]: the mean of the last `LATELY` seasons


class SiteForecasts:
    """The maker of each site's posterior and forecaster. Sites are given by their indices.

    `fits` are the sites' own, and `marked` those whose abundance was estimated or marked.
    """

    def __init__(
        self,
        survey: Survey,
        rates: CatchRates,
        fits: Mapping[int, SiteFit],
        marked: Collection[int],
        unconverged: Collection[int],
        credit: str,
    ) -> None:
        self._survey = survey
        self._rates = rates
        self._fits = fits
        self._marked = marked
        self._converged = [site for site in fits if site not in unconverged]
        self._credit = credit
        # The names of each trap type's greatest hazard, and of the standard trap's.
        self._max_hazards = [curve.top for curve in curves_of(survey.own_traps).values()]
        self._standard_hazard = self._max_hazards[rates.standard]

    def posterior(self, site: int, name: str) -> Posterior:
        """A site's posterior of `DRAWS` draws, under this name."""
        if site in self._fits:
            return self._from_own_fit(site, name)
        return self._from_borrowed_biology(site, name)

    def forecaster(self, site: int) -> Forecaster:
        """A site's forecaster, whose good and bad years are correlated with its neighbours'."""
        if site in self._fits:
            return _SiteForecaster(self._from_own_fit(site, "A site"), self, site)
        lender = self._biology.forecaster
        posterior = _Redrawn(lender.posterior, _as_stored(self._borrowed_draws(site)))
        return _SiteForecaster(posterior, self, site, lender)

    def log_hazards(self, posterior: Posterior) -> np.ndarray:
        """The log of the standard trap's greatest hazard per trap-day, [draw].

        It stands for the site's size: the lower it is, the more crabs lie behind the same catch.
        """
        return np.log(posterior[self._standard_hazard] + 1e-30)

    def recruitment_uniforms(self, site: int, seed: int, years: int, draws: int) -> np.ndarray:
        """The quantile of each future year's recruitment, [year, draw].

        It is a Gaussian copula, by which sites are correlated as their catch rates' changes are.
        """
        loadings = self._year_loadings[site]
        shape = years, draws, len(loadings)
        factors = _shared.get(
            (seed, shape), lambda: stream(seed, "good years").standard_normal(shape)
        )
        own = stream(seed, f"good years at {self._survey.names[site]}").standard_normal(shape[:2])
        own_sd = np.sqrt(max(1 - loadings @ loadings, 0))
        return special.ndtr(factors @ loadings + own_sd * own).clip(1e-9, 1 - 1e-9)

    @cached_property
    def _year_loadings(self) -> np.ndarray:
        kernel = CovarianceKernel(self._survey)
        return kernel.factor_loadings(self._rates.hyperparameters, _MAX_FACTORS)

    @cached_property
    def _sizes(self) -> SiteSizes:
        survey = self._survey
        prior = hazard_prior(survey.traps[self._rates.standard], survey.own_traps, drayton().draws)
        marked = {}
        for site in self._marked:
            fit = self._fits[site]
            log_hazards = self.log_hazards(fit.open(survey.names[site]))
            marked[site] = MarkedFit(log_hazards, fit.relative_area)
        return SiteSizes(survey, prior, marked)

    def _from_own_fit(self, site: int, name: str) -> Posterior:
        """A site's own fit, resampled, with what the programme adds to it."""
        survey = self._survey
        fitted = self._fits[site].open(name)
        chosen = self._resample(site, fitted)
        p = fitted.take(chosen)
        notes = list(fitted.notes)

        trap_days = survey.by_half_month(site).sum(axis=(0, 1))
        never_set = [trap for trap in survey.traps_set if not trap_days[trap]]
        if never_set:
            self._calibrate_traps(p, site, known=int(trap_days.argmax()), others=never_set)
            names = " or ".join(trap_name(survey.traps[trap]) for trap in never_set)
            notes = [note for note in notes if "traps were set here" not in note]
            notes.append(NEVER_SET.format(traps=names))

        groups = {group: node.to_dataset() for group, node in fitted.tree.children.items()}
        del groups["posterior"]
        if "replay" in groups:
            groups["replay"] = _resampled_replay(groups["replay"], chosen, p["spring_abundance"])

        is_stale = not survey.trap_days[site, -LATELY:].any()
        if is_stale:
            rate_ratio = self._rate_ratio_since(site, fitted.years[-1])
            _scale_the_future(p, rate_ratio)
            times = float(f"{np.median(rate_ratio):.2g}")
            notes.append(MOVED_ON.format(year=fitted.years[-1], times=f"{times:g}"))

        about = self._about(site, notes)
        posterior = self._build(p, name, fitted.years[0], about, groups)
        note_convergence(posterior, convergence(fitted))
        return posterior

    def _resample(self, site: int, fitted: Posterior) -> np.ndarray:
        """Which of a fit's draws stands in each of the programme's places: [DRAWS].

        The two halves take from different draws, so that scoring is independent of a search.
        """
        log_hazards = self.log_hazards(fitted)
        area = self._fits[site].relative_area
        sources = np.array_split(range(len(fitted)), 2)
        chosen = np.empty(DRAWS, int)
        for half, (places, source) in enumerate(zip(_HALVES, sources, strict=True)):
            picked = self._sizes.resample(site, half, len(places), log_hazards[source], area)
            chosen[places] = source[picked]
        return chosen

    def _rate_ratio_since(self, site: int, year: int) -> np.ndarray:
        """A site's recent catch rate as a multiple of its median in an earlier year: [draw]."""
        then = self._rates.estimate.median[site, year - self._survey.years[0]]
        rate_ratio = self._rate_draws(site).recent / then
        # The fit has a tail of its own, and the product of two would hold most of the crabs.
        low, high = np.quantile(rate_ratio, [0.05, 0.95])
        return rate_ratio.clip(low, high).clip(1e-6, 100)

    def _from_borrowed_biology(self, site: int, name: str) -> Posterior:
        """The posterior of a site with no fit, with its own effort and catch beside the draws."""
        survey = self._survey
        biology = self._biology
        cells = "year", "period", "trap"
        effort = survey.by_half_month(site, "trap_days")
        catch = survey.by_half_month(site, "crabs")
        groups = {
            "constant_data": xr.Dataset({"effort": (cells, effort)}),
            "observed_data": xr.Dataset({"catch": (cells, catch)}),
        }
        recent = survey.years[-LATELY:]
        years = f"{recent[0]} to {recent[-1]}" if len(recent) > 1 else str(recent[0])
        about = self._about(site, [BORROWED.format(whose=biology.whose, years=years)])
        posterior = self._build(self._borrowed_draws(site), name, survey.years[0], about, groups)
        note_convergence(posterior, biology.convergence)
        return posterior

    def _borrowed_draws(self, site: int) -> Draws:
        """The programme's biology, rescaled to a site's own hazard and catch rate."""
        p = self._biology.forecaster.posterior.draws
        rates = self._rate_draws(site)

        hazards = np.empty(DRAWS)
        for half, places in enumerate(_HALVES):
            hazards[places] = np.exp(self._sizes.draw_log_hazards(site, half, len(places)))
        hazard_ratio = hazards.clip(max=1) / p[self._standard_hazard]
        for name in self._max_hazards:
            p[name] = (p[name] * hazard_ratio).clip(max=1)

        recruits = rates.recent / (self._biology.catch_rates * hazard_ratio)
        _scale(p, recruits.clip(1e-9, MAX_CRABS / 20))
        self._calibrate_traps(p, site, known=self._rates.standard, others=self._survey.traps_set)

        # Its past years follow its catch rates, and recruits those of the year after.
        relative = rates.by_year / rates.recent[:, None]
        p["spring_abundance"] = p["spring_abundance"][:, :1] * relative[..., None]
        p["recruits"] = p["recruits"] * relative[:, 1:]
        p["winter_mortality"] = p["winter_mortality"].repeat(len(self._survey.years), axis=1)
        return p

    def _rate_draws(self, site: int) -> _RateDraws:
        """Draws of a site's catch rate, each at the same quantile in every year."""
        survey = self._survey
        normals = np.empty(DRAWS)
        for half, places in enumerate(_HALVES):
            rng = stream(half, f"rate at {survey.names[site]}")
            normals[places] = stratified_normals(rng, len(places))
        years = range(len(survey.years) + 1)
        by_year = np.transpose([self._rates.draws(site, year, normals) for year in years])
        # Long after its last visit, a site's range reaches rates that no trap could hold.
        highest_seen = self._rates.estimate.high[:, :-1][survey.trap_days > 0].max()
        by_year = by_year.clip(max=highest_seen)
        return _RateDraws(by_year, recent=by_year[:, :-1][:, -LATELY:].mean(axis=1))

    def _calibrate_traps(self, p: Draws, site: int, known: int, others: Collection[int]) -> None:
        """Rescale the `others`' hazards in `p` to the programme's catch ratios with `known`."""
        log_ratio_mean, log_ratio_sd = self._rates.gear.T
        crabs = p["spring_abundance"].mean(axis=1) + 1e-12
        caught = np.matvec(trap_hazards(p), crabs) + 1e-300  # [draw, trap], per trap-day
        for trap in set(others) - {known}:
            normals = stream(trap, f"gear at {self._survey.names[site]}").standard_normal(DRAWS)
            sd = max(log_ratio_sd[[trap, known]])
            log_ratio = log_ratio_mean[trap] - log_ratio_mean[known] + sd * normals
            name = self._max_hazards[trap]
            hazard = p[name] * np.exp(log_ratio) * caught[:, known] / caught[:, trap]
            p[name] = hazard.clip(max=1)

    def _about(self, site: int, notes: list[str]) -> dict[str, str]:
        """The attributes of a site's posterior, with the notes that any site may need."""
        if self._survey.sites["area"].notna()[site]:
            if self._sizes.is_informed_by_others(site):
                notes = [*notes, f"{BY_AREA} {INFORMED_BY_OTHERS}"]
            else:
                notes = [*notes, BY_AREA]
        if self._survey.is_southern:
            notes = gravest_first([*notes, NO_SOUTHERN_FIT])
        return {"site": self._survey.names[site], "credit": self._credit, "notes": "\n".join(notes)}

    def _build(
        self,
        p: Draws,
        name: str,
        first_year: int = 0,
        about: Mapping[str, str] = {},
        groups: Mapping[str, xr.Dataset] = {},
    ) -> Posterior:
        """A posterior of the field model, with these draws as its one chain."""
        attrs = {"model": "field", "winter_form": "levelling", **about}
        if self._survey.own_traps:
            attrs["own_traps"] = json.dumps(self._survey.own_traps)
        draws = {variable: values[None] for variable, values in _as_stored(p).items()}
        return Posterior(build_tree(draws, first_year, attrs, **groups), name)

    @cached_property
    def _biology(self) -> _Biology:
        """The pooled draws of the best-known sites, run to their untrapped equilibrium."""
        survey = self._survey
        best_known = sorted(self._converged, key=lambda site: -survey.crabs[site].sum())
        lenders = [self._fits[site].open(survey.names[site]) for site in best_known[:_MAX_LENDERS]]
        whose = "the programme's" if lenders else "Drayton Harbor's"
        lenders = lenders or [drayton()]

        p = self._pooled(lenders)
        _scale(p, _ENOUGH_RECRUITS / p["recruits"][:, 0])
        standard_trap = survey.traps[self._rates.standard]
        long_run = Scenario(years=100, draws=DRAWS, standard_trap=standard_trap)
        settled = Forecaster(self._build(p, "biology")).run(long_run)

        as_stored = np.argsort(draw_order(DRAWS))  # a forecast takes its draws in another order
        p["spring_abundance"] = np.stack([settled.size_distribution[as_stored]] * 2, axis=1)
        _scale(p, np.full(DRAWS, 1 / _ENOUGH_RECRUITS))
        return _Biology(
            forecaster=Forecaster(self._build(p, "biology")),
            catch_rates=settled.long_run("catch_rate")[as_stored] / _ENOUGH_RECRUITS + 1e-30,
            convergence=max(map(convergence, lenders), key=lambda found: found.max_rhat),
            whose=whose,
        )

    def _pooled(self, lenders: list[Posterior]) -> Draws:
        """An equal share of each lender's draws, as one typical year with no crabs yet."""
        rng = stream(0, "biology")
        share = math.ceil(DRAWS / len(lenders))
        lent = [fit.take(np.resize(rng.permutation(len(fit)), share)) for fit in lenders]
        scalars = [name for name, v in lent[0].items() if v.ndim == 1 and name not in _NOT_LENT]
        p = {name: np.concatenate([draws[name] for draws in lent])[:DRAWS] for name in scalars}

        # A trap type that the lenders lack starts as the one that it is like.
        own_traps = self._survey.own_traps
        for trap, curve in curves_of(own_traps).items():
            like = PAPERS_CURVES[own_traps.get(trap, trap)]
            for name, stand_in in zip(curve.variables, like.variables, strict=True):
                p.setdefault(name, p[stand_in])

        p["recruits"] = np.exp(p["recruitment_location"])[:, None]
        p["winter_mortality"] = p["winter_mortality_median"][:, None]
        p["spring_abundance"] = np.zeros((DRAWS, 2, CLASSES))
        return p


def _resampled_replay(replay: xr.Dataset, chosen: np.ndarray, springs: np.ndarray) -> xr.Dataset:
    """The replay group as one chain of the `chosen` draws, with their last spring as fitted."""
    variables: dict[Hashable, tuple] = {}
    for name, variable in replay.data_vars.items():
        values = variable.to_numpy()
        if "chain" in variable.dims:
            values = np.concatenate(values)[None, chosen]
        variables[name] = variable.dims, values
    variables["last_spring"] = ("chain", "draw", "size"), springs[None, :, -1].astype(np.float32)
    return xr.Dataset(variables)


def _as_stored(p: Draws) -> Draws:
    """The draws within their bounds, in a posterior file's single precision."""
    return {n: v.clip(max=PARAMETERS[n].high).astype(np.float32) for n, v in p.items()}


def _scale(p: Draws, multiple: np.ndarray) -> None:
    """Multiply the crabs in `p` by `multiple` [draw], and leave them as crowded as before."""
    p["recruitment_location"] = p["recruitment_location"] + np.log(multiple)
    p["winter_mortality_median"] = p["winter_mortality_median"] / multiple
    p["winter_mortality"] = p["winter_mortality"] / multiple[:, None]
    p["recruits"] = p["recruits"] * multiple[:, None]
    p["spring_abundance"] = p["spring_abundance"] * multiple[:, None, None]


def _scale_the_future(p: Draws, multiple: np.ndarray) -> None:
    """Scale only what a forecast starts from, and leave the fitted years as they were."""
    scaled = dict(p)
    _scale(scaled, multiple)
    p["recruitment_location"] = scaled["recruitment_location"]
    p["winter_mortality_median"] = scaled["winter_mortality_median"]
    p["spring_abundance"][:, -1] = scaled["spring_abundance"][:, -1]


class _Redrawn(Posterior):
    """A posterior with other draws, only to forecast with. Its `tree` is still the other's.

    Building and checking a tree would take longer than all of a site's forecasts.
    """

    def __init__(self, other: Posterior, draws: Draws) -> None:
        vars(self).update(vars(other))
        self._draws = {name: values.astype(float) for name, values in draws.items()}


class _SiteForecaster(Forecaster):
    """A forecaster that shares its years with other sites, and any `lender`'s growth kernels."""

    def __init__(
        self,
        posterior: Posterior,
        forecasts: SiteForecasts,
        site: int,
        lender: Forecaster | None = None,
    ) -> None:
        super().__init__(posterior, threads=1)
        self._forecasts = forecasts
        self._site = site
        self._lender = lender

    def _rates(self, chosen: np.ndarray) -> PackedRates:
        lender = self._lender
        if not lender:
            return super()._rates(chosen)
        lent = _shared.get((lender.key, chosen.tobytes()), lambda: lender._rates(chosen))
        return lent._replace(hazards=to_blocks(trap_hazards(self.posterior.take(chosen))))

    def _recruitment_uniforms(self, scenario: Scenario) -> np.ndarray:
        return self._forecasts.recruitment_uniforms(
            self._site, scenario.seed, scenario.years, scenario.draws
        )
