"""Fitting one site: sampling until the chains converge, and building the posterior."""

import json
from collections.abc import Mapping
from datetime import date
from pkgutil import resolve_name

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from engine.fit.recipe import Draws, Progress, Recipe, Sampled, Sampling
from engine.model import season
from engine.model.conditions import stream
from engine.model.parameters import MAX_CRABS, PARAMETERS
from engine.model.versions import FIELD, ORIGINAL, REVISED, Version
from engine.posterior.diagnostics import convergence, note_convergence
from engine.posterior.draws import Posterior, build_tree
from engine.records.seasons import NO_SOUTHERN_FIT
from engine.records.studies import Studies
from engine.records.trap_log import TrapRecords
from engine.support.errors import InputError, check_choice

# Imported when used, since the published versions need JAX, which is optional.
_RECIPES = {
    ORIGINAL: "engine.fit.published.recipes:OriginalRecipe",
    REVISED: "engine.fit.published.recipes:RevisedRecipe",
    FIELD: "engine.fit.field.recipe:FieldRecipe",
}
BORROWED_PRIORS = (
    "Fitted by Crabcast, with priors from the Drayton Harbor data and model of Keller, Goldstein, "
    "Skare and de Valpine (doi:10.1111/1365-2656.70176; archive doi:10.5281/zenodo.16995755)."
)


@threadpool_limits.wrap(1)  # the chains are the parallel work
def fit(
    records: TrapRecords,
    studies: Studies,
    version: Version,
    *,
    winter_form: str | None = None,
    sampling: Sampling,
    about: Mapping[str, str],
    progress: Progress = lambda stage, done, total: None,
    early_priors: bool = False,
) -> Posterior:
    """Fit one site. `about` is stored with the draws: site, credit, command and the like."""
    if records.obstacle:
        raise InputError(records.obstacle)
    studies.check_years(records.years.tolist())
    form = check_choice(
        f"The {version.name} model's winter form",
        winter_form or version.winter_forms[0],
        version.winter_forms,
    )
    recipe: Recipe = resolve_name(_RECIPES[version])(records, studies, form, early_priors)
    attrs = {"model": version.name, "winter_form": form, "created": str(date.today()), **about}
    if records.own_traps:
        attrs["own_traps"] = json.dumps(records.own_traps)
    if not studies.complete:
        attrs["credit"] = f"{about.get('credit', '')} {BORROWED_PRIORS}".strip()

    for sampled in recipe.sample(sampling, progress):
        draws = sampled.draws
        last_winter = _add_next_spring(draws, version, form, sampling.seed)
        stats = _sample_stats(sampled)
        single = {name: v.astype(np.float32) for name, v in draws.items() if name in PARAMETERS}
        tree = build_tree(single, records.first_year, attrs, sample_stats=stats)
        if convergence(Posterior(tree, about["site"])).converged:
            break
    p = _joined(draws)
    notes = [NO_SOUTHERN_FIT] if records.is_southern else []
    tree.attrs["notes"] = "\n".join([*notes, *recipe.notes(p)])
    posterior = Posterior(tree, about["site"])
    note_convergence(posterior)
    groups = recipe.check_groups(p, sampling.chains, sampling.seed)
    groups["replay"] = last_winter.assign_coords(stats.coords)
    if version.is_catch_matched:  # the published models take out only the catch
        removals = "year", records.removed.sum(axis=(1, 2))
        groups["replay"] = groups["replay"].assign(other_removals=removals)
    return posterior.with_groups(groups)


def _sample_stats(sampled: Sampled) -> xr.Dataset:
    dims = "chain", "draw"
    chains, draws = sampled.energy.shape
    return xr.Dataset(
        {name: (dims, getattr(sampled, name)) for name in ("diverging", "energy", "cut_off")},
        {"chain": np.arange(chains), "draw": np.arange(draws)},
        {"steps_per_draw": sampled.steps_per_draw},
    )


def _joined(draws: Draws) -> dict[str, np.ndarray]:
    return {name: np.concatenate(values) for name, values in draws.items()}


def _add_next_spring(draws: Draws, version: Version, winter_form: str, seed: int) -> xr.Dataset:
    """Add the spring after the last season to the draws, and return that winter's conditions.

    No record informs the last winter, so it is simulated as a forecast would.
    """
    p = _joined(draws)
    winter = version.draw_conditions(p, 1, seed)
    crowding = winter.winter_mortality[0]
    shock = winter.winter_shock[0]
    autumn = p["_entering_winter"][:, -1]
    rng = stream(seed, "last winter")
    spring = season.winter(p, winter_form, autumn, crowding, shock, rng)
    spring = np.minimum(spring, MAX_CRABS)
    springs = draws["spring_abundance"]
    draws["spring_abundance"] = np.concatenate(
        [springs, spring.reshape(*springs.shape[:2], 1, -1)], axis=2
    )
    drawn = {"last_winter_mortality": crowding, "last_winter_shock": shock}
    by_chain = {name: v.reshape(springs.shape[:2]).astype(np.float32) for name, v in drawn.items()}
    return xr.Dataset({name: (("chain", "draw"), values) for name, values in by_chain.items()})
