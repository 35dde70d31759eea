"""All that people see: the page, charts, reports and the command line. Nothing here is public."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """Import the public `dashboard.plots` or `dashboard.reports` when it is first used."""
    if name not in ("plots", "reports"):
        raise AttributeError(f"module 'dashboard' has no attribute {name!r}")
    return import_module(f"dashboard.{name}")
