"""Forecasts of European green crab populations under trapping.

    posterior = engine.load_posterior("drayton-harbor")
    forecast = engine.Forecaster(posterior).run(engine.Scenario(shrimp=560))

The names below are the public API, which `crabcast` offers too. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from engine.support.errors import InputError

if TYPE_CHECKING:
    from engine.analysis import (
        best_plan,
        compare_plans,
        fit_model,
        impact,
        read_records,
        validate_model,
    )
    from engine.decision.plans import Costs, Target
    from engine.forecast.forecaster import Forecaster
    from engine.forecast.result import Forecast
    from engine.forecast.scenario import Scenario
    from engine.posterior.draws import Posterior
    from engine.posterior.loading import load_posterior
    from engine.programme.fitted import Programme
    from engine.programme.storage import load_programme
    from engine.programme_analysis import allocate, fit_programme, validate_programme

__all__ = [
    "Costs",
    "Forecast",
    "Forecaster",
    "InputError",
    "Posterior",
    "Programme",
    "Scenario",
    "Target",
    "allocate",
    "best_plan",
    "compare_plans",
    "fit_model",
    "fit_programme",
    "impact",
    "load_posterior",
    "load_programme",
    "read_records",
    "validate_model",
    "validate_programme",
]

# Each is imported when first used, so that the page can answer before numba and pandas load.
_HOMES = {
    "Costs": "decision.plans",
    "Forecast": "forecast.result",
    "Forecaster": "forecast.forecaster",
    "Posterior": "posterior.draws",
    "Programme": "programme.fitted",
    "Scenario": "forecast.scenario",
    "Target": "decision.plans",
    "allocate": "programme_analysis",
    "best_plan": "analysis",
    "compare_plans": "analysis",
    "fit_model": "analysis",
    "fit_programme": "programme_analysis",
    "impact": "analysis",
    "load_posterior": "posterior.loading",
    "load_programme": "programme.storage",
    "read_records": "analysis",
    "validate_model": "analysis",
    "validate_programme": "programme_analysis",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'engine' has no attribute {name!r}")
        return getattr(import_module(f"engine.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
