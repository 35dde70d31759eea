"""Forecasts of European green crab populations under trapping.

    posterior = engine.load_posterior("drayton-harbor")
    forecast = engine.Forecaster(posterior).run(engine.Scenario(shrimp=560))

The names below are the public API. The modules behind them may change.
"""

from engine.errors import InputError
from engine.forecast import Forecast
from engine.forecaster import Forecaster
from engine.loading import load_posterior
from engine.posterior import Posterior
from engine.scenario import Scenario

__all__ = ["Forecast", "Forecaster", "InputError", "Posterior", "Scenario", "load_posterior"]
