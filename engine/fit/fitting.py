"""From records to a posterior, with the spring to come."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import xarray as xr

from engine.errors import InputError
from engine.fit.published.recipes import OriginalRecipe, RevisedRecipe
from engine.fit.published.sampler import Draws, Progress, Sampling
from engine.fit.recipe import Recipe
from engine.model import rates
from engine.model.conditions import stream
from engine.model.versions import ORIGINAL, REVISED, Version
from engine.posterior.draws import Posterior, build_tree
from engine.records.studies import Studies
from engine.records.trap_log import TrapRecords

_RECIPES: dict[Version, type[Recipe]] = {ORIGINAL: OriginalRecipe, REVISED: RevisedRecipe}
_BORROWED = (
    "Fitted by Crabcast, with priors from the Drayton Harbor data and model of Keller, Goldstein, "
    "Skare and de Valpine (doi:10.5281/zenodo.16995755)."
)


def fit(
    records: TrapRecords,
    studies: Studies,
    version: Version,
    *,
    winter_form: str | None = None,
    sampling: Sampling,
    about: Mapping[str, str],
    progress: Progress = lambda stage, done, total: None,
) -> Posterior:
    """Fit one site. `about` is stored with the draws: site, credit, command and the like."""
    if records.obstacle:
        raise InputError(records.obstacle)
    winter_form = winter_form or version.winter_forms[0]
    recipe = _RECIPES[version](records, studies, winter_form)
    draws, diverging, steps_per_draw = recipe.sample(sampling, progress)
    _add_next_spring(draws, version, winter_form, sampling.seed)
    p = _joined(draws)
    attrs = {"model": version.name, "winter_form": winter_form, "created": str(date.today())}
    attrs |= {**about, "notes": "\n".join(recipe.notes(p))}
    if not studies.complete:
        attrs["credit"] = f"{about.get('credit', '')} {_BORROWED}".strip()
    tree = build_tree(
        {name: values.astype(np.float32) for name, values in draws.items()},
        records.first_year,
        attrs,
        sample_stats=xr.Dataset(
            {"diverging": (("chain", "draw"), diverging)}, attrs={"steps_per_draw": steps_per_draw}
        ),
        **recipe.evidence(p, sampling.chains, sampling.seed),
    )
    return Posterior(tree, about["site"])


def _joined(draws: Draws) -> dict[str, np.ndarray]:
    return {name: np.concatenate(values) for name, values in draws.items()}


def _add_next_spring(draws: Draws, version: Version, winter_form: str, seed: int) -> None:
    """No record informs the last winter, so it is simulated as the forecast would."""
    p = _joined(draws)
    winter = version.draw_conditions(p, 1, seed)
    autumn = p["_entering_winter"][:, -1]
    p["winter_mortality"] = winter.winter_mortality[0]
    hazard = rates.winter_hazard(p, winter_form, autumn.sum(axis=1)) + winter.winter_shock.T
    random = stream(seed, "last winter")
    whole = np.floor(autumn + random.random(autumn.shape)).astype(int)
    spring = random.binomial(whole, np.exp(-np.maximum(hazard, 0)))
    springs = draws["spring_abundance"]
    draws["spring_abundance"] = np.concatenate(
        [springs, spring.reshape(*springs.shape[:2], 1, -1)], axis=2
    )
