"""A fit, and how far to trust it, in plain words."""

import math

from dashboard.presentation.wording.figures import listed, number, years
from engine import Posterior
from engine.decision.plans import PlanSet
from engine.posterior import diagnostics
from engine.posterior.diagnostics import (
    MAX_CUT_OFF,
    MAX_DIVERGENT,
    MAX_RHAT,
    MIN_ESS,
    Convergence,
)
from engine.records.seasons import NO_SOUTHERN_FIT, gravest_first

FIT_NAMES = {
    "drayton-harbor": "paper's fit",
    "drayton-harbor-field": "catch-matched fit",
    "drayton-harbor-revised": "authors' update",
}


def fit_label(posterior: Posterior) -> str:
    """A fit's short name, such as "paper's fit"."""
    return FIT_NAMES.get(posterior.name, posterior.name)


def fit_name(posterior: Posterior) -> str:
    """A fit's name within a sentence."""
    label = fit_label(posterior)
    return f"the {label}" if posterior.name in FIT_NAMES else f"“{label}”"


def by_fit(posterior: Posterior) -> str:
    """What follows a figure to say which shipped fit gave it; nothing for a site's own fit."""
    return f" by {fit_name(posterior)}" if posterior.name in FIT_NAMES else ""


def source(posterior: Posterior) -> str:
    """The site and the fit, for a caption."""
    fit = f"{fit_name(posterior)}, " if posterior.name in FIT_NAMES else ""
    return f"{posterior.site}, {fit}{posterior.model} model (posterior {posterior.name})."


def site_limit(posterior: Posterior) -> str:
    """What a posterior describes, and what it does not."""
    return (
        f"These figures describe {posterior.site} ({years(posterior.years)}). "
        "At a larger or smaller site the same traps catch a different share of the crabs."
    )


def refit_notice(plans: PlanSet, posterior: Posterior) -> str:
    """A sentence if saved plans now meet other draws than they were made with."""
    if plans.fingerprint in ("", posterior.fingerprint):
        return ""
    return (
        f"These plans were made with another fit than this {posterior.name}, so figures may differ."
    )


def convergence(chains: Convergence) -> str:
    """A sentence on whether a fit can be relied on, with the figures that say so."""
    if math.isnan(chains.max_rhat):
        return "This fit has one chain or very few draws, so its convergence cannot be checked."
    verdict = "converged"
    if not chains.converged:
        verdict = f"has not converged ({listed(_faults(chains))}), so treat its figures as rough"
    return (
        f"This fit {verdict}: its largest R-hat is {chains.max_rhat:.3f} (the standard is at most "
        f"{MAX_RHAT}) and its smallest effective sample size is {chains.min_ess_bulk:,.0f}, or "
        f"{chains.min_ess_tail:,.0f} for the ends of ranges (at least {MIN_ESS}). "
        f"{_divergences(chains)}{_cut_off(chains)}"
    )


def _faults(chains: Convergence) -> list[str]:
    fails = {
        "its chains disagree": not chains.max_rhat <= MAX_RHAT,
        "it has too few effective draws": not chains.min_ess_bulk >= MIN_ESS,
        "too few draws fix the ends of its ranges": not chains.min_ess_tail >= MIN_ESS,
        "too many steps diverged": (chains.divergent_share or 0) >= MAX_DIVERGENT,
    }
    return [fault for fault, has_failed in fails.items() if has_failed]


def sampling_faults(chains: Convergence) -> str:
    """A short sentence that names each check of the sampler that fails, if any does."""
    if math.isnan(chains.max_rhat):
        return "Its convergence cannot be checked."
    said = "" if chains.converged else f"It has not converged: {listed(_faults(chains))}."
    return (said + _cut_off(chains) * ((chains.cut_off_share or 0) > MAX_CUT_OFF)).strip()


def _cut_off(chains: Convergence) -> str:
    if not chains.cut_off_share:
        return ""
    said = f" The depth limit cut off {number(100 * chains.cut_off_share)}% of the sampler's steps"
    return said + (", so it explored slowly." if chains.cut_off_share > MAX_CUT_OFF else ".")


def _divergences(chains: Convergence) -> str:
    if chains.divergent_share is None:
        return "The file does not record divergences."
    if not chains.divergences:
        return "No step of the sampler diverged."
    return (
        f"Divergences: {chains.divergences:,}, or {number(100 * chains.divergent_share)}% of the "
        f"sampler's steps (under {MAX_DIVERGENT:.0%})."
    )


def cautions(posterior: Posterior) -> list[str]:
    """What must be said wherever this posterior's results appear."""
    chains = diagnostics.convergence(posterior)
    unconverged = [] if chains.converged else [convergence(chains)]
    return gravest_first([*unconverged, *posterior.notes])


def split_gravest(cautions: list[str]) -> tuple[list[str], list[str]]:
    """The cautions that must come before the answer itself, and the rest."""
    rest = [caution for caution in cautions if caution != NO_SOUTHERN_FIT]
    return [caution for caution in cautions if caution not in rest], rest
