"""Which uncertainty matters most to a plan's benefit.

The benefit of each draw is regressed on one group of parameters at a time. The share of its
variance that the group predicts is the share that knowing the group exactly would remove.
"""

import numpy as np
from scipy import special

from engine.forecast.estimates import Estimate, estimate
from engine.forecast.forecaster import Forecaster
from engine.forecast.scenario import Scenario
from engine.forecast.summaries import percent_left
from engine.model.conditions import stream
from engine.model.traps import curves_of
from engine.posterior.draws import Posterior

_LEAST_DRAWS = 100


def shares_of_uncertainty(
    forecaster: Forecaster, scenario: Scenario, measure: str
) -> dict[str, Estimate]:
    """Each group's percentage, largest first. It is empty if the benefit has too little to vary."""
    left = percent_left(forecaster.run(scenario), measure)[: len(forecaster.posterior)]
    known = np.isfinite(left)
    if known.sum() < _LEAST_DRAWS or not np.ptp(left[known]):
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
    curves, days = curves_of(posterior.own_traps), scenario.for_fit(posterior).trap_days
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
