"""Forecasts of European green crab populations under trapping.

    posterior = engine.load_posterior("drayton-harbor")
    forecast = engine.Forecaster(posterior).run(engine.Scenario(shrimp=560))

The names below are the public API. The modules behind them may change.
"""

from engine.errors import InputError
from engine.forecast.forecaster import Forecaster
from engine.forecast.result import Forecast
from engine.forecast.scenario import Scenario
from engine.posterior.draws import Posterior
from engine.posterior.loading import load_posterior

__all__ = ["Forecast", "Forecaster", "InputError", "Posterior", "Scenario", "load_posterior"]
