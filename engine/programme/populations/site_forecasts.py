"""A posterior for every site of a programme, whose draws and years line up from site to site.

A site with a fit of its own keeps it. The rest borrow the programme's biology. The model is the
same at any scale, so such a site needs only a hazard and a number of crabs, and its catch rate
fixes their product.
"""

import json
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
from engine.forecast.kernel.projection import Rates as PackedRates
from engine.forecast.scenario import Scenario
from engine.model.conditions import stream
from engine.model.grid import CLASSES
from engine.model.parameters import MAX_CRABS, PARAMETERS
from engine.model.rates import trap_hazards
from engine.model.traps import PAPERS_CURVES, curves_of, trap_name
from engine.posterior.diagnostics import Convergence, convergence, note_convergence
from engine.posterior.draws import Posterior, build_tree
from engine.programme.populations.site_fits import DRAWS, SiteFit
from engine.programme.populations.site_sizes import SiteSizes, stratified_normals
from engine.programme.rates.kernel import Kinship
from engine.programme.rates.marginals import Rates
from engine.programme.survey import Survey
from engine.records.seasons import NO_SOUTHERN_FIT, gravest_first
from engine.support.cache import Cache

Draws = dict[str, np.ndarray]

BORROWED = (
    "This site has no fit of its own. It borrows {whose} growth and survival, at its own catch "
    "rate of {years}. How many crabs lie behind that rate is only our assumption, so the effect of "
    "any effort is very unsure."
)
MOVED_ON = (
    "It was last trapped in {year}. Its neighbours suggest about {times} times as many crabs "
    "since, and the forecast follows them."
)
LATELY = 3  # seasons, whose catch rate stands for a site's present level
BY_AREA = "We assume that a trap catches a smaller share of the crabs at a site of larger area."
_HALVES = np.split(draw_order(DRAWS), 2)  # a search sees one, and is scored on the other
_MAX_LENDERS = 12
_PATTERNS = 64  # of good and bad years; what they leave over is each site's own
_NOT_LENT = ("first_adults", "study_max_hazard")
_kept = Cache(megabytes=60)


class SiteForecasts:
    """`marked` are the sites whose fits had a study of their size."""

    def __init__(
        self,
        survey: Survey,
        rates: Rates,
        fits: Mapping[int, SiteFit],
        marked: Collection[int],
        unconverged: Collection[int],
        credit: str,
    ) -> None:
        self._survey = survey
        self._rates = rates
        self._fits = fits
        self._marked = marked
        self._sound = [site for site in fits if site not in unconverged]
        self._credit = credit
        self._tops = [curve.top for curve in curves_of(survey.own_traps).values()]
        self._top = self._tops[rates.standard]

    def posterior(self, site: int, name: str) -> Posterior:
        return self._own(site, name) if site in self._fits else self._borrowed(site, name)

    def forecaster(self, site: int) -> Forecaster:
        """One whose good and bad years come with its neighbours'."""
        if site in self._fits:
            return _AmongNeighbours(self._own(site, "A site"), self, site, None)
        lender = self._biology.forecaster
        draws = _as_stored(self._borrowed_draws(site))
        return _AmongNeighbours(_Redrawn(lender.posterior, draws), self, site, lender)

    def log_hazards(self, posterior: Posterior) -> np.ndarray:
        """The log of the standard trap's greatest hazard per trap-day, [draw].

        It stands for the site's size: the lower it is, the more crabs lie behind the same catch.
        """
        return np.log(posterior[self._top] + 1e-30)

    def good_years(self, site: int, seed: int, years: int, draws: int) -> np.ndarray:
        """Uniforms [year, draw], correlated between sites as their catch rates' changes are."""
        shares = self._patterns[site]
        shape = years, draws, len(shares)
        shared = _kept.get((seed, shape), lambda: stream(seed, "good years").standard_normal(shape))
        own = stream(seed, f"good years at {self._survey.names[site]}").standard_normal(shape[:2])
        normals = shared @ shares + np.sqrt(max(1 - shares @ shares, 0)) * own
        return special.ndtr(normals).clip(1e-9, 1 - 1e-9)

    @cached_property
    def _patterns(self) -> np.ndarray:
        return Kinship(self._survey).yearly_loadings(self._rates.values, _PATTERNS)

    @cached_property
    def _sizes(self) -> SiteSizes:
        survey = self._survey
        fits = self._fits
        prior = hazard_prior(survey.traps[self._rates.standard], survey.own_traps, drayton().draws)
        marked = {
            site: (self.log_hazards(fits[site].open(survey.names[site])), fits[site].relative_area)
            for site in self._marked
        }
        return SiteSizes(survey, prior, marked)

    def _own(self, site: int, name: str) -> Posterior:
        fit = self._fits[site]
        fitted = fit.open(name)
        chosen = np.empty(DRAWS, int)
        logs = self.log_hazards(fitted)
        parts = np.array_split(range(len(fitted)), 2)
        for half, (places, part) in enumerate(zip(_HALVES, parts, strict=True)):
            picked = self._sizes.picked(site, half, len(places), logs[part], fit.relative_area)
            chosen[places] = part[picked]
        p = fitted.take(chosen)
        days = self._survey.by_half_month(site).sum(axis=(0, 1))
        lacking = [trap for trap in self._survey.traps_set if not days[trap]]
        self._set_gear(p, site, int(days.argmax()), lacking)
        notes = [note for note in fitted.notes if not (lacking and "traps were set here" in note)]
        if lacking:
            kinds = " or ".join(trap_name(self._survey.traps[trap]) for trap in lacking)
            notes.append(
                f"No {kinds} traps were set here. How well they catch comes from the other sites."
            )
        groups = {
            g: node.to_dataset() for g, node in fitted.tree.children.items() if g != "posterior"
        }
        if "replay" in groups:
            groups["replay"] = _for_these_draws(groups["replay"], chosen, p["spring_abundance"])
        if not self._survey.trap_days[site, -LATELY:].any():
            then = self._rates.estimate.median[site, fitted.years[-1] - self._survey.years[0]]
            times = self._catch_rates(site)[1] / then
            # The fit has a tail of its own, and the product of two would hold most of the crabs.
            times = times.clip(*np.quantile(times, [0.05, 0.95])).clip(1e-6, 100)
            moved = dict(p)
            _scale(moved, times)
            p |= {name: moved[name] for name in ("recruitment_location", "winter_mortality_median")}
            p["spring_abundance"][:, -1] = moved["spring_abundance"][:, -1]
            notes.append(
                MOVED_ON.format(
                    year=fitted.years[-1], times=f"{float(f'{np.median(times):.2g}'):g}"
                )
            )
        return self._made(p, site, name, fitted.years[0], notes, convergence(fitted), groups)

    def _borrowed_draws(self, site: int) -> Draws:
        survey = self._survey
        p = self._biology.forecaster.posterior.draws
        by_year, rates = self._catch_rates(site)
        hazards = np.empty(DRAWS)
        for half, places in enumerate(_HALVES):
            hazards[places] = np.exp(self._sizes.borrowed(site, half, len(places)))
        stronger = hazards.clip(max=1) / p[self._top]
        p |= {top: (p[top] * stronger).clip(max=1) for top in self._tops}
        _scale(p, (rates / (self._biology.catch_rates * stronger)).clip(1e-9, MAX_CRABS / 20))
        self._set_gear(p, site, self._rates.standard, survey.traps_set)
        # Its past years follow its catch rates, and recruits those of the year after.
        by_year /= rates[:, None]
        p["spring_abundance"] = p["spring_abundance"][:, :1] * by_year[..., None]
        p["recruits"] = p["recruits"] * by_year[:, 1:]
        p["winter_mortality"] = p["winter_mortality"].repeat(len(survey.years), axis=1)
        return p

    def _borrowed(self, site: int, name: str) -> Posterior:
        survey = self._survey
        groups = {
            group: xr.Dataset(
                {of: (("year", "period", "trap"), survey.by_half_month(site, amount))}
            )
            for group, of, amount in [
                ("constant_data", "effort", "trap_days"),
                ("observed_data", "catch", "crabs"),
            ]
        }
        lately = " to ".join(dict.fromkeys(map(str, [survey.years[-LATELY:][0], survey.years[-1]])))
        note = BORROWED.format(whose=self._biology.whose, years=lately)
        p = self._borrowed_draws(site)
        return self._made(p, site, name, survey.years[0], [note], self._biology.chains, groups)

    def _catch_rates(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        """In each year and the next [draw, year]; and their mean in the last few seasons [draw]."""
        normals = np.empty(DRAWS)
        years = range(len(self._survey.years) + 1)
        for half, places in enumerate(_HALVES):
            rng = stream(half, f"rate at {self._survey.names[site]}")
            normals[places] = stratified_normals(rng, len(places))
        rates = np.transpose([self._rates.draws(site, year, normals) for year in years])
        # Long after its last visit, a site's range reaches rates that no trap could hold.
        rates = rates.clip(max=self._rates.estimate.high[:, :-1][self._survey.trap_days > 0].max())
        return rates, rates[:, :-1][:, -LATELY:].mean(axis=1)

    def _set_gear(self, p: Draws, site: int, known: int, others: Collection[int]) -> None:
        """Make each of the `others` catch as the programme has found, beside the `known` type."""
        crabs = p["spring_abundance"].mean(axis=1) + 1e-12
        gear = self._rates.gear
        caught = np.matvec(trap_hazards(p), crabs) + 1e-300
        for trap in set(others) - {known}:
            normals = stream(trap, f"gear at {self._survey.names[site]}").standard_normal(DRAWS)
            ratio = gear[trap, 0] - gear[known, 0] + max(gear[[trap, known], 1]) * normals
            top = p[self._tops[trap]] * np.exp(ratio) * caught[:, known] / caught[:, trap]
            p[self._tops[trap]] = top.clip(max=1)

    def _made(
        self,
        p: Draws,
        site: int,
        name: str,
        first_year: int,
        notes: list[str],
        chains: Convergence,
        groups: dict[str, xr.Dataset],
    ) -> Posterior:
        if self._survey.sites["area"].notna()[site]:
            told = " So crabs counted at another site inform this one." * self._sizes.is_told(site)
            notes = [*notes, BY_AREA + told]
        if self._survey.is_southern:
            notes = gravest_first([*notes, NO_SOUTHERN_FIT])
        about = {
            "site": self._survey.names[site],
            "credit": self._credit,
            "notes": "\n".join(notes),
        }
        note_convergence(made := self._as_posterior(p, name, first_year, about, groups), chains)
        return made

    def _as_posterior(
        self, p: Draws, name: str, year: int, about: dict[str, str], groups: dict[str, xr.Dataset]
    ) -> Posterior:
        attrs = {"model": "field", "winter_form": "levelling", **about}
        if self._survey.own_traps:
            attrs["own_traps"] = json.dumps(self._survey.own_traps)
        draws = {variable: values[None] for variable, values in _as_stored(p).items()}
        return Posterior(build_tree(draws, year, attrs, **groups), name)

    @cached_property
    def _biology(self) -> "_Biology":
        survey = self._survey
        best_known = sorted(self._sound, key=lambda site: -survey.crabs[site].sum())[:_MAX_LENDERS]
        lenders = [self._fits[site].open(survey.names[site]) for site in best_known]
        whose = "the programme's" if lenders else "Drayton Harbor's"
        lenders = lenders or [drayton()]
        rng = stream(0, "biology")
        each = -(-DRAWS // len(lenders))
        lent = [fit.take(np.resize(rng.permutation(len(fit)), each)) for fit in lenders]
        names = [n for n, v in lent[0].items() if v.ndim == 1 and n not in _NOT_LENT]
        p = {n: np.concatenate([part[n] for part in lent])[:DRAWS] for n in names}
        for trap, curve in curves_of(survey.own_traps).items():
            like = PAPERS_CURVES[survey.own_traps.get(trap, trap)]
            p = {n: p[m] for n, m in zip(curve.variables, like.variables, strict=True)} | p
        p["recruits"] = np.exp(p["recruitment_location"])[:, None]
        p["winter_mortality"] = p["winter_mortality_median"][:, None]
        p["spring_abundance"] = np.zeros((DRAWS, 2, CLASSES))
        _scale(p, 1000 / p["recruits"][:, 0])  # enough crabs that chance plays little part

        long_run = Scenario(
            years=100, draws=DRAWS, standard_trap=survey.traps[self._rates.standard]
        )
        settled = Forecaster(self._as_posterior(p, "biology", 0, {}, {})).run(long_run)
        back = np.argsort(draw_order(DRAWS))
        p["spring_abundance"] = np.stack([settled.size_distribution[back]] * 2, axis=1)
        _scale(p, np.full(DRAWS, 1 / 1000))
        rate = settled.long_run("catch_rate")[back] / 1000 + 1e-30
        worst = max(map(convergence, lenders), key=lambda chains: chains.max_rhat)
        return _Biology(Forecaster(self._as_posterior(p, "biology", 0, {}, {})), rate, worst, whose)


class _Biology(NamedTuple):
    """What a site with no fit borrows: a settled population of one recruit a year."""

    forecaster: Forecaster
    catch_rates: np.ndarray  # [draw]
    chains: Convergence  # of the worst of the fits that lent it
    whose: str


def _for_these_draws(replay: xr.Dataset, chosen: np.ndarray, springs: np.ndarray) -> xr.Dataset:
    """The group as one chain of the `chosen` draws, with the last spring as it was fitted."""
    variables: dict[Hashable, tuple] = {}
    for name, variable in replay.data_vars.items():
        values = variable.to_numpy()
        values = np.concatenate(values)[None, chosen] if "chain" in variable.dims else values
        variables[name] = variable.dims, values
    last_spring = ("chain", "draw", "size"), springs[None, :, -1].astype(np.float32)
    return xr.Dataset(variables | {"last_spring": last_spring})


def _as_stored(p: Draws) -> Draws:
    return {n: v.clip(max=PARAMETERS[n].high).astype(np.float32) for n, v in p.items()}


def _scale(p: Draws, times: np.ndarray) -> None:
    """So many times the crabs [draw], as crowded as before."""
    p["recruitment_location"] = p["recruitment_location"] + np.log(times)
    p["winter_mortality_median"] = p["winter_mortality_median"] / times
    p["winter_mortality"] = p["winter_mortality"] / times[:, None]
    p["recruits"] = p["recruits"] * times[:, None]
    p["spring_abundance"] = p["spring_abundance"] * times[:, None, None]


class _Redrawn(Posterior):
    """A posterior with other draws, only to forecast with. Its `tree` is still the other's.

    Building and checking a tree would take longer than all of a site's forecasts.
    """

    def __init__(self, other: Posterior, draws: Draws) -> None:
        vars(self).update(vars(other))
        self._draws = {name: values.astype(float) for name, values in draws.items()}


class _AmongNeighbours(Forecaster):
    """A site that borrows its biology borrows the `lender`'s growth kernels too, ready made."""

    def __init__(
        self, posterior: Posterior, forecasts: SiteForecasts, site: int, lender: Forecaster | None
    ) -> None:
        super().__init__(posterior, threads=1)
        self._forecasts = forecasts
        self._site = site
        self._lender = lender

    def _rates(self, chosen: np.ndarray) -> PackedRates:
        if not (lender := self._lender):
            return super()._rates(chosen)
        lent = _kept.get((lender.key, chosen.tobytes()), lambda: lender._rates(chosen))
        return lent._replace(hazards=to_blocks(trap_hazards(self.posterior.take(chosen))))

    def _good_years(self, scenario: Scenario) -> np.ndarray:
        return self._forecasts.good_years(self._site, scenario.seed, scenario.years, scenario.draws)
