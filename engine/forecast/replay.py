"""A counterfactual replay: the fitted years again, with no removals.

Stock assessments call this dynamic B0 (MacCall, Klingbeil and Methot 1985). Each draw keeps its
first spring, its recruits, its mortalities and its demographic noise. With A the season's growth
and survival, which is linear, and R the year's recruits, the crabs entering winter are

    W = A·N + R − D      with trapping, and the same with D = 0 without.

D is what the year's removals would have grown into by autumn. The next spring is

    N' = W·s + z·√(W·s·(1 − s)),

where the survival s falls as ΣW rises. The standardised residual z is that of the fit's own
spring, so the replay with trapping gives the fit back. Arrays are [block, ..., WIDTH] inside.
"""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.compiling.lanes import empty_blocks, from_blocks, to_blocks
from engine.compiling.running import run_in_parts
from engine.forecast.forecaster import Forecaster
from engine.forecast.kernel.projection import PackedRates, one_year
from engine.forecast.scenario import Scenario
from engine.model.versions import ORIGINAL
from engine.posterior.derived import stored
from engine.posterior.draws import Posterior
from engine.support.cache import Cache
from engine.support.errors import InputError

MAX_DRAWS = 2000
YEARS_AFTER = 10  # that are run on, with no traps, to see the difference fade
_MIN_VARIANCE = 0.05  # so that rounding in a class with no crabs cannot make a residual huge
_STORED_ROUNDING = 1 / 16  # of deaths, in crabs
_SINGLE_ROUNDING = 1e-4  # of single precision, as a share
_MAX_DISPERSION = 3  # of the residuals of a winter that is the fit's own, where 1 is expected

_histories = Cache(megabytes=40)


class Replay(NamedTuple):
    """The crabs on 1 April in both histories, from the first spring: [spring, size, draw].

    `residuals` [winter, size, draw] are the z of each winter.
    """

    with_trapping: np.ndarray
    without: np.ndarray
    residuals: np.ndarray


class History(NamedTuple):
    """A fit's own years, as far as they can be replayed. Each list has an entry for each year."""

    rates: PackedRates
    draws: int
    springs: list[np.ndarray]  # [block, size], with one more than there are years
    conditions: list[np.ndarray]  # [block, 4]
    removed: list[np.ndarray | None]  # D [block, size]; None where the fit does not hold it
    future: np.ndarray  # [block, year, 4]


class _Winter(NamedTuple):
    """One winter: the crabs that enter it, and the chance that each survives, [block, size]."""

    autumn: np.ndarray
    survival: np.ndarray

    @property
    def expected(self) -> np.ndarray:
        return self.autumn * self.survival

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(self.expected * (1 - self.survival) + _MIN_VARIANCE)

    def residuals(self, survivors: np.ndarray) -> np.ndarray:
        return (survivors - self.expected) / self.sd

    def survivors(self, residuals: np.ndarray) -> np.ndarray:
        return np.maximum(self.expected + residuals * self.sd, 0)


def replay(forecaster: Forecaster) -> Replay:
    """Replay the fitted years with trapping and without, for up to `MAX_DRAWS` draws."""
    history = history_of(forecaster)
    year = partial(_to_winter, history.rates, threads=forecaster.threads)
    trapped = [history.springs[0]]
    untrapped = [history.springs[0]]
    residuals = []
    for conditions, removed, spring in zip(
        history.conditions, history.removed, history.springs[1:], strict=True
    ):
        if removed is None:  # the field model's past winters have no noise to keep
            residuals.append(np.zeros_like(spring))
            trapped.append(spring)
        else:
            winter = year(conditions, trapped[-1], removed)
            residuals.append(winter.residuals(spring))
            trapped.append(winter.survivors(residuals[-1]))
        untrapped.append(year(conditions, untrapped[-1]).survivors(residuals[-1]))
    stacked = (np.stack(path, axis=1) for path in (trapped, untrapped, residuals))
    return Replay(*(from_blocks(path, history.draws) for path in stacked))


def run_on(forecaster: Forecaster, spring: np.ndarray) -> np.ndarray:
    """The expected crabs in the next springs with no traps: [size, draw] to [year, size, draw].

    The draws may be only the first of a replay's.
    """
    history = history_of(forecaster)
    path = [to_blocks(spring.T)]
    for year in range(YEARS_AFTER):
        conditions = np.ascontiguousarray(history.future[: len(path[0]), year])
        winter = _to_winter(history.rates, conditions, path[-1], threads=forecaster.threads)
        path.append(winter.expected)
    return from_blocks(np.stack(path[1:], axis=1), spring.shape[1])


def removed_by_autumn(posterior: Posterior) -> np.ndarray:
    """The D of every draw, in the posterior's order: [draw, year, size]. It needs the deaths."""
    forecaster = Forecaster(posterior, threads=1)
    history = _read_history(forecaster, len(posterior))
    by_year = np.stack([removed for removed in history.removed if removed is not None], axis=1)
    in_order = np.argsort(forecaster.chosen(len(posterior)))
    return np.moveaxis(from_blocks(by_year, history.draws), -1, 0)[in_order]


def history_of(forecaster: Forecaster) -> History:
    """The fit's `History`. It raises `InputError` if the posterior lacks what a replay needs."""
    draws = min(len(forecaster.posterior), MAX_DRAWS)
    return _histories.get(forecaster.key, partial(_read_history, forecaster, draws))


def _to_winter(
    rates: PackedRates,
    conditions: np.ndarray,
    spring: np.ndarray,
    removed: np.ndarray | None = None,
    threads: int = 1,
) -> _Winter:
    winter = _Winter(empty_blocks(*spring.shape[:-1]), empty_blocks(*spring.shape[:-1]))
    missing = np.zeros_like(spring) if removed is None else removed
    run_in_parts(
        partial(one_year, rates, conditions, spring, missing, *winter), len(spring), threads
    )
    return winter


def _read_history(forecaster: Forecaster, draws: int) -> History:
    posterior = forecaster.posterior
    chosen = forecaster.chosen(draws)
    _check_it_can_be_replayed(posterior)
    rates, future, _ = forecaster.inputs(Scenario(draws=draws, years=YEARS_AFTER))
    springs = posterior["spring_abundance"][chosen]
    if (unmoved := stored(posterior, "replay/last_spring")) is not None:
        springs[:, -1] = unmoved[chosen]
    by_spring = _by_year(springs)
    conditions = _by_year(_past_conditions(posterior)[chosen])

    removed: list[np.ndarray | None]
    if (kept := stored(posterior, "replay/removed")) is not None:
        removed = [*_by_year(kept[chosen])]
    elif (deaths := stored(posterior, "deaths/winter")) is not None:
        autumns = _by_year(deaths[chosen] + springs[:, 1:])
        years = zip(conditions, by_spring, autumns, _is_trapped(posterior), strict=False)
        removed = [_shortfall(rates, *year) for year in years]
    else:
        nothing = np.zeros_like(by_spring[0])
        removed = [None if ever else nothing for ever in _is_trapped(posterior).cumsum()]

    count = len(posterior.years)
    if stored(posterior, "replay/last_winter_shock") is None:
        last = removed[-1]
        winter = None if last is None else _to_winter(rates, conditions[-1], by_spring[-2], last)
        if winter is None or not _is_the_fits_own(winter, by_spring[-1]):
            count -= 1
    if not count:
        raise InputError(_lacks(posterior, "its only winter", "Fit the records again."))
    return History(
        rates, draws, by_spring[: count + 1], conditions[:count], removed[:count], future.conditions
    )


def _by_year(values: np.ndarray) -> list[np.ndarray]:
    """An array [draw, year, ...] as a list of one [block, ...] for each year."""
    return [to_blocks(year) for year in values.swapaxes(0, 1)]


def _is_trapped(posterior: Posterior) -> np.ndarray:
    effort = stored(posterior, "constant_data/effort")
    assert effort is not None
    return effort.sum(axis=(1, 2)) > 0


def _shortfall(
    rates: PackedRates,
    conditions: np.ndarray,
    spring: np.ndarray,
    autumn: np.ndarray,
    is_trapped: bool,
) -> np.ndarray:
    """D: how many fewer crabs entered the winter than would have with nothing removed."""
    untouched = _to_winter(rates, conditions, spring).autumn
    shortfall = untouched - autumn
    if is_trapped:
        return shortfall.clip(0)
    # With no traps it is rounding, unless crabs were taken by hand.
    rounding = _STORED_ROUNDING + _SINGLE_ROUNDING * untouched
    return np.where(shortfall > rounding, shortfall, np.float32(0))


def _past_conditions(posterior: Posterior) -> np.ndarray:
    """The recruits, β, α_o and ε of each fitted year: [draw, year, 4]."""
    draws, years = posterior["recruits"].shape
    conditions = np.empty((draws, years, 4))
    conditions[..., 0] = posterior["recruits"]
    conditions[..., 1] = posterior["base_mortality"].reshape(draws, -1)
    for at, name in enumerate(["winter_mortality", "winter_shock"], 2):
        fitted = posterior[name] if name in posterior else np.zeros(draws)
        conditions[:, :-1, at] = fitted[:, None] if fitted.ndim == 1 else fitted[:, : years - 1]
    conditions[:, -1, 2:] = np.transpose(_last_winter(posterior))
    return conditions


def _last_winter(posterior: Posterior) -> list[np.ndarray]:
    """The last winter's α_o and ε, each [draw]. No record informs them, so a fit draws them.

    A fit from before 0.4 did not keep them. They are drawn again from its seed, and checked later.
    """
    kept = [stored(posterior, f"replay/last_winter_{name}") for name in ("mortality", "shock")]
    if kept[0] is not None and kept[1] is not None:
        return [kept[0], kept[1]]
    named = re.search(r'seed"?[ =:]+(\d{1,10})', str(posterior.tree.attrs.get("command", "")))
    drawn = posterior.version.draw_conditions(posterior.draws, 1, int(named[1]) if named else 1)
    return [drawn.winter_mortality[0], drawn.winter_shock[0]]


def _is_the_fits_own(winter: _Winter, survivors: np.ndarray) -> bool:
    """Whether all the survivors stray from those expected only as far as whole crabs do."""
    misses = (survivors - winter.expected).sum(axis=1)
    variances = np.square(winter.sd).sum(axis=1) + 1
    return bool(np.mean(np.square(misses) / variances) < _MAX_DISPERSION)


def _check_it_can_be_replayed(posterior: Posterior) -> None:
    refit = "A fit of the site's own trap records holds that."
    records = (stored(posterior, p) for p in ("constant_data/effort", "observed_data/catch"))
    if any(part is None for part in records):
        raise InputError(_lacks(posterior, "the effort and catch of each year", refit))
    if posterior["spring_abundance"].shape[1] <= len(posterior.years):
        raise InputError(_lacks(posterior, "the spring after its last season", refit))
    if posterior.version is not ORIGINAL and "winter_shock" not in posterior:
        borrowed = f"A site that borrows its forecast has no past of its own. {refit}"
        raise InputError(_lacks(posterior, "the mortality of each past winter", borrowed))
    if stored(posterior, "deaths/winter") is None and not posterior.version.is_catch_matched:
        raise InputError(_lacks(posterior, "the deaths of each past winter", refit))


def _lacks(posterior: Posterior, what: str, advice: str) -> str:
    return f"The past cannot be replayed, since {posterior.name} does not hold {what}. {advice}"
