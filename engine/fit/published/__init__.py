"""Fitting the two published versions, with NumPyro. Needs the `fit` extra."""

import engine.fit.with_jax  # noqa: F401
