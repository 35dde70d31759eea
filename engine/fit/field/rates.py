"""The rates of `engine.model.rates` for one set of parameters, compiled, each with its adjoint.

A fit needs some 200,000 gradients, and these take a small part of the time that JAX does. The tests
hold them to the plain rates. An adjoint adds the derivatives by the parameters to `grad`.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.compiling.running import inlined
from engine.compiling.sizes import (
    Sizes,
    as_sizes,
    every_size,
    new_table,
    padded,
    sizes_of,
    total,
)
from engine.compiling.vectors import decay, maximum, minimum, where
from engine.fit.field.parameter_vector import AT, FIRST, SECOND, TOP, ParameterVector
from engine.model.grid import CLASS_WIDTH_MM, CLASSES, EDGES_MM, MODEL_TIME, PERIODS, SIZE_MM
from engine.model.rates import NODES, WEIGHTS

IS_CLASS = padded(np.ones(CLASSES))
PER_AREA = padded(SIZE_MM**-2)
_SIZE_MM = padded(SIZE_MM)
_NODES = padded(EDGES_MM[:-1] / CLASS_WIDTH_MM + (NODES[:, None] + 1) / 2, fill=1)  # [node, size]
_LOG_NODES = np.log(_NODES)
_IS_FIRST = padded(np.ones(1))


class Growth(NamedTuple):
    """The chances of growing from one class to another, in each period."""

    by_source: np.ndarray  # [period, from, to]
    by_target: np.ndarray  # [period, to, from]
    # For the adjoint.
    means: np.ndarray  # [period, from]
    densities: np.ndarray  # [period, edge, from]: of the normal, over its mass on the grid


NOT_HELD = Growth(np.empty((0, 0, 0)), np.empty((0, 0, 0)), np.empty((0, 0)), np.empty((0, 0, 0)))


@inlined
def _growth_left(x: ParameterVector, period: int) -> tuple[float, float, float]:
    """The log share of the gap to x∞ that is left, its seasonal part, and its phase derivative."""
    u = x.scalars
    start = MODEL_TIME[period]
    end = MODEL_TIME[period + 1]
    rate = math.exp(u[AT.growth_rate])
    amplitude = rate * math.exp(u[AT.growth_seasonality])
    opens = 2 * np.pi * (start - u[AT.growth_phase])
    closes = 2 * np.pi * (end - u[AT.growth_phase])
    seasonal = -amplitude / (2 * np.pi) * (math.sin(closes) - math.sin(opens))
    return (
        seasonal - rate * (end - start),
        seasonal,
        amplitude * (math.cos(closes) - math.cos(opens)),
    )


@inlined
def _normal(z: Sizes) -> tuple[Sizes, Sizes]:
    """The normal distribution function, by Abramowitz and Stegun's 26.2.17, and the density."""
    density = decay(z * z * 0.5) * (2 * np.pi) ** -0.5
    t = 1 / (1 + 0.2316419 * maximum(z, -z))
    series = -0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))
    tail = density * t * (0.319381530 + t * series)
    return where(z > 0, 1 - tail, tail), density


@inlined
def growth(x: ParameterVector) -> Growth:
    limit = math.exp(x.scalars[AT.asymptotic_size])
    sd = math.exp(x.scalars[AT.growth_sd])
    by_source = new_table(PERIODS, CLASSES)
    by_target = new_table(PERIODS, CLASSES)
    made = Growth(by_source, by_target, new_table(PERIODS), new_table(PERIODS, CLASSES + 1))
    chances = as_sizes(by_target)
    means = as_sizes(made.means)
    densities = as_sizes(made.densities)
    below = as_sizes(new_table(CLASSES + 1))
    for period in range(PERIODS):
        mean = limit - (limit - sizes_of(_SIZE_MM)) * math.exp(_growth_left(x, period)[0])
        # A mean far off the grid would leave nothing to renormalise.
        means[period] = mean = minimum(maximum(mean, -4 * sd), EDGES_MM[-1] + 4 * sd)
        for edge in range(CLASSES + 1):
            below[edge], densities[period, edge] = _normal((EDGES_MM[edge] - mean) * (1 / sd))
        scale = sizes_of(IS_CLASS) / (below[CLASSES] - below[0])
        for edge in range(CLASSES + 1):
            densities[period, edge] *= scale
        for size in range(CLASSES):
            chances[period, size] = (below[size + 1] - below[size]) * scale
            as_sizes(by_source)[period, size] = every_size(0)
        for source in range(CLASSES):
            for to in range(CLASSES):
                by_source[period, source, to] = by_target[period, to, source]
    return made


@inlined
def growth_adjoint(
    x: ParameterVector, made: Growth, left: np.ndarray, d_result: np.ndarray, grad: ParameterVector
) -> None:
    """The adjoint of `growth`, from the crabs `left` to grow and the derivative by the result.

    Both are [season, period, size].
    """
    limit = math.exp(x.scalars[AT.asymptotic_size])
    sd = math.exp(x.scalars[AT.growth_sd])
    chances = as_sizes(made.by_target)
    densities = as_sizes(made.densities)
    crabs = as_sizes(left)
    for period in range(PERIODS):
        # Moving an edge shifts crabs between the classes beside it, and the ends renormalise.
        mean = as_sizes(made.means)[period]
        lower = average = d_mean = d_sd = every_size(0)
        for edge in range(CLASSES + 1):
            upper = every_size(0)
            if edge < CLASSES:
                for season in range(len(left)):
                    upper += d_result[season, period, edge] * crabs[season, period]
                average += upper * chances[period, edge]
            shift = (upper - lower) * densities[period, edge]
            lower = upper
            d_mean += shift
            d_sd += shift * (EDGES_MM[edge] - mean)
        first = average * densities[period, 0]
        last = average * densities[period, CLASSES]
        d_mean = (d_mean + last - first) * (1 / sd)
        d_sd = (d_sd + last * (EDGES_MM[-1] - mean) + first * mean) * (1 / sd)

        log_left, seasonal, d_phase = _growth_left(x, period)
        gap = (limit - sizes_of(_SIZE_MM)) * math.exp(log_left)
        held = (limit - gap > EDGES_MM[-1] + 4 * sd) - (limit - gap < -4 * sd)
        grad.scalars[AT.growth_sd] += total(d_sd + d_mean * held * (4 * sd))
        d_mean = where(held, 0, d_mean)
        d_log_left = -total(d_mean * gap)
        grad.scalars[AT.asymptotic_size] -= total(d_mean) * limit * math.expm1(log_left)
        grad.scalars[AT.growth_rate] += d_log_left * log_left
        grad.scalars[AT.growth_seasonality] += d_log_left * seasonal
        grad.scalars[AT.growth_phase] += d_log_left * d_phase


@inlined
def trap_hazard(x: ParameterVector, trap: int, is_bell: bool) -> tuple[Sizes, Sizes, Sizes]:
    """The hazard of a trap-day, and its log's derivatives by the curve's two log shapes."""
    top = math.exp(x.curves[trap, TOP])
    size = sizes_of(_SIZE_MM)
    if is_bell:
        peak = math.exp(x.curves[trap, FIRST])
        width = math.exp(x.curves[trap, SECOND])
        z = (size - peak) * (1 / width)
        return top * decay(z * z * 0.5), z * (peak / width), z * z
    steepness = math.exp(x.curves[trap, FIRST])
    midpoint = math.exp(x.curves[trap, SECOND])
    z = steepness * (size - midpoint)
    share = 1 / (1 + decay(maximum(z, -80)))
    return top * share, (1 - share) * z, (share - 1) * (steepness * midpoint)


@inlined
def trap_hazard_adjoint(
    x: ParameterVector, trap: int, is_bell: bool, d_value: Sizes, grad: ParameterVector
) -> None:
    hazard, d_first, d_second = trap_hazard(x, trap, is_bell)
    grad.curves[trap, TOP] += total(d_value * hazard)
    grad.curves[trap, FIRST] += total(d_value * hazard * d_first)
    grad.curves[trap, SECOND] += total(d_value * hazard * d_second)


@inlined
def _recruit_shares(log_mean: float, log_sd: float) -> Sizes:
    shape = math.exp(2 * (log_mean - log_sd))
    typical = math.exp(log_mean) / CLASS_WIDTH_MM
    power = where(sizes_of(_IS_FIRST), 1 / min(shape, 1), 1)
    shares = every_size(0)
    for node in range(len(NODES)):
        log_node = as_sizes(_LOG_NODES)[node]
        size = decay(-power * log_node)
        # Less its value at the mean, so that it cannot overflow.
        log_mass = shape * (power * log_node - math.log(typical) + 1 - size * (1 / typical))
        shares += WEIGHTS[node] * power * decay(log_node - log_mass)
    return shares * sizes_of(IS_CLASS) * (1 / total(shares * sizes_of(IS_CLASS)))


@inlined
def recruit_shares(x: ParameterVector) -> Sizes:
    return _recruit_shares(x.scalars[AT.recruit_size_mean], x.scalars[AT.recruit_size_sd])


@inlined
def recruit_shares_adjoint(
    x: ParameterVector, shares: Sizes, d_value: Sizes, grad: ParameterVector
) -> None:
    """The adjoint of `recruit_shares`, by finite differences, which are quick enough for two."""
    mean = x.scalars[AT.recruit_size_mean]
    sd = x.scalars[AT.recruit_size_sd]
    nudge = 1e-7
    larger = _recruit_shares(mean + nudge, sd)
    wider = _recruit_shares(mean, sd + nudge)
    grad.scalars[AT.recruit_size_mean] += total(d_value * (larger - shares)) / nudge
    grad.scalars[AT.recruit_size_sd] += total(d_value * (wider - shares)) / nudge


@inlined
def first_spring(x: ParameterVector) -> Sizes:
    shares = decay(-sizes_of(x.first_sizes)) * sizes_of(IS_CLASS)
    return shares * (math.exp(x.scalars[AT.first_adults]) / total(shares))


@inlined
def first_spring_adjoint(x: ParameterVector, d_result: Sizes, grad: ParameterVector) -> None:
    crabs = first_spring(x)
    grad.scalars[AT.first_adults] += total(d_result * crabs)
    as_sizes(grad.first_sizes)[()] = crabs * (d_result - total(d_result * crabs) / total(crabs))


@inlined
def summer_hazards(x: ParameterVector) -> tuple[float, Sizes]:
    """The hazards of a half-month's natural death: at any size, and for being small."""
    small = math.exp(x.scalars[AT.size_mortality]) * sizes_of(PER_AREA)
    return math.exp(x.scalars[AT.base_mortality]), small


@inlined
def summer_survival_adjoint(
    x: ParameterVector, d_log_survival: Sizes, grad: ParameterVector
) -> None:
    base, small = summer_hazards(x)
    grad.scalars[AT.base_mortality] -= total(d_log_survival) * base
    grad.scalars[AT.size_mortality] -= total(d_log_survival * small)


@inlined
def winter_hazards(x: ParameterVector, winter: int, crabs: Sizes) -> tuple[Sizes, Sizes]:
    """A winter's hazards, from crowding and from its shock, with these crabs entering it."""
    crowding = math.exp(x.crowding[winter]) * total(crabs) * sizes_of(PER_AREA)
    return crowding, every_size(math.exp(x.shocks[winter]))
