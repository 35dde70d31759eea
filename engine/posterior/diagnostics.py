"""Whether the chains behind a posterior agree, by ArviZ's diagnostics, and which fit is best."""

import re
from collections.abc import Sequence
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

_verdicts = Cache(megabytes=10)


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
    """Whether the posterior meets the usual standards of R-hat, sample sizes and divergences."""

    def judge() -> tuple[float, ...]:
        stored = str(posterior.tree.attrs.get("convergence"))
        if found := re.fullmatch(key + 3 * r" (\d+\.\d+)", stored):
            return tuple(map(float, found.groups()))
        every = list(by_name(posterior.tree["posterior"].dataset).values())
        chains = [c for c in every if np.ptp(c)] or every  # not those held fixed
        worst = (
            statistic("rhat", chains).max(),
            statistic("ess", chains).min(),
            tail_ess(chains).min(),
        )
        return tuple(map(float, worst))

    def count(name: str) -> tuple[int | None, float | None]:
        if not (stats := posterior.tree.children.get("sample_stats")) or name not in stats:
            return None, None
        steps = int(np.nan_to_num(stats[name].to_numpy(), posinf=0, neginf=0).sum())
        return steps, steps / (len(posterior) * _steps_per_draw(posterior))

    key = _judged(posterior)
    (rhat, bulk, tail) = _verdicts.get(key, judge)
    (divergences, share) = count("diverging")
    is_enough = bulk >= MIN_ESS and tail >= MIN_ESS
    converged = rhat <= MAX_RHAT and is_enough and (share or 0) < MAX_DIVERGENT
    return Convergence(rhat, bulk, divergences, share, converged, tail, count("cut_off")[1])


def note_convergence(posterior: Posterior, found: Convergence | None = None) -> None:
    """Keep R-hat and the sample sizes with the draws, since ArviZ takes seconds to import.

    Draws that were picked from other chains keep what was `found` of those.
    """
    found = found or convergence(posterior)
    figures = f"{found.max_rhat} {found.min_ess_bulk} {found.min_ess_tail}"
    posterior.tree.attrs["convergence"] = f"{_judged(posterior)} {figures}"


def _judged(posterior: Posterior) -> str:
    return f"{posterior.fingerprint} {posterior.tree['posterior'].sizes['chain']}"


def _steps_per_draw(posterior: Posterior) -> int:
    """A file without this attribute has it in its command, or was made with the default of 2."""
    if re.fullmatch(
        r"[1-9]\d*", steps := str(posterior.tree["sample_stats"].attrs.get("steps_per_draw"))
    ):
        return int(steps)
    given = re.search(
        r'(?:--thin[ =]|"thin": )([1-9]\d*)', str(posterior.tree.attrs.get("command"))
    )
    return int(given[1]) if given else 2


def rank_counts(posterior: Posterior, name: str, bins: int = 10) -> np.ndarray:
    """How many of each chain's draws fall in each part of the joint ranking: [chain, bin]."""
    from arviz_stats.base import array_stats

    chains = by_name(posterior.tree["posterior"].dataset)[name]
    ranks = array_stats.compute_ranks(chains.ravel()).reshape(chains.shape)
    return np.array([np.histogram(chain, bins, (0.5, chains.size + 0.5))[0] for chain in ranks])


def compare_by_waic(posteriors: Sequence[Posterior]) -> pd.DataFrame:
    """Fits of the same records, best first. Standard errors are paired by half-month."""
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
