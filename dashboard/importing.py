"""Importing the large libraries without pauses for garbage collection."""

import gc
from functools import cache
from importlib import import_module
from typing import Any


@cache
def import_and_freeze(name: str) -> Any:
    """Import a module with the garbage collector off, and then spare it those objects for good."""
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()
