"""What one visitor has chosen."""

import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from itertools import count
from typing import Any

import param

from dashboard.presentation import wording
from dashboard.presentation.stops import opening_plan, slider_traps
from dashboard.sites import first_site_is_chosen, fit_to_plan_on, open_sites, public_sites
from dashboard.web.fits.store import Fit, FitStore
from engine import Forecaster, InputError, Scenario
from engine.decision.comparison import CURRENT
from engine.decision.plans import Costs, Plan, PlanSet, Target
from engine.forecast.other_fits import is_same_site
from engine.forecast.past_effort import as_last_season
from engine.model.traps import trap_key
from engine.posterior.derived import offered_traps
from engine.posterior.skill import stored_skill
from engine.support.errors import MAX_CHARACTERS

FIT = ["site", "fit_is_chosen"]  # what `deciding` depends on
PLAN_SET = [*FIT, "scenario", "pinned", "costs", "target"]
# Lower than the engine's own limits, since visitors share the server.
MAX_DRAWS = 4000
MAX_DRAW_YEARS = 100_000
_MAX_ADOPTED = 12


class State(param.Parameterized):
    """One visitor's choices, which views watch and change. It holds no widgets."""

    sites = param.Dict(doc="Forecasters by posterior name.")
    site = param.String()
    fit_is_chosen = param.Boolean(doc="Whether the visitor picked `site`, or it is the default.")
    scenario = param.Parameter(Scenario())
    pinned = param.Parameter(())
    costs = param.Parameter(Costs())
    target = param.Parameter(Target())
    programme = param.String(doc="The one wanted in the Sites tab; by default, the newest.")
    programmes = param.Parameter((), doc="The files of the visitor's own, when last listed.")
    tab = param.String()
    problem = param.String(doc="Why the last change was refused.")

    def __init__(self, secret: str | None = None, *, in_haste: bool = False) -> None:
        """The state of a new visit.

        `secret` is the key to this visitor's own fits; without it they have none yet. In haste,
        sites that would have to be read from disk are left for a later `set_sites`.
        """
        super().__init__(sites={})
        self.secret = secret or secrets.token_urlsafe(32)
        self.store = FitStore(self.secret)
        self._adopted: dict[str, Forecaster] = {}
        self._offered: tuple[str, ...] = ()
        self.param.watch(self._keep_to_its_traps, ["sites", "site"])  # before any view hears of it
        self.set_sites(open_sites() if in_haste else self.own_fits()[1])

    def own_fits(self) -> tuple[list[Fit], dict[str, Forecaster]]:
        """The visitor's fits, and all the sites that they can choose. It changes nothing."""
        fits = self.store.fits()
        sites = public_sites() | self._adopted
        for index, fit in enumerate(fits):
            try:
                if fit.state == "finished" and not fit.is_programme:
                    known = self.sites.get(fit.name)
                    if not known or (fit.is_tested and not stored_skill(known.posterior)):
                        known = Forecaster(fit.load())
                    sites[fit.name] = known
            except InputError as error:
                fits[index] = fit._replace(state="failed", detail=str(error))
        return fits, sites

    def set_sites(self, sites: dict[str, Forecaster]) -> None:
        site = self.site if self.site in sites else next(iter(sites))
        if site != self.site:  # on arrival, or when the visitor's fit has been removed
            keeps_plan = bool(self.site) and self._keeps_plan_at(sites[site])
            self._go_to(site, sites, keeps_plan=keeps_plan, is_chosen=first_site_is_chosen())
        elif sites != self.sites:
            self.sites = sites

    def adopt(
        self, forecaster: Forecaster, plan: Scenario | None = None, costs: Costs | None = None
    ) -> None:
        """Forecast with one site of a programme; with a `plan`, that effort and not its own."""
        name = forecaster.posterior.name
        self._adopted = dict([*self._adopted.items(), (name, forecaster)][-_MAX_ADOPTED:])
        self._go_to(name, self.sites | {name: forecaster}, keeps_plan=False)
        if plan:
            scenario = self.scenario.with_effort(traps=plan.efforts)
            self.param.update(
                scenario=replace(scenario, standard_trap=plan.standard_trap),
                costs=costs or self.costs,
            )

    def open_site(self, name: str) -> None:
        """Forecast with one of the visitor's fits, from that site's own last season."""
        if name in self.sites:  # it may have been removed since it was offered
            self._go_to(name, self.sites, keeps_plan=False)

    def switch_fit(self, name: str) -> None:
        """Obey the visitor's pick. A plan of their own making goes with them."""
        if name in self.sites:
            self._go_to(name, self.sites, keeps_plan=self._keeps_plan_at(self.sites[name]))

    def _keeps_plan_at(self, other: Forecaster) -> bool:
        posterior = self.forecaster.posterior
        is_untouched = self.scenario.traps_like(opening_plan(posterior, self.scenario))
        return is_same_site(posterior, other.posterior) or not is_untouched

    def _go_to(
        self, site: str, sites: dict[str, Forecaster], *, keeps_plan: bool, is_chosen: bool = True
    ) -> None:
        """Change the fit and the plan together, so that no view works on a mismatched pair."""
        changes = {"sites": sites, "site": site, "fit_is_chosen": is_chosen}
        if not keeps_plan:
            changes["scenario"] = opening_plan(sites[site].posterior, self.scenario)
        self.param.update(changes)

    def _keep_to_its_traps(self, *_: object) -> None:
        """Move any effort in trap types that the chosen fit does not offer to its first type."""
        posterior = self.forecaster.posterior
        scenario = self.scenario
        before = self._offered
        self._offered = (*offered_traps(posterior), *posterior.own_traps)
        if self._offered == before:
            return
        offered = set(map(trap_key, offered_traps(posterior)))
        if trap_key(scenario.standard_trap) not in map(trap_key, posterior.traps):
            scenario = replace(scenario, standard_trap=Scenario.standard_trap)
        lack = Plan.of(CURRENT, scenario).lack_in(posterior)
        first = slider_traps(posterior)[0]
        if any(days and trap_key(t) not in offered for t, days in scenario.trap_days.items()):
            scenario = scenario.all_in(first)
        self.scenario = scenario.for_fit(posterior)
        self.problem = lack and f"{lack} Its effort has moved to {wording.trap_name(first)} traps."

    @property
    def forecaster(self) -> Forecaster:
        return self.sites[self.site]

    @property
    def deciding(self) -> Forecaster:
        """The fit behind Best plan, Compare and reports: ours, until the visitor picks one."""
        return fit_to_plan_on(self.forecaster, is_chosen=self.fit_is_chosen)

    @property
    def plans(self) -> PlanSet:
        parts = {name: getattr(self, name) for name in PLAN_SET[1:]}
        return PlanSet(self.site, self.forecaster.posterior.fingerprint, **parts)

    @property
    def usable_plans(self) -> PlanSet:
        """The plans, without any pinned one that sets a trap type which this fit lacks."""
        usable = (plan for plan in self.pinned if not plan.lack_in(self.forecaster.posterior))
        return replace(self.plans, pinned=tuple(usable))

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Show why a change was refused, in place of raising."""
        self.problem = ""
        try:
            yield
        except InputError as error:
            self.problem = str(error)

    def edit(self, part: str = "scenario", /, **fields: Any) -> None:
        """Change the scenario, the costs or the target, or leave it whole and say why not."""
        with self.refusing():
            changed = replace(getattr(self, part), **fields)
            setattr(self, part, _affordable(changed) if part == "scenario" else changed)
        if self.problem:
            self.param.trigger(part)  # widgets go back to what holds

    def set_trap_days(self, trap: str, trap_days: float) -> None:
        with self.refusing():
            self.scenario = self.scenario.with_trap_days(trap, trap_days)
        if self.problem:
            self.param.trigger("scenario")

    def use_last_season(self) -> None:
        with self.refusing():
            self.scenario = as_last_season(self.forecaster.posterior, self.scenario)

    def set_pinned(self, plans: Iterable[Plan]) -> None:
        self.pinned = replace(self.plans, pinned=tuple(plans)).pinned

    def pin(self, name: str) -> None:
        """Pin the current plan. With no name, it is named for its effort and unusual months."""
        if not name.strip():
            stem = wording.short_name(self.scenario)
            periods = wording.trapped_periods(self.scenario)
            if periods and tuple(periods) != Scenario.periods:
                stem += f", {wording.season(periods)}"
            stem = wording.capital(stem)[: MAX_CHARACTERS - 5]
            names = (f"{stem} ({n})" if n > 1 else stem for n in count(1))
            name = next(n for n in names if all(n != plan.name for plan in self.pinned))
        self.set_pinned([*self.pinned, Plan.of(name, self.scenario)])

    def restore(self, plans: PlanSet) -> None:
        """Take on saved plans. Their posterior must be one that this visitor already has."""
        _affordable(plans.scenario)
        same = (n for n, f in self.sites.items() if f.posterior.fingerprint == plans.fingerprint)
        site = next(same, plans.posterior)
        if not (forecaster := self.sites.get(site) or self._of_a_programme(site)):
            raise InputError(
                f"The plans were not opened. They need the posterior “{site:.80}”, which is not "
                "loaded here."
            )
        scenario = plans.scenario.for_fit(forecaster.posterior)
        if site not in self.sites:
            self.adopt(forecaster)
        parts = {name: getattr(plans, name) for name in PLAN_SET[1:]}
        self.param.update(site=site, fit_is_chosen=plans.fit_is_chosen)
        self.param.update(parts, scenario=scenario)
        self.problem = wording.refit_notice(plans, self.forecaster.posterior)

    def _of_a_programme(self, name: str) -> Forecaster | None:
        if not name.endswith(")"):
            return None
        found = import_module("dashboard.web.programmes").site_named(self.store, name)
        return found and Forecaster(found[0].posterior(found[1]))


def _affordable(scenario: Scenario) -> Scenario:
    if scenario.draws > MAX_DRAWS or scenario.draws * scenario.years > MAX_DRAW_YEARS:
        raise InputError(
            f"The page allows {MAX_DRAWS:,} simulations (draws), and {MAX_DRAW_YEARS:,} for "
            "simulations times years. The crabcast command allows more."
        )
    return scenario
