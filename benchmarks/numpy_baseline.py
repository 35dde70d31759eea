"""The forecast in vectorised NumPy, as fast as we could make it: the engine's yardstick.

It gets the same kernels and yearly conditions ready made, works in single precision, and folds
the season into one operator per plan. It draws binomials with NumPy's own sampler, which is much
faster than the inversion that paired plans need.
"""

import numpy as np

from engine.forecast.forecaster import size_weights
from engine.forecast.kernel.inputs import period_kernels
from engine.model import rates
from engine.model.grid import CLASSES, PERIODS, RECRUIT_PERIOD, SIZE_MM


class NumpyForecaster:
    def __init__(self, posterior, scenario):
        p = posterior.take(np.arange(scenario.draws) * len(posterior) // scenario.draws)
        self.kernels = np.ascontiguousarray(period_kernels(p).swapaxes(0, 1))
        self.hazards = rates.trap_hazards(p).astype("f4")
        self.shares = rates.recruit_shares(p).astype("f4")
        self.start = p["spring_abundance"][:, -1].astype("f4")
        future = posterior.version.draw_conditions(p, scenario.years, scenario.seed)
        self.future = np.stack(future, axis=1).astype("f4")[..., None]
        self.rounding = np.random.default_rng(0).random((scenario.years, *self.start.shape), "f4")

    def run(self, scenario):
        """Spring measures [year, draw, 4], catch and biomass [year, draw, 2], and mean sizes."""
        weights, random = size_weights(scenario), np.random.default_rng(scenario.seed)
        escape = np.exp(-scenario.schedule.astype("f4") @ self.hazards).swapaxes(0, 1)
        # Columns: a crab of each spring size, then one recruit.
        season = np.tile(np.eye(CLASSES, CLASSES + 1, dtype="f4"), (scenario.draws, 1, 1))
        outputs = []
        for j in range(PERIODS):
            if j == RECRUIT_PERIOD:
                season[..., -1] = self.shares
            outputs.append(
                np.stack([1 - escape[j], escape[j] * weights[-1] / PERIODS], axis=1) @ season
            )
            season = self.kernels[j] @ (escape[j][..., None] * season)
        operator = np.concatenate([season, *outputs], axis=1)

        crabs, springs, flows = self.start, [], []
        periods, by_size = np.arange(PERIODS, dtype="f4"), (SIZE_MM**-2).astype("f4")
        for (recruits, beta, alpha, shock), rounding in zip(
            self.future, self.rounding, strict=True
        ):
            survival = np.exp(-beta * periods)
            inputs = np.concatenate([crabs, recruits / survival[:, [RECRUIT_PERIOD]]], axis=1)
            result = (operator @ inputs[..., None])[..., 0]
            flows.append((survival[:, None] @ result[:, CLASSES:].reshape(-1, PERIODS, 2))[:, 0])
            autumn = result[:, :CLASSES] * survival[:, -1:]
            hazard = alpha * autumn.sum(axis=1, keepdims=True) * by_size + shock
            crabs = random.binomial(
                (autumn + rounding).astype(int), np.exp(-hazard.clip(0))
            ).astype("f4")
            springs.append(crabs)
        springs = np.array(springs)
        return springs @ weights.T, np.array(flows), springs[scenario.burn_in :].mean(axis=0)
