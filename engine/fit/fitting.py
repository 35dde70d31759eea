"""From records to a posterior: the growth stage, the joint model, and the spring to come."""

from collections.abc import Mapping
from datetime import date
from functools import partial

import numpy as np
import numpyro
import xarray as xr
from numpyro.distributions import TruncatedNormal

from engine.errors import InputError
from engine.fit import borrowed, growth, priors
from engine.fit.checks import evidence_groups
from engine.fit.population import population_model
from engine.fit.sampler import Draws, Progress, Sampling, sample
from engine.model import rates
from engine.model.conditions import draw_conditions, stream
from engine.model.parameters import PARAMETERS
from engine.posterior.draws import Posterior, build_tree
from engine.posterior.loading import load_posterior
from engine.records.studies import MarkRecapture, SizeAtAge
from engine.records.trap_log import TrapRecords

_BORROWED = (
    "Fitted by Crabcast, with priors from the Drayton Harbor data and model of Keller, Goldstein, "
    "Skare and de Valpine (doi:10.5281/zenodo.16995755)."
)
# Free from the start, growth can slow until recruits seem to come a year earlier: a false mode.
_GROWTH_SITES = (*growth.GROWTH, "growth_sd", "recruit_size_mean", "recruit_size_sd", "_shapes")

Normals = Mapping[str, tuple[float, float]]  # each parameter's mean and sd


def fit(
    records: TrapRecords,
    growth_source: SizeAtAge | Normals | None,
    mark_recapture: MarkRecapture | None,
    *,
    model: str = "original",
    winter_form: str = rates.DEFAULT_WINTER_FORM,
    sampling: Sampling,
    about: Mapping[str, str],
    progress: Progress = lambda stage, done, total: None,
) -> Posterior:
    """Fit one site. `about` is stored with the draws: site, credit, command and the like.

    Growth is informed by crabs of known age, or by normal priors. A site with both that and a
    mark-recapture study gets the paper's priors; any other borrows from the shipped posterior.
    """
    if records.obstacle:
        raise InputError(records.obstacle)
    donor = None if growth_source and mark_recapture else load_posterior()
    if donor and (model, winter_form) != ("original", rates.DEFAULT_WINTER_FORM):
        raise InputError(
            "The revised model and the other winter forms need both a growth and a "
            "mark-recapture study."
        )
    start = (
        borrowed.starting_values(donor, records)
        if donor
        else priors.starting_values(records, model, winter_form)
    )
    if not isinstance(growth_source, SizeAtAge):
        growth_model = partial(_normal_priors, growth_source or {})
    else:
        growth_model = partial(growth.size_at_age_model, growth_source, model)
        if model == "original":
            stage, _ = sample(growth_model, growth.START, sampling, partial(progress, "Growth"))
            normals = {name: (stage[name].mean(), stage[name].std()) for name in growth.GROWTH}
            growth_model = partial(_normal_priors, normals)

    def joint() -> None:
        own = growth_model()
        rest = (
            borrowed.sample_borrowed(donor, len(records.years), own)
            if donor
            else priors.sample_priors(records, model, winter_form)
        )
        population_model({**own, **rest}, records, mark_recapture, winter_form)

    draws, diverging = sample(
        joint, start | growth.START, sampling, partial(progress, "Population"), _GROWTH_SITES
    )
    _add_next_spring(draws, model, winter_form, sampling.seed)
    attrs = {"model": model, "winter_form": winter_form, "created": str(date.today()), **about}
    if donor:
        attrs["notes"] = "\n".join(borrowed.notes(_joined(draws), records, donor))
        attrs["credit"] = f"{about.get('credit', '')} {_BORROWED}".strip()
    tree = build_tree(
        {name: values.astype(np.float32) for name, values in draws.items()},
        records.first_year,
        attrs,
        sample_stats=xr.Dataset({"diverging": (("chain", "draw"), diverging)}),
        **evidence_groups(_joined(draws), records, sampling.chains, sampling.seed),
    )
    return Posterior(tree, about["site"])


def _normal_priors(normals: Normals) -> rates.Parameters:
    """Normal priors, cut off where a parameter cannot go."""
    return {
        name: numpyro.sample(name, TruncatedNormal(mean, sd, low=max(PARAMETERS[name].low, -10)))
        for name, (mean, sd) in normals.items()
    }


def _joined(draws: Draws) -> dict[str, np.ndarray]:
    return {name: np.concatenate(values) for name, values in draws.items()}


def _add_next_spring(draws: Draws, model: str, winter_form: str, seed: int) -> None:
    """No record informs the last winter, so it is simulated as the forecast would."""
    p = _joined(draws)
    winter = draw_conditions(p, model, 1, seed)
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
