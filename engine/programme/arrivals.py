"""Crabs that arrive at one site alone, which its neighbours and its past do not foretell.

A normal model takes a first catch among empty sites for a fluke. So each season that caught crabs
is also weighed as an arrival, whose rate is like any other that has been seen. The site's estimate
is a blend of the two, in that season and until it is next trapped.
"""

import numpy as np
from scipy import special

from engine.programme.kinship import walk_variance
from engine.programme.rate_model import RateModel
from engine.programme.survey import Survey

ARRIVAL_CHANCE = 0.02  # at any site in any season; our assumption
_ARRIVAL_SD = 2  # of its log rate
_WORTH_BLENDING = 0.1
_LOG_RATES = np.linspace(-14, 14, 561)  # latent, per trap-day


def allow_for_arrivals(
    model: RateModel,
    survey: Survey,
    gear: np.ndarray,
    scores: np.ndarray,
    quantiles: np.ndarray,
    rising: np.ndarray,
) -> None:
    """Change the latent `quantiles` [site, year, score] and the chances of `rising`, in place."""
    if not (is_caught := survey.crabs > 0).any():
        return
    totals, usual = model.counts.totals, quantiles[:, :-1, len(scores) // 2][is_caught].mean()
    before = special.log_softmax(-(((_LOG_RATES - usual) / _ARRIVAL_SD) ** 2) / 2)
    step_sd = np.sqrt(model.kinship.yearly(model.values)[0, 0])
    for site, year in np.argwhere(is_caught):
        own = (totals[:, :2] == [site, survey.years[year]]).all(axis=1)
        counts = model.counts.of(own)
        logs = before + counts.log_chance(_LOG_RATES + gear[counts.totals[:, 2], :1]).sum(axis=0)
        odds = special.logsumexp(logs) - model.posterior.log_chances[own].sum()
        share, mass = special.expit(odds + special.logit(ARRIVAL_CHANCE)), special.softmax(logs)
        if share < _WORTH_BLENDING or mass @ _LOG_RATES < quantiles[site, year, len(scores) // 2]:
            continue
        if year:
            higher = mass @ special.ndtr(np.interp(_LOG_RATES, quantiles[site, year - 1], scores))
            rising[site, year] += share * (higher - rising[site, year])
        for later in range(year, quantiles.shape[1]):
            if year < later < len(survey.years) and survey.trap_days[site, later]:
                break
            rates = np.union1d(_LOG_RATES, quantiles[site, later])
            sd = 0.05 + step_sd * np.sqrt(walk_variance(model.values, later - year))
            arrived = special.ndtr((rates[:, None] - _LOG_RATES) / sd) @ mass
            below = special.ndtr(np.interp(rates, quantiles[site, later], scores, -9, 9))
            quantiles[site, later] = np.interp(
                special.ndtr(scores), below + share * (arrived - below), rates
            )
