"""The field model's priors. Each spread is our assumption; docs/field-model.md gives reasons.

All parameters but the recruits and the half-months' own swings are jointly normal on the log scale:

    log parameters = mean + weights·z,    z ~ N(0, I).

Each is built as a row, of its mean and then its weight on each z. Rows add and scale as the normal
variables that they stand for do, so a hierarchical prior is written as a sum.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.compiling.sizes import padded
from engine.fit.field.parameter_vector import SCALARS
from engine.model.catch_noise import DRIFT_SHAPES
from engine.model.grid import SIZE_MM
from engine.model.parameters import GROWTH
from engine.model.rates import Parameters
from engine.model.traps import PAPERS_CURVES, OwnTraps, curves_of
from engine.model.versions import FIELD
from engine.records.studies import Studies
from engine.records.trap_log import TrapRecords

# name: (median, log sd)
_LOG_NORMAL = {
    "shrimp_max_hazard": (1e-3, 2),
    "study_max_hazard": (4e-4, 2),
    "base_mortality": (0.01, 0.7),
    "size_mortality": (3, 1),
    "recruitment_scale": (1.2, 0.3),
    "catchability_sd": (0.5, 0.5),
    "size_precision": (100, 1),
    "patchiness": (0.1, 1),
    "winter_shock_median": (0.1, 1),
}
# For a fit that borrows nothing: each spans about the range of the paper's uniform prior.
_VAGUE_SHAPES = {
    "growth_sd": (2, 0.4),
    "recruit_size_mean": (12, 0.4),
    "recruit_size_sd": (5, 0.6),
    "fukui_steepness": (0.4, 0.6),
    "fukui_midpoint": (50, 0.3),
    "minnow_peak_size": (46, 0.15),
    "minnow_width": (6, 0.3),
    "shrimp_steepness": (0.4, 0.6),
    "shrimp_midpoint": (50, 0.3),
}
_SHAPES = (*GROWTH, *_VAGUE_SHAPES)
# Sites differ, so what is borrowed is twice as wide, though not widened past this log sd: looser
# growth lets dense records explain their sizes in several ways, some of them absurd.
_WIDEST = 0.2
# How far a trap type of the site's own may be from the one that it is like: the log sds of its top
# hazard, and of a logistic's or a bell's two shapes.
_UNLIKE = {False: (2, 0.5, 0.25), True: (2, 0.2, 0.4)}
_CROWDING = 2500  # as many crabs as a typical year class halve the survival of one of 50 mm
# A settled population has several year classes, so bumps tilt the first spring's log shares.
FIRST_SIZES = -0.5 * (np.log(SIZE_MM / 58) / 0.25) ** 2 - np.log(SIZE_MM)
_BUMPS = 1.5 * np.exp(-0.5 * ((SIZE_MM[:, None] - np.arange(25, 100, 10)) / 7) ** 2)


class Priors(NamedTuple):
    """The joint normal prior of the `ParameterVector`'s parts before the recruits."""

    mean: np.ndarray
    weights: np.ndarray


def field_priors(
    records: TrapRecords, studies: Studies, reference: Parameters | None, growth: Parameters
) -> Priors:
    """The priors for one site.

    `reference` holds the draws of a fit to borrow from, and `growth` those of a growth study.
    """
    years = len(records.years)
    normals = iter(np.eye(72 + 7 * years + 3 * len(records.own_traps)))
    one = next(normals)

    def log_normal(median: float, log_sd: float) -> np.ndarray:
        return np.log(median) * one + log_sd * next(normals)

    def like(draws: Parameters, names: Sequence[str], *, widen: bool) -> Mapping[str, np.ndarray]:
        logs = np.array([draws[n] if n == "growth_phase" else np.log(draws[n]) for n in names])
        spread = np.linalg.cholesky(np.cov(logs)) @ [next(normals) for _ in names]
        if widen:
            spread *= np.clip(_WIDEST / logs.std(axis=1, keepdims=True), 1, 2)
        return dict(zip(names, np.outer(logs.mean(axis=1), one) + spread, strict=True))

    rows = {name: log_normal(*prior) for name, prior in _LOG_NORMAL.items()}
    rows["trap_clumping"] = log_normal(*_clumping(records))
    # A dense site is taken to have more crabs, and not better traps.
    catch_rate = records.all_crabs.sum() / records.effort.sum()
    rows["first_adults"] = log_normal(1000 * max(catch_rate, 1) * studies.relative_area, 2)
    rows["shrimp_max_hazard"] -= np.log(studies.relative_area) * one
    if reference:
        rows |= like(reference, [name for name in _SHAPES if name not in growth], widen=True)
    else:
        rows |= {name: log_normal(*prior) for name, prior in _VAGUE_SHAPES.items()}
    if growth:
        rows |= like(growth, list(growth), widen=False)
    for name in "fukui_max_hazard", "minnow_max_hazard":
        rows[name] = rows["shrimp_max_hazard"] + log_normal(*_hazard_ratio_prior(name, reference))
    curves = curves_of(records.own_traps)
    for trap, kind in records.own_traps.items():
        pairs = zip(curves[trap].variables, curves[kind].variables, strict=True)
        for (name, known), log_sd in zip(pairs, _UNLIKE[curves[trap].is_bell], strict=True):
            rows[name] = rows[known] + log_normal(1, log_sd)
    rows["recruitment_location"] = rows["first_adults"] + log_normal(1, 1.5)
    rows["winter_mortality_median"] = log_normal(_CROWDING, 1) - rows["recruitment_location"]
    first_sizes = np.outer(FIRST_SIZES, one) + _BUMPS @ [next(normals) for _ in _BUMPS.T]
    winters = [
        rows[median] + log_normal(1, log_sd)
        for median, log_sd in [
            ("winter_mortality_median", FIELD.crowding_log_sd),
            ("winter_shock_median", FIELD.shock_log_sd),
        ]
        for _ in range(years - 1)
    ]

    def drift() -> np.ndarray:
        wander = DRIFT_SHAPES @ [next(normals) for _ in DRIFT_SHAPES.T]
        return FIELD.drift_sd * wander - FIELD.drift_sd**2 / 2 * one

    # Catchability steps back from the last season, whose hazards a forecast then uses.
    steps = [0 * one, *(FIELD.step_sd * next(normals) for _ in range(years - 1))]
    levels = np.cumsum(steps, axis=0)[::-1]
    seasons = [level + drift() for level in levels]
    if studies.mark_recapture:  # its traps, at another place, have a strength of their own
        seasons.append(rows["study_max_hazard"] - rows["fukui_max_hazard"] + drift())
    if here := studies.own_mark_recapture:
        seasons.append(seasons[here.year - records.first_year])

    # What the records cannot inform is held at its mean.
    if not studies.mark_recapture:
        rows["study_max_hazard"] *= one
    if not records.has_sizes:
        shapes = (name for curve in curves.values() for name in curve.shape)
        rows |= {name: rows[name] * one for name in (*_SHAPES, *shapes, "size_precision")}
    named = [*SCALARS, *(name for curve in curves.values() for name in curve.variables)]
    table = np.array([*(rows[name] for name in named), *padded(first_sizes.T).T, *winters])
    table = np.vstack([table, levels, *seasons])
    weights = table[:, 1:]
    return Priors(table[:, 0].copy(), np.ascontiguousarray(weights[:, weights.any(axis=0)]))


def hazard_prior(trap: str, own: OwnTraps, reference: Parameters) -> tuple[float, float]:
    """The mean and sd of the log of one trap type's top hazard, at a site of typical area."""
    steps = [_LOG_NORMAL["shrimp_max_hazard"]]
    like = PAPERS_CURVES[own.get(trap, trap)]
    if like.stem != "shrimp":
        steps.append(_hazard_ratio_prior(like.top, reference))
    if trap in own:
        steps.append((1, _UNLIKE[like.is_bell][0]))
    medians, sds = np.transpose(steps)
    return float(np.log(medians).sum()), float(np.linalg.norm(sds))


def _hazard_ratio_prior(top: str, reference: Parameters | None) -> tuple[float, float]:
    """The median and log sd of a type's top hazard, as a multiple of the shrimp trap's."""
    return (
        (np.median(reference[top] / reference["shrimp_max_hazard"]), 1) if reference else (0.3, 2)
    )


def _clumping(records: TrapRecords) -> tuple[float, float]:
    """The median and log sd of φ's prior, from the Pearson χ² of the catch among a cell's traps."""
    cell = tuple(records.sets[["year", "period", "trap"]].to_numpy(int).T)
    soak_days, crabs = records.sets[["soak_days", "crabs"]].to_numpy(float).T
    even = records.all_crabs[cell] * soak_days / np.maximum(records.effort[cell], 1e-9)
    some = even > 0
    degrees_of_freedom = some.sum() - np.count_nonzero(records.all_crabs)
    if degrees_of_freedom < 30:  # the rows are pooled
        return 1, 1.5
    chi_squared = np.sum((crabs - even)[some] ** 2 / even[some])
    return max(chi_squared / degrees_of_freedom - 1, 0.1), 0.5
