"""Quantile functions of counts, for all lanes at once, so that plans can share uniforms."""

from engine.compiling.lanes import Lanes, any_lane, splat
from engine.compiling.running import inlined
from engine.compiling.vectors import decay, floor, maximum, minimum, sqrt, where

# Uniforms stay this far inside (0, 1), so a sum of single-precision chances always passes them.
UNIFORM_MARGIN = 1e-5
_SEARCH_BELOW_MEAN = 12


@inlined
def _hazard_of(chance: Lanes) -> Lanes:
    """−log(1 − chance) for a chance up to a half, as the series of 2·atanh."""
    s = chance / (2 - chance)
    t = s * s
    return s * (
        2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9 + t * (2 / 11 + t * (2 / 13))))))
    )


@inlined
def binomial_quantile(n: Lanes, chance: Lanes, uniform: Lanes, normal: Lanes) -> Lanes:
    """The quantile of Binomial(n, chance) at `uniform`, whose normal quantile is `normal`.

    The rarer outcome is counted. While its mean is small, probabilities are summed from zero. Above
    that a Cornish-Fisher expansion takes the same time for any n and cannot underflow; it is the
    exact quantile more than 99 times in 100, and otherwise one away.
    """
    flip = chance > 0.5
    p = where(flip, 1 - chance, chance)
    q = 1 - p
    search = n * p < _SEARCH_BELOW_MEAN

    count = splat(0)
    odds = p / q
    mass = decay(n * _hazard_of(p))
    left = where(search, where(flip, 1 - uniform, uniform) - mass, 0)
    for k in range(1, 4 * _SEARCH_BELOW_MEAN):
        more = left > 0
        if not any_lane(more):
            break
        count += more
        mass = where(more, mass * ((n - (k - 1)) * odds * (1 / k)), 0)
        left -= mass

    if any_lane(1 - search):
        z = where(flip, -normal, normal)
        sd = sqrt(maximum(n * p * q, 1))
        skew = (2 + 2 * p + (q - p) * z * z) * (1 / 6)
        kurtosis = z * (14 * p * q - 2 - (1 + 2 * p * q) * z * z) / (72 * sd)
        count = where(search, count, maximum(floor(n * p + sd * z + skew + kurtosis), 0))
    count = minimum(count, n)
    return where(flip, n - count, count)


@inlined
def negative_binomial_quantile(
    mean: Lanes, clumping: Lanes, clump_normal: Lanes, uniform: Lanes, normal: Lanes
) -> Lanes:
    """A gamma-Poisson count, whose variance is 1 + `clumping` times its mean.

    The gamma is Wilson and Hilferty's cube of a normal, and the Poisson a binomial of rare events.
    """
    spread = clumping / maximum(9 * mean, 1e-6)
    root = maximum(1 - spread + clump_normal * sqrt(spread), 0)
    expected = mean * root * root * root
    trials = floor(1000 * (expected + 1))
    return binomial_quantile(trials, expected / trials, uniform, normal)
