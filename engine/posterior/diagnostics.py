"""Convergence diagnostics, and model comparison by WAIC.

R-hat and the effective sample sizes are ArviZ's. The limits on them are those of Vehtari, Gelman,
Simpson, Carpenter and Bürkner, "Rank-normalization, folding, and localization: an improved R-hat".
"""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.posterior.chains import by_name, statistic, tail_ess
from engine.posterior.draws import Posterior
from engine.support.cache import Cache

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.01  # of the sampler's steps
MAX_CUT_OFF = 0.1  # of them; our choice

_worst_diagnostics = Cache(megabytes=10)


class Convergence(NamedTuple):
    """The worst diagnostics of any parameter. R-hat is NaN with a single chain."""

    max_rhat: float
    min_ess_bulk: float
    divergences: int | None  # the draws that followed one
    divergent_share: float | None  # of all steps, counting one for each such draw
    converged: bool
    min_ess_tail: float
    # Of all steps. Such a step is sound, but short, so it counts against the sample sizes.
    cut_off_share: float | None


def convergence(posterior: Posterior) -> Convergence:
    """The posterior's diagnostics, and whether they meet the usual standards."""
    rhat, bulk, tail = _worst_diagnostics.get(_identity(posterior), partial(_worst, posterior))
    divergences, divergent_share = _count_steps(posterior, "diverging")
    _, cut_off_share = _count_steps(posterior, "cut_off")
    has_enough = bulk >= MIN_ESS and tail >= MIN_ESS
    return Convergence(
        max_rhat=rhat,
        min_ess_bulk=bulk,
        divergences=divergences,
        divergent_share=divergent_share,
        converged=rhat <= MAX_RHAT and has_enough and (divergent_share or 0) < MAX_DIVERGENT,
        min_ess_tail=tail,
        cut_off_share=cut_off_share,
    )


def _worst(posterior: Posterior) -> tuple[float, ...]:
    """The worst R-hat, bulk ESS and tail ESS: as `note_convergence` stored them, or afresh."""
    stored = str(posterior.tree.attrs.get("convergence"))
    if figures := re.fullmatch(_identity(posterior) + 3 * r" (\d+\.\d+)", stored):
        return tuple(map(float, figures.groups()))
    every = list(by_name(posterior.tree["posterior"].dataset).values())
    chains = [c for c in every if np.ptp(c)] or every  # not those held fixed
    rhat = statistic("rhat", chains).max()
    bulk = statistic("ess", chains).min()
    return float(rhat), float(bulk), float(tail_ess(chains).min())


def _count_steps(posterior: Posterior, name: str) -> tuple[int | None, float | None]:
    """The sum of one of the `sample_stats`, and that as a share of all steps."""
    stats = posterior.tree.children.get("sample_stats")
    if not stats or name not in stats:
        return None, None
    steps = int(np.nan_to_num(stats[name].to_numpy(), posinf=0, neginf=0).sum())
    return steps, steps / (len(posterior) * _steps_per_draw(posterior))


def note_convergence(posterior: Posterior, found: Convergence | None = None) -> None:
    """Keep R-hat and the sample sizes with the draws, since ArviZ takes seconds to import.

    Draws that were picked from other chains keep what was `found` of those.
    """
    found = found or convergence(posterior)
    figures = f"{found.max_rhat} {found.min_ess_bulk} {found.min_ess_tail}"
    posterior.tree.attrs["convergence"] = f"{_identity(posterior)} {figures}"


def _identity(posterior: Posterior) -> str:
    return f"{posterior.fingerprint} {posterior.tree['posterior'].sizes['chain']}"


def _steps_per_draw(posterior: Posterior) -> int:
    """The thinning. A file that does not store it has it in its command, or took the default."""
    stored = str(posterior.tree["sample_stats"].attrs.get("steps_per_draw"))
    if re.fullmatch(r"[1-9]\d*", stored):
        return int(stored)
    command = str(posterior.tree.attrs.get("command"))
    given = re.search(r'(?:--thin[ =]|"thin": )([1-9]\d*)', command)
    return int(given[1]) if given else 2


def rank_counts(posterior: Posterior, name: str, bins: int = 10) -> np.ndarray:
    """The counts for a rank plot: each chain's draws in each bin of the joint ranks."""
    from arviz_stats.base import array_stats

    chains = by_name(posterior.tree["posterior"].dataset)[name]
    ranks = array_stats.compute_ranks(chains.ravel()).reshape(chains.shape)
    return np.array([np.histogram(chain, bins, (0.5, chains.size + 0.5))[0] for chain in ranks])


def compare_by_waic(posteriors: Sequence[Posterior]) -> pd.DataFrame:
    """A table of fits of the same records by WAIC, best first, with paired standard errors."""
    trapped = posteriors[0].tree["constant_data/effort"].to_numpy().any(axis=2)
    waic = np.array([posterior.tree["checks/waic"].to_numpy()[trapped] for posterior in posteriors])
    above = waic - waic[waic.sum(axis=1).argmin()]
    columns = {
        "form": [posterior.winter_form for posterior in posteriors],
        "waic": waic.sum(axis=1),
        "difference": above.sum(axis=1),
        "standard_error": above.std(axis=1) * np.sqrt(trapped.sum()),
        "max_rhat": [convergence(posterior).max_rhat for posterior in posteriors],
    }
    return pd.DataFrame(columns).sort_values("waic")
