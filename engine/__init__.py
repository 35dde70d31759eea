"""Forecasts of European green crab populations under trapping.

    posterior = engine.load_posterior("drayton-harbor")
    forecast = engine.Forecaster(posterior).run(engine.Scenario(shrimp=560))

The names below are the public API. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from engine.errors import InputError

if TYPE_CHECKING:
    from engine.forecast.forecaster import Forecaster
    from engine.forecast.result import Forecast
    from engine.forecast.scenario import Scenario
    from engine.posterior.draws import Posterior
    from engine.posterior.loading import load_posterior

__all__ = ["Forecast", "Forecaster", "InputError", "Posterior", "Scenario", "load_posterior"]

# Each is imported when first used, so that the page can answer before numba and pandas load.
_HOMES = {
    "Forecast": "forecast.result",
    "Forecaster": "forecast.forecaster",
    "Posterior": "posterior.draws",
    "Scenario": "forecast.scenario",
    "load_posterior": "posterior.loading",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'engine' has no attribute {name!r}")
        return getattr(import_module(f"engine.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
