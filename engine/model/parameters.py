"""What each variable of a posterior means, and the values it can take."""

from typing import NamedTuple

import numpy as np

from engine.model.traps import OWN_CURVES, PAPERS_CURVES, Curve

_TINY = 1e-30
MAX_CRABS = 1e7  # the engine counts in single precision
GROWTH = ("asymptotic_size", "growth_rate", "growth_seasonality", "growth_phase")


class Parameter(NamedTuple):
    """A variable's symbol in the paper, its meaning, and the range that is possible."""

    symbol: str
    meaning: str
    low: float = 0
    high: float = np.inf


def _of_curve(curve: Curve, mark: str, title: str) -> dict[str, Parameter]:
    top = Parameter(f"h_max {mark}", f"{title}: top hazard per trap-day", 0, 1)
    if curve.is_bell:
        first = Parameter(f"h_A {mark}", f"{title}: size caught best (mm)")
        second = Parameter(f"h_σ {mark}", f"{title}: spread of sizes caught (mm)", _TINY)
    else:
        first = Parameter(f"h_k {mark}", f"{title}: steepness with size (per mm)")
        second = Parameter(f"h_0 {mark}", f"{title}: size at half the top hazard (mm)")
    return dict(zip(curve.variables, (top, first, second), strict=True))


# What a forecast needs from every version.
SHARED = {
    "asymptotic_size": Parameter("x∞", "Size that old crabs approach (mm)", _TINY, 1000),
    "growth_rate": Parameter("k", "Growth rate (per year)", 0, 100),
    "growth_seasonality": Parameter("C", "Strength of the growth season", 0, 100),
    "growth_phase": Parameter("t_s", "Timing of the growth season (years)", -np.inf),
    "growth_sd": Parameter("σ_G", "Spread of growth per step (mm)", _TINY, 1000),
    **_of_curve(PAPERS_CURVES["fukui"], "F", "Fukui"),
    **_of_curve(PAPERS_CURVES["minnow"], "M", "Minnow"),
    **_of_curve(PAPERS_CURVES["shrimp"], "S", "Shrimp"),
    "base_mortality": Parameter("β", "Summer mortality at any size (per period)"),
    "size_mortality": Parameter("α", "Summer mortality of small crabs"),
    "winter_mortality": Parameter("α_o", "Winter mortality with crowding"),
    "recruits": Parameter("λ_R", "Recruits", 0, MAX_CRABS),
    "recruitment_location": Parameter("μ_λ", "Centre of yearly recruitment", -np.inf),
    "recruitment_scale": Parameter("σ_λ", "Spread of yearly recruitment", _TINY),
    "recruit_size_mean": Parameter("μ_R", "Mean size of recruits (mm)", _TINY),
    "recruit_size_sd": Parameter("σ_R", "Spread of recruit sizes (mm)", _TINY),
    "spring_abundance": Parameter("N", "Crabs on 1 April", 0, MAX_CRABS),
}
_OTHERS = {
    "base_mortality_shape": Parameter("β shape", "Gamma shape of yearly β", _TINY),
    "base_mortality_rate": Parameter("β rate", "Gamma rate of yearly β", _TINY),
    "winter_mortality_shape": Parameter("α_o shape", "Gamma shape of yearly α_o", _TINY),
    "winter_mortality_rate": Parameter("α_o rate", "Gamma rate of yearly α_o", _TINY),
    "winter_shock_sd": Parameter("σ_o", "Spread of winter shocks"),
    "winter_size_mortality": Parameter("ψ", "Winter mortality of small crabs"),
    "winter_shock": Parameter("ε", "Extra winter mortality", -np.inf),
    "entering_winter": Parameter("ΣW", "Crabs entering the winter"),
    "first_adults": Parameter("λ_A", "Adults in the first spring", 0, MAX_CRABS),
    "first_size_log_mean": Parameter("log μ_A", "Log size of the first adults", -np.inf),
    "first_size_log_sd": Parameter("σ_A", "Spread of their log size", _TINY),
    "overdispersion": Parameter("ρ", "Clumping of the catch among traps", 0, 1),
    "study_mortality": Parameter("β study", "Summer mortality of marked crabs"),
    "age_at_size_zero": Parameter("t_0", "Age at size zero (years)", -np.inf),
    "size_at_age_sd": Parameter("τ_w", "Spread of size at one age (mm)"),
    "year_group_sd": Parameter("τ_y", "Spread of size between years (mm)"),
    "catchability_sd": Parameter("σ_q", "Swings in catchability between half-months", 0, 10),
    "drift_sd": Parameter("σ_d", "Drift in catchability within a season (assumed)", 0, 10),
    "step_sd": Parameter("σ_y", "Step in catchability between seasons (assumed)", 0, 10),
    "catchability": Parameter("q", "Catchability, as a multiple of the last season's"),
    "trap_clumping": Parameter("φ", "Clumping: extra variance of a catch", _TINY),
    "patchiness": Parameter("c", "Patchiness: clumping that grows with the catch", 0, 1000),
    "size_precision": Parameter("κ", "How closely the sizes caught follow the model", _TINY),
    "winter_mortality_median": Parameter("α_o median", "Crowding in a typical winter"),
    "winter_shock_median": Parameter("ε median", "Other mortality in a typical winter"),
    "study_max_hazard": Parameter("h_max study", "Fukui: top hazard at the study's own place"),
}
# A table of a fit's parameters puts the type's name in place of its stem.
_OF_OWN_TRAPS = [_of_curve(curve, curve.stem, curve.stem) for curve in OWN_CURVES]
PARAMETERS = SHARED | {name: p for own in _OF_OWN_TRAPS for name, p in own.items()} | _OTHERS
