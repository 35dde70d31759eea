"""How far a mark-recapture study at the site would narrow a plan's effect.

Crabs are marked in the first half-month of a season like the site's last, at the sizes that its
traps catch, and recaptured through the rest. Each of some draws is taken as the truth in turn. All
draws are reweighted by its recaptures, which gives the interval that a refit would about have.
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
from engine.posterior.evidence import last_season

MARKS = (50, 200, 500)
_TRUTHS = 200


class Marking(NamedTuple):
    """`width` is that of the typical 90% interval of the percentage change, in points."""

    marked: int
    recaptures: Estimate
    width: float


def what_marking_would_tell(
    forecaster: Forecaster, scenario: Scenario, measure: str
) -> list[Marking]:
    """With no marks, and then each of `MARKS`. It is empty with too little to go on."""
    posterior, random = forecaster.posterior, stream(scenario.seed, "marking")
    left = percent_left(forecaster.recall(scenario), measure)[: len(posterior)]
    order = np.argsort(left)[: np.isfinite(left).sum()]
    if (
        (effort := last_season(posterior)) is None
        or len(order) < _TRUTHS
        or not np.ptp(left[order])
    ):
        return []
    p, left = posterior.take(forecaster.chosen(len(left))[order]), left[order]

    kernels = rates.growth_kernels({name: np.median(v, axis=0) for name, v in p.items()})
    base = p["base_mortality"].reshape(len(left), -1).mean(axis=1)
    hazard, first = effort @ rates.trap_hazards(p), int(np.flatnonzero(effort.any(axis=1))[0])
    marked = p["spring_abundance"][:, -2] * hazard[:, first] + 1e-100
    marked, per_mark = marked / marked.sum(axis=1, keepdims=True), np.zeros(len(left))
    noise = posterior.version.catch_noise(p)
    # The log of that season would show its catchability's step, so that does not blur the study.
    hazard *= noise._replace(step_sd=0 * noise.step_sd).draw_season(1, random)[0, ..., None]

    def trap(period: int, at_large: np.ndarray) -> np.ndarray:
        """Recaptured crabs are released again."""
        swing = random.lognormal(-(noise.swing_sd**2) / 2, noise.swing_sd)[:, None]
        per_mark[:] += np.sum(at_large * -np.expm1(-swing * hazard[:, period]), axis=1)
        return marked if period == first else at_large

    season.through_the_season(p, kernels.__getitem__, 0 * marked, 0, base, trap)

    truths, results = random.choice(len(left), _TRUTHS, replace=False), []
    for marks in 0, *MARKS:
        seen = random.poisson(expected := marks * per_mark + 1e-12)
        log_weights = np.outer(seen[truths], np.log(expected)) - expected
        log_weights[np.arange(_TRUTHS), truths] = -np.inf  # a truth may not vouch for itself
        below = special.softmax(log_weights, axis=1).cumsum(axis=1)
        low, high = (left[np.argmax(below >= share, axis=1)] for share in (0.05, 0.95))
        results.append(Marking(marks, estimate(seen.astype(float)), float(np.median(high - low))))
    return results
