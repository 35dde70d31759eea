"""Importing this readies JAX, or says that the `fit` extra is needed."""

from engine.support.errors import NEEDS_FIT_EXTRA, InputError

try:
    import jax
    import numpyro  # noqa: F401
except ImportError as error:
    raise InputError(NEEDS_FIT_EXTRA) from error

# Differences of log-gammas and of normal tails need double precision.
jax.config.update("jax_enable_x64", True)
