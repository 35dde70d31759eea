"""The log chance of one cell's catch, less its factorials, with its slopes.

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
def of_recaptures(crabs: float, mean: float) -> tuple[float, float]:
    """And its slope by the mean."""
    return crabs * math.log(mean) - mean, crabs / mean - 1


@inlined
def of_count(crabs: float, mean: float, excess: float) -> tuple[float, float, float]:
    """With 1 + `excess` times the Poisson variance. And its slopes by the mean, and by that."""
    shape = mean / excess
    log_variance = math.log(1 + excess)
    value, by_shape = _log_rising(shape, crabs)
    value += crabs * (math.log(excess) - log_variance) - shape * log_variance
    by_log = (crabs - mean) / (1 + excess) - shape * (by_shape - log_variance)
    return value, (by_shape - log_variance) / excess, by_log / excess


@inlined
def of_sizes(
    sizes: np.ndarray,
    cell: int,
    measured: float,
    shares: Sizes,
    precision: float,
    slopes: np.ndarray,
) -> tuple[float, Sizes, float]:
    """And its slopes by the `shares` expected, and by log κ. It overwrites `slopes` [size]."""
    if not measured:
        return 0.0, every_size(0), 0.0
    alphas = precision * ((1 - STRAYS) * shares + STRAYS / CLASSES)
    ways, by_precision = _log_rising(precision, measured)
    value = -ways
    for size in range(CLASSES):
        slopes[size] = 0
        if sizes[cell, size]:
            ways, slopes[size] = _log_rising(at_size(alphas, size), sizes[cell, size])
            value += ways
    by_alphas = sizes_of(slopes)
    by_log_precision = total(by_alphas * alphas) - by_precision * precision
    return value, by_alphas * (precision * (1 - STRAYS)), by_log_precision


@inlined
def _log_rising(a: float, n: float) -> tuple[float, float]:
    """log Γ(a + n) − log Γ(a), and its slope by a."""
    product = 1.0
    by_a = 0.0
    while n >= 1 and (a < 8 or n <= 8):
        product, by_a = product * a, by_a * a + product
        a = a + 1
        n = n - 1
    value = math.log(product)
    slope = by_a / product
    if n == 0:
        return value, slope
    (high, by_high) = _log_gamma(a + n)
    (low, by_low) = _log_gamma(a)
    return value + high - low, slope + by_high - by_low


@inlined
def _log_gamma(x: float) -> tuple[float, float]:
    """Up to a constant, by Stirling's series; and its slope."""
    value = slope = 0.0
    while 0 < x < 8:  # only where a catch was spread over half-months, and is not whole
        value = value - math.log(x)
        slope = slope - 1 / x
        x = x + 1
    log = math.log(x)
    r = 1 / x
    value += (x - 0.5) * log - x + r * (1 / 12 - r * r * (1 / 360 - r * r / 1260))
    return value, slope + log - r * (0.5 + r * (1 / 12 - r * r * (1 / 120 - r * r / 252)))
