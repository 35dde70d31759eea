"""All that people see: the page, charts, reports and the command line. Nothing here is public."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """`dashboard.plots` and `dashboard.reports` are public, and are imported when first used."""
    if name not in ("plots", "reports"):
        raise AttributeError(f"module 'dashboard' has no attribute {name!r}")
    return import_module(f"dashboard.{name}")
