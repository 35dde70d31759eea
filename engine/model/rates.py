"""The model's vital rates and trap hazards, for both NumPy (forecast) and JAX (fit).

With x a width, x∞ the asymptotic size, and ΣW the crabs that enter a winter:

    growth     x′ ~ Normal(x∞ − (x∞ − x)·`growth_left`, σ_G), binned and renormalised
    capture    1 − exp(−trap-days·h(x)), where h is logistic or bell-shaped
    summer     survival exp(−β − α/x²) in each half-month
    winter     survival exp(−hazard − ε), with density dependence by one of `WINTER_FORMS`
    recruits   gamma-distributed in size

See Keller, Goldstein, Skare and de Valpine, "An integrated integral projection model (IPM²) to
disentangle size-structured harvest and natural mortality", and docs/model.md. `fit/field/rates.py`
repeats these, compiled and with adjoints.

`p` maps parameter names to arrays of one shape: scalars in the fit, one value per draw in the
forecast. Each function appends its own axes to that shape.
"""

import math
from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from engine.model.grid import CLASS_WIDTH_MM, EDGES_MM, MODEL_TIME, SIZE_MM
from engine.model.traps import Curve, curves_in

Array = Any  # a NumPy or a JAX array
Parameters = Mapping[str, Array]


class WinterForm(NamedTuple):
    """How winter mortality depends on the number of crabs and on their size."""

    interacts: bool
    size_power: int
    formula: str
    levels_off: bool = False


PUBLISHED_WINTER_FORMS = {
    "interaction-squared": WinterForm(True, 2, "α_o·ΣW/x²"),
    "interaction-linear": WinterForm(True, 1, "α_o·ΣW/x"),
    "additive-squared": WinterForm(False, 2, "α_o/ΣW + ψ/x²"),
    "additive-linear": WinterForm(False, 1, "α_o/ΣW + ψ/x"),
}
DEFAULT_WINTER_FORM = "interaction-squared"
# Beverton and Holt's form: more crabs in autumn never leave fewer in spring.
WINTER_FORMS = PUBLISHED_WINTER_FORMS | {
    "levelling": WinterForm(True, 2, "log(1 + α_o·ΣW/x²)", levels_off=True)
}
# The share of recorded widths that the field model takes for slips, and expects at any size.
STRAYS = 0.002

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


def namespace(array: Array) -> tuple[ModuleType, ModuleType]:
    """The array library that `array` belongs to, and its special functions."""
    xp = array.__array_namespace__()
    if xp is np:
        from scipy import special
    else:
        from jax.scipy import special
    return xp, special


def _with_axes(p: Parameters, count: int, *names: str) -> list[Array]:
    return [p[name][(..., *[None] * count)] for name in names]


def growth_left(p: Parameters, start: Array, end: Array) -> Array:
    """The share of the gap to the asymptotic size that is left after growing: [..., interval].

    It is seasonal von Bertalanffy growth, in Somers's form.
    """
    k, amplitude, phase = _with_axes(p, 1, "growth_rate", "growth_seasonality", "growth_phase")
    xp, _ = namespace(k)
    season = xp.sin(2 * np.pi * (end - phase)) - xp.sin(2 * np.pi * (start - phase))
    return xp.exp(-k * (end - start) - amplitude * k / (2 * np.pi) * season)


def growth_kernels(
    p: Parameters, start: Array = MODEL_TIME[:-1], end: Array = MODEL_TIME[1:]
) -> Array:
    """The chance of growing from one class to another: [..., interval, to, from].

    By default the intervals are the season's 14 steps and then the winter.
    """
    limit, sd = _with_axes(p, 3, "asymptotic_size", "growth_sd")
    xp, special = namespace(sd)
    mean = limit - (limit - SIZE_MM) * growth_left(p, start, end)[..., None, None]
    # A mean far off the grid would leave nothing to renormalise.
    mean = xp.clip(mean, -4 * sd, EDGES_MM[-1] + 4 * sd)
    below = special.erf((EDGES_MM[:, None] - mean) / (np.sqrt(2) * sd))
    return xp.diff(below, axis=-2) / (below[..., -1:, :] - below[..., :1, :])


def growth_by_draw(p: Parameters) -> np.ndarray:
    """The `growth_kernels` of many draws, in single precision and by parts, to save memory."""
    draws = len(p["growth_sd"])
    parts = np.array_split(np.arange(draws), math.ceil(draws / 50))
    return np.concatenate(
        [growth_kernels({n: v[i] for n, v in p.items()}).astype("f4") for i in parts]
    )


def trap_hazards(p: Parameters) -> Array:
    """The hazard of capture per trap-day: [..., trap, size]."""
    xp, special = namespace(p["fukui_max_hazard"])

    def hazard(curve: Curve) -> Array:
        if curve.is_bell:
            top, peak, width = _with_axes(p, 1, *curve.variables)
            return top * xp.exp(-0.5 * ((SIZE_MM - peak) / width) ** 2)
        top, steepness, midpoint = _with_axes(p, 1, *curve.variables)
        return top * special.expit(steepness * (SIZE_MM - midpoint))

    return xp.stack([hazard(curve) for curve in curves_in(p)], axis=-2)


def season_survival(base_mortality: Array, size_mortality: Array) -> Array:
    """The chance of escaping natural death for one period: [..., size]."""
    xp, _ = namespace(size_mortality)
    return xp.exp(-base_mortality[..., None] - size_mortality[..., None] / SIZE_MM**2)


def winter_hazard(p: Parameters, form: str, crabs: Array) -> Array:
    """Winter mortality when `crabs` enter the winter, before the year's shock: [..., size]."""
    interacts, power, _, levels_off = WINTER_FORMS[form]
    if interacts:
        crowding = (p["winter_mortality"] * crabs)[..., None] / SIZE_MM**power
        return namespace(crowding)[0].log1p(crowding) if levels_off else crowding
    by_size = p["winter_size_mortality"][..., None] / SIZE_MM**power
    return (p["winter_mortality"] / crabs)[..., None] + by_size


def recruit_shares(p: Parameters) -> Array:
    """The share of recruits in each class: [..., size].

    The gamma density is integrated by quadrature, because the gradient of its distribution
    function is slow.
    """
    mean, sd = _with_axes(p, 2, "recruit_size_mean", "recruit_size_sd")
    xp, special = namespace(mean)
    shape = (mean / sd) ** 2
    rate = mean / sd**2
    # Below shape 1 the density is infinite at 0. Raising the first class's nodes to a power
    # takes that pole away.
    first = EDGES_MM[:-1, None] == 0
    power = xp.where(first, 1 / xp.minimum(shape, 1), 1)
    log_node = np.log(EDGES_MM[:-1, None] / CLASS_WIDTH_MM + (NODES + 1) / 2)
    log_mass = (power * shape - 1) * log_node - rate * CLASS_WIDTH_MM * xp.exp(power * log_node)
    log_share = special.logsumexp(log_mass + xp.log(power * WEIGHTS), axis=-1)
    return special.softmax(log_share, axis=-1)


def first_spring(p: Parameters) -> Array:
    """The adults on 1 April of the first year: [..., size]."""
    adults, log_mean, log_sd = _with_axes(
        p, 1, "first_adults", "first_size_log_mean", "first_size_log_sd"
    )
    xp, special = namespace(adults)
    below = special.ndtr((np.log(EDGES_MM[1:]) - log_mean) / log_sd)
    return adults * xp.diff(below, axis=-1, prepend=0.0)
