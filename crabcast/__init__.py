"""Forecasts of European green crab populations under trapping.

    import crabcast

    posterior = crabcast.load_posterior("drayton-harbor")
    forecast = crabcast.Forecaster(posterior).run(crabcast.Scenario(shrimp=560))
    crabcast.plots.size_distribution(forecast)

It is a thin front to the packages `engine` and `dashboard`. Each name is imported when first used.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any


def _check_nothing_shadows(package: str) -> None:
    spec = find_spec(package)
    if spec and spec.origin and Path(spec.origin).resolve().parents[1:2] != _HOME:
        raise ImportError(
            f"{spec.origin} has the same name as Crabcast's own package “{package}”, and Python "
            "finds it first. Rename it, or run your script from another folder.",
            name=package,
        )


_HOME = Path(__file__).resolve().parents[1:2]
_check_nothing_shadows("engine")
_check_nothing_shadows("dashboard")

import engine as _engine  # noqa: E402
from engine.version import __version__ as __version__  # noqa: E402

if TYPE_CHECKING:
    from dashboard import plots as plots
    from dashboard.reports import write_report as write_report
    from engine import *  # noqa: F403

__all__ = [*_engine.__all__, "plots", "write_report"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return import_module("crabcast.plots")
        if name == "write_report":
            return import_module("dashboard.reports").write_report
        if name not in _engine.__all__:
            raise AttributeError(f"module 'crabcast' has no attribute {name!r}")
        return getattr(_engine, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
