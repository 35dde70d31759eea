"""The value of information: which uncertainty matters most, and what marking crabs would tell.

`shares_of_uncertainty` gives first-order variance-based (Sobol') sensitivity indices, Var(E[benefit
| group]) / Var(benefit). The conditional mean is estimated by regression, as in Strong, Oakley and
Brennan, "Estimating multiparameter partial expected value of perfect information from a
probabilistic sensitivity analysis sample".

`value_of_marking` is a preposterior analysis by importance sampling. Each of some draws is taken as
the truth in turn. All draws are weighted by the likelihood of its recaptures, which gives about the
interval that a refit would have.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from engine.forecast.estimates import Estimate, estimate
from engine.forecast.forecaster import Forecaster
from engine.forecast.scenario import Scenario
from engine.forecast.summaries import percent_left
from engine.model import rates, season
from engine.model.conditions import stream
from engine.model.traps import curves_of
from engine.posterior.derived import last_season
from engine.posterior.draws import Posterior

_MIN_DRAWS = 100


def shares_of_uncertainty(
    forecaster: Forecaster, scenario: Scenario, measure: str
) -> dict[str, Estimate]:
    """The percentage of the benefit's variance that each group of parameters explains.

    The largest comes first, and the intervals are by the bootstrap. It is empty if the benefit has
    too little to vary.
    """
    left = percent_left(forecaster.run(scenario), measure)[: len(forecaster.posterior)]
    known = np.isfinite(left)
    if known.sum() < _MIN_DRAWS or not np.ptp(left[known]):
        return {}
    p = forecaster.posterior.take(forecaster.chosen(len(left))[known])
    left = left[known] - left[known].mean()
    resamples = stream(scenario.seed, "bootstrap").integers(len(left), size=(200, len(left)))
    shares = {}
    for group, columns in _groups(p, scenario, forecaster.posterior).items():
        ranks = np.column_stack(columns).argsort(axis=0).argsort(axis=0)
        scores = special.ndtri((ranks + 0.5) / len(left))
        basis, _ = np.linalg.qr(np.column_stack([np.ones(len(left)), scores, scores**2]))
        # Leave-one-out errors, so that a group gains nothing from having more parameters.
        errors = (left - basis @ (basis.T @ left)) / (1 - (basis**2).sum(axis=1))
        unexplained = (errors**2)[resamples].sum(axis=1) / (left**2)[resamples].sum(axis=1)
        shares[group] = estimate(100 * (1 - unexplained).clip(0))
    return dict(sorted(shares.items(), key=lambda item: -item[1].median))


def _groups(
    p: dict[str, np.ndarray], scenario: Scenario, posterior: Posterior
) -> dict[str, list[np.ndarray]]:
    curves = curves_of(posterior.own_traps)
    days = scenario.for_fit(posterior).trap_days
    used = tuple(curve.stem for trap, curve in curves.items() if days.get(trap))
    fitted = [p["recruitment_location"], p["recruitment_scale"]]
    winter = posterior.version.winter_parameters(p)
    return {
        "recruitment": fitted if scenario.recruitment == "fitted" else [p["recruits"]],
        "trap efficiency": [values for name, values in p.items() if name.startswith(used)],
        "winter mortality": winter + [p[name] for name in p if name == "winter_size_mortality"],
        "growth": [
            v for name, v in p.items() if name.startswith(("growth", "asymptotic", "recruit_size"))
        ],
    }


MARKS = (50, 200, 500)
_TRUTHS = 200


class Marking(NamedTuple):
    """What a study of so many marked crabs would give.

    `width` is that of the typical 90% interval of the percentage change, in points.
    """

    marked: int
    recaptures: Estimate
    width: float


def value_of_marking(forecaster: Forecaster, scenario: Scenario, measure: str) -> list[Marking]:
    """How far a mark-recapture study would narrow a plan's effect: no marks, then `MARKS`.

    Crabs are marked in the first half-month of a season like the site's last, at the sizes that its
    traps catch, and recaptured through the rest. It is empty with too little to go on.
    """
    posterior = forecaster.posterior
    rng = stream(scenario.seed, "marking")
    left = percent_left(forecaster.recall(scenario), measure)[: len(posterior)]
    order = np.argsort(left)[: np.isfinite(left).sum()]
    effort = last_season(posterior)
    if effort is None or len(order) < _TRUTHS or not np.ptp(left[order]):
        return []
    p = posterior.take(forecaster.chosen(len(left))[order])
    left = left[order]

    kernels = rates.growth_kernels({name: np.median(v, axis=0) for name, v in p.items()})
    base = p["base_mortality"].reshape(len(left), -1).mean(axis=1)
    hazard = effort @ rates.trap_hazards(p)
    first = int(np.flatnonzero(effort.any(axis=1))[0])
    marked = p["spring_abundance"][:, -2] * hazard[:, first] + 1e-100
    marked = marked / marked.sum(axis=1, keepdims=True)
    per_mark = np.zeros(len(left))
    noise = posterior.version.catch_noise(p)
    # The log of that season would show its catchability's step, so that does not blur the study.
    hazard *= noise._replace(step_sd=0 * noise.step_sd).draw_season(1, rng)[0, ..., None]

    def trap(period: int, at_large: np.ndarray) -> np.ndarray:
        """Recaptured crabs are released again."""
        swing = rng.lognormal(-(noise.swing_sd**2) / 2, noise.swing_sd)[:, None]
        per_mark[:] += np.sum(at_large * -np.expm1(-swing * hazard[:, period]), axis=1)
        return marked if period == first else at_large

    season.through_the_season(p, kernels.__getitem__, 0 * marked, 0, base, trap)

    truths = rng.choice(len(left), _TRUTHS, replace=False)
    results = []
    for marks in 0, *MARKS:
        expected = marks * per_mark + 1e-12
        seen = rng.poisson(expected)
        log_weights = np.outer(seen[truths], np.log(expected)) - expected
        log_weights[np.arange(_TRUTHS), truths] = -np.inf  # a truth may not vouch for itself
        below = special.softmax(log_weights, axis=1).cumsum(axis=1)
        low = left[np.argmax(below >= 0.05, axis=1)]
        high = left[np.argmax(below >= 0.95, axis=1)]
        results.append(Marking(marks, estimate(seen.astype(float)), float(np.median(high - low))))
    return results
