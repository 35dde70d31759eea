"""The rates of `engine.model.rates` for one set of parameters, compiled, with their slopes.

`u` holds the logarithm of each of `SCALARS` (but the phase as it is), and slopes are by `u`.
A fit needs some 200,000 gradients, and these take a tenth of the time that JAX does.
The tests hold them to the plain rates.
"""

import math

import numpy as np
from scipy import special

from engine.compiling.running import inlined
from engine.model.grid import CLASS_WIDTH_MM, CLASSES, EDGES_MM, MODEL_TIME, PERIODS, SIZE_MM
from engine.model.rates import NODES, WEIGHTS

SCALARS = (
    "asymptotic_size",
    "growth_rate",
    "growth_seasonality",
    "growth_phase",
    "growth_sd",
    "recruit_size_mean",
    "recruit_size_sd",
    "fukui_max_hazard",
    "fukui_steepness",
    "fukui_midpoint",
    "minnow_max_hazard",
    "minnow_peak_size",
    "minnow_width",
    "shrimp_max_hazard",
    "shrimp_steepness",
    "shrimp_midpoint",
    "base_mortality",
    "size_mortality",
    "trap_clumping",
    "size_precision",
    "catchability_sd",
    "first_adults",
    "recruitment_location",
    "recruitment_scale",
    "winter_mortality_median",
    "winter_shock_median",
    "study_max_hazard",
)
LIMIT, RATE, SEASONALITY, PHASE, GROWTH_SD, RECRUIT_MEAN, RECRUIT_SD, HAZARDS = range(8)
BASE, SMALL, CLUMPING, PRECISION, SWING_SD, ADULTS, LOCATION, SCALE = range(16, 24)
STUDY = SCALARS.index("study_max_hazard")

_REACH = 5  # standard deviations of growth; rarer steps are dropped
_ONE = np.uint64(1)  # unsigned indices need no check for wrapping round
_STEPS = 128
_Z = np.arange(-6 * _STEPS, 6 * _STEPS + 1) / _STEPS
_BELOW, _DENSITY = special.ndtr(_Z), np.exp(-(_Z**2) / 2) / np.sqrt(2 * np.pi)
_LOG_NODES = np.log(EDGES_MM[:-1, None] / CLASS_WIDTH_MM + (NODES + 1) / 2)


@inlined
def growth(u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The kernels [period, from, to], which hold only the classes in `bands` [period, from, 2].

    Then the slopes of each entry by its mean and by log sd [period, from, to, 2], and of each
    mean by the first five of `u` [period, from, 5].
    """
    limit, k, sd = math.exp(u[LIMIT]), math.exp(u[RATE]), math.exp(u[GROWTH_SD])
    amplitude, per_sd = k * math.exp(u[SEASONALITY]), 1 / sd
    kernels, bands = (
        np.empty((PERIODS, CLASSES, CLASSES)),
        np.empty((PERIODS, CLASSES, 2), np.uint64),
    )
    by_normal, mean_by_u = np.empty((PERIODS, CLASSES, CLASSES, 2)), np.zeros((PERIODS, CLASSES, 5))
    below = np.empty((CLASSES + 1, 3))  # Φ at each edge, and its two slopes
    for period in range(PERIODS):
        start, end = MODEL_TIME[period], MODEL_TIME[period + 1]
        opens, closes = 2 * np.pi * (start - u[PHASE]), 2 * np.pi * (end - u[PHASE])
        seasonal = -amplitude / (2 * np.pi) * (math.sin(closes) - math.sin(opens))
        by_phase = amplitude * (math.cos(closes) - math.cos(opens))
        log_left = seasonal - k * (end - start)
        left = math.exp(log_left)
        for source in range(CLASSES):
            gap = (limit - SIZE_MM[source]) * left
            mean, slope = limit - gap, mean_by_u[period, source]
            if -4 * sd < mean < EDGES_MM[-1] + 4 * sd:
                slope[LIMIT], slope[RATE] = limit * (1 - left), -gap * log_left
                slope[SEASONALITY], slope[PHASE] = -gap * seasonal, -gap * by_phase
            else:  # held near the grid
                slope[GROWTH_SD] = 4 * sd if mean > 0 else -4 * sd
                mean = slope[GROWTH_SD] + (EDGES_MM[-1] if mean > 0 else 0)
            first = _edge((mean - _REACH * sd) / CLASS_WIDTH_MM)
            last = _edge((mean + _REACH * sd) / CLASS_WIDTH_MM + 1)
            bands[period, source, 0], bands[period, source, 1] = first, last
            for edge in range(first, last + _ONE):
                z = (EDGES_MM[edge] - mean) * per_sd
                below[edge, 0], density = _normal(z)
                below[edge, 1], below[edge, 2] = -density * per_sd, -density * z
            scale = 1 / (below[last, 0] - below[first, 0])
            for to in range(first, last):
                chance = kernels[period, source, to] = (below[to + _ONE, 0] - below[to, 0]) * scale
                for by in range(1, 3):
                    step, whole = (
                        below[to + _ONE, by] - below[to, by],
                        below[last, by] - below[first, by],
                    )
                    by_normal[period, source, to, by - 1] = (step - chance * whole) * scale
    return kernels, bands, by_normal, mean_by_u


@inlined
def _edge(position: float) -> np.uint64:
    """The edge at or below `position`, and on the grid even for NaN."""
    return np.uint64(min(position, CLASSES) if position > 0 else 0)


@inlined
def _normal(z: float) -> tuple[float, float]:
    """The standard normal's distribution function and density, to 1e-8, from a table."""
    at = (z - _Z[0]) * _STEPS
    if not 0 < at < len(_Z) - 1:
        return (1.0 if z > 0 else 0.0), 0.0
    i = np.uint64(at + 0.5)
    off = z - _Z[i]
    density = _DENSITY[i] * (1 - off * (_Z[i] - off * (_Z[i] ** 2 - 1) / 2))
    return _BELOW[i] + off * (_DENSITY[i] + density) / 2, density


@inlined
def trap_hazards(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hazards [trap, size], and the slopes of their logarithms [trap, its parameter, size]."""
    hazards, slopes = np.empty((3, CLASSES)), np.ones((3, 3, CLASSES))
    for trap in range(3):
        at = HAZARDS + 3 * trap
        top, a, b = math.exp(u[at]), math.exp(u[at + 1]), math.exp(u[at + 2])
        for size in range(CLASSES):
            if trap == 1:  # minnow traps: a bell at a, of width b
                z = (SIZE_MM[size] - a) / b
                hazards[trap, size] = top * math.exp(-z * z / 2)
                slopes[trap, 1, size], slopes[trap, 2, size] = z * a / b, z * z
            else:  # a logistic of steepness a, at b
                z = a * (SIZE_MM[size] - b)
                share = 1 / (1 + math.exp(-z))
                hazards[trap, size] = top * share
                slopes[trap, 1, size], slopes[trap, 2, size] = (1 - share) * z, (share - 1) * a * b
    return hazards, slopes


@inlined
def recruit_shares(log_mean: float, log_sd: float) -> np.ndarray:
    """The share of recruits in each class."""
    shape = math.exp(2 * (log_mean - log_sd))
    typical = math.exp(log_mean) / CLASS_WIDTH_MM
    log_typical, shares, total = math.log(typical), np.zeros(CLASSES), 0.0
    for size in range(CLASSES):
        power = 1 / min(shape, 1) if size == 0 else 1.0
        for node in range(len(NODES)):
            log_node = _LOG_NODES[size, node]
            x = math.exp(power * log_node) if size == 0 else size + (NODES[node] + 1) / 2
            # Less its value at the mean, so that it cannot overflow.
            log_mass = shape * (power * log_node - log_typical + 1 - x / typical) - log_node
            shares[size] += power * WEIGHTS[node] * math.exp(log_mass)
        total += shares[size]
        if size > typical and shares[size] < 1e-14 * total:
            break
    for size in range(CLASSES):
        shares[size] /= total
    return shares


@inlined
def log_rising(a: float, n: float) -> tuple[float, float]:
    """log Γ(a + n) − log Γ(a), and its slope by a."""
    if n <= 12 and n == int(n):
        product, slope = 1.0, 0.0
        for i in range(int(n)):
            product *= a + i
            slope += 1 / (a + i)
        return math.log(product), slope
    return math.lgamma(a + n) - math.lgamma(a), _digamma(a + n) - _digamma(a)


@inlined
def _digamma(x: float) -> float:
    shift = 0.0
    while 0 < x < 8:
        shift, x = shift - 1 / x, x + 1
    r = 1 / (x * x)
    return shift + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r / 252))


# Plain loops, which compile far sooner than NumPy's functions.
@inlined
def add(total: np.ndarray, weight: float, values: np.ndarray) -> None:
    for i in range(len(values)):
        total[i] += weight * values[i]


@inlined
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inlined
def total_of(values: np.ndarray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total
