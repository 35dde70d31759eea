"""The log probability of one cell's catch, less its factorials, with its derivatives.

Crabs come to traps in groups, so a count is negative binomial, with 1 + φ + c·mean times the
Poisson variance, and its sizes are Dirichlet-multinomial, of precision κ. Marked crabs are too rare
to be in groups, so their count is Poisson.
"""

import math

import numpy as np

from engine.compiling.running import inlined
from engine.compiling.sizes import Sizes, at_size, every_size, sizes_of, total
from engine.model.grid import CLASSES
from engine.model.rates import STRAYS


@inlined
def log_poisson(crabs: float, mean: float) -> tuple[float, float]:
    """The log probability of a count, and its derivative by the mean."""
    return crabs * math.log(mean) - mean, crabs / mean - 1


@inlined
def log_negative_binomial(crabs: float, mean: float, excess: float) -> tuple[float, float, float]:
    """The log probability of a count, and its derivatives by the mean and by `excess`.

    The variance is 1 + `excess` times the mean.
    """
    shape = mean / excess
    log_variance = math.log(1 + excess)
    value, d_shape = _log_rising_factorial(shape, crabs)
    value += crabs * (math.log(excess) - log_variance) - shape * log_variance
    d_log_excess = (crabs - mean) / (1 + excess) - shape * (d_shape - log_variance)
    return value, (d_shape - log_variance) / excess, d_log_excess / excess


@inlined
def log_dirichlet_multinomial(
    sizes: np.ndarray,  # [cell, size]
    cell: int,
    measured: float,
    shares: Sizes,
    precision: float,
    scratch: np.ndarray,  # [size], which is overwritten
) -> tuple[float, Sizes, float]:
    """The log probability of a cell's sizes, and its derivatives by the `shares` and by log κ."""
    if not measured:
        return 0.0, every_size(0), 0.0
    alphas = precision * ((1 - STRAYS) * shares + STRAYS / CLASSES)
    term, d_precision = _log_rising_factorial(precision, measured)
    value = -term
    for size in range(CLASSES):
        scratch[size] = 0
        if sizes[cell, size]:
            term, scratch[size] = _log_rising_factorial(at_size(alphas, size), sizes[cell, size])
            value += term
    d_alphas = sizes_of(scratch)
    d_log_precision = total(d_alphas * alphas) - d_precision * precision
    return value, d_alphas * (precision * (1 - STRAYS)), d_log_precision


@inlined
def _log_rising_factorial(a: float, n: float) -> tuple[float, float]:
    """log Γ(a + n) − log Γ(a), and its derivative by a."""
    product = 1.0
    d_product = 0.0
    while n >= 1 and (a < 8 or n <= 8):  # a few terms are quicker than two log-gammas
        d_product = d_product * a + product
        product = product * a
        a = a + 1
        n = n - 1
    value = math.log(product)
    derivative = d_product / product
    if n == 0:
        return value, derivative
    high, d_high = _log_gamma(a + n)
    low, d_low = _log_gamma(a)
    return value + high - low, derivative + d_high - d_low


@inlined
def _log_gamma(x: float) -> tuple[float, float]:
    """log Γ(x) up to a constant, by Stirling's series; and its derivative, the digamma function."""
    value = 0.0
    digamma = 0.0
    while 0 < x < 8:  # only where a catch was spread over half-months, and is not whole
        value = value - math.log(x)
        digamma = digamma - 1 / x
        x = x + 1
    log = math.log(x)
    r = 1 / x
    value += (x - 0.5) * log - x + r * (1 / 12 - r * r * (1 / 360 - r * r / 1260))
    return value, digamma + log - r * (0.5 + r * (1 / 12 - r * r * (1 / 120 - r * r / 252)))
