"""Importing the large libraries without pauses for garbage collection."""

import gc
from functools import cache
from importlib import import_module
from typing import Any


@cache
def import_for_good(name: str) -> Any:
    """A module's objects last, so the garbage collector is spared them, now and later."""
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()
