"""Crabcast's version. It is kept only here, and the package's metadata is built from it."""

__version__ = "0.4.0"
