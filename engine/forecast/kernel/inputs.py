"""Packing posterior draws and random numbers into the arrays that the kernels take."""

import numpy as np
from scipy import special

from engine.forecast.kernel.functions import UNIFORM_MARGIN
from engine.forecast.kernel.lanes import WIDTH, to_blocks
from engine.forecast.kernel.projection import Future, Rates
from engine.forecast.kernel.running import CORES, share_out
from engine.model import rates
from engine.model.conditions import Conditions, stream
from engine.model.grid import CLASSES, PERIODS, SIZE_MM
from engine.model.versions import Version

_NEGLIGIBLE = 1e-6  # rarer growth steps are dropped, which leaves each kernel a narrow band


def period_kernels(p: rates.Parameters) -> np.ndarray:
    """Growth, then in summer the survival that depends on size: [draw, period, to, from]."""
    draws = len(p["growth_sd"])
    kernels = np.empty((draws, PERIODS, CLASSES, CLASSES), np.float32)

    def fill(start: int, stop: int) -> None:
        for first in range(start, stop, WIDTH):  # in small parts, to keep memory low
            part = slice(first, min(first + WIDTH, stop))
            growth = rates.growth_kernels({name: values[part] for name, values in p.items()})
            growth[growth < _NEGLIGIBLE] = 0
            kernels[part] = growth / growth.sum(axis=-2, keepdims=True)

    share_out(fill, draws, CORES)
    kernels[:, :-1] *= rates.season_survival(np.zeros(1), p["size_mortality"])[:, None, :, None]
    return kernels


def pack_rates(p: rates.Parameters, version: Version, winter_form: str) -> Rates:
    """The rates of the draws in `p`."""
    kernels = period_kernels(p).reshape(-1, PERIODS, CLASSES // 2, 2, CLASSES).swapaxes(3, 4)
    used = kernels.max(axis=0).max(axis=-1) > 0
    first = used.argmax(axis=-1)
    end = np.where(used.any(axis=-1), CLASSES - used[..., ::-1].argmax(axis=-1), first)
    source = np.arange(CLASSES)
    in_band = (source >= first[..., None]) & (source < end[..., None])
    form = rates.WINTER_FORMS[winter_form]
    swings, weights = version.swings(p)
    return Rates(
        kernels=to_blocks(kernels[:, in_band].reshape(len(kernels), -1)),
        bands=np.stack([first, end], axis=-1).astype(np.uint64),
        hazards=to_blocks(rates.trap_hazards(p)),
        swings=to_blocks(swings),
        swing_weights=weights.astype(np.float32),
        recruit_shares=to_blocks(rates.recruit_shares(p)),
        winter_size_mortality=to_blocks(p.get("winter_size_mortality", np.zeros(len(kernels)))),
        winter_by_size=(SIZE_MM**-form.size_power).astype(np.float32),
        winter_interacts=form.interacts,
        winter_levels_off=form.levels_off,
    )


def winter_uniforms(seed: int, years: int, draws: int) -> list[np.ndarray]:
    """The uniforms that round each class, and that decide its survivors: [year, draw, size]."""
    return [
        stream(seed, process)
        .random((years, draws, CLASSES), np.float32)
        .clip(UNIFORM_MARGIN, 1 - UNIFORM_MARGIN)
        for process in ("rounding", "survivors")
    ]


def pack_future(conditions: Conditions, seed: int) -> Future:
    """The yearly conditions, with each winter's random numbers."""
    rounding, survivors = winter_uniforms(seed, *conditions.recruits.shape)
    luck = np.stack([rounding, survivors, special.ndtri(survivors)], axis=-1)
    return Future(to_blocks(np.stack(conditions).T), to_blocks(luck.swapaxes(0, 1)))
