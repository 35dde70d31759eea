"""Packing posterior draws and random numbers into the arrays that the kernels take."""

import numpy as np
from scipy import special

from engine.compiling.lanes import WIDTH, to_blocks
from engine.compiling.running import CORES, run_in_parts
from engine.forecast.kernel.projection import PackedRates
from engine.forecast.kernel.quantiles import UNIFORM_MARGIN
from engine.model import rates
from engine.model.catch_noise import CatchNoise
from engine.model.conditions import stream
from engine.model.grid import CLASSES, PERIODS, SIZE_MM
from engine.model.versions import Version

_NEGLIGIBLE = 1e-6  # rarer growth steps are dropped, which leaves each kernel a narrow band


def period_kernels(p: rates.Parameters) -> np.ndarray:
    """Each period's growth times its size-dependent survival: [draw, period, to, from]."""
    draws = len(p["growth_sd"])
    kernels = np.empty((draws, PERIODS, CLASSES, CLASSES), np.float32)

    def fill(start: int, stop: int) -> None:
        for first in range(start, stop, WIDTH):  # in small parts, to keep memory low
            part = slice(first, min(first + WIDTH, stop))
            growth = rates.growth_kernels({name: values[part] for name, values in p.items()})
            growth[growth < _NEGLIGIBLE] = 0
            kernels[part] = growth / growth.sum(axis=-2, keepdims=True)

    run_in_parts(fill, draws, CORES)
    kernels[:, :-1] *= rates.season_survival(np.zeros(1), p["size_mortality"])[:, None, :, None]
    return kernels


def pack_rates(p: rates.Parameters, version: Version, winter_form: str) -> PackedRates:
    """The rates of the draws in `p`, with each growth kernel stored as a band."""
    kernels = period_kernels(p).reshape(-1, PERIODS, CLASSES // 2, 2, CLASSES).swapaxes(3, 4)
    used = kernels.max(axis=0).max(axis=-1) > 0
    first = used.argmax(axis=-1)
    end = np.where(used.any(axis=-1), CLASSES - used[..., ::-1].argmax(axis=-1), first)
    source = np.arange(CLASSES)
    in_band = (source >= first[..., None]) & (source < end[..., None])
    form = rates.WINTER_FORMS[winter_form]
    noise = version.catch_noise(p)
    swings, weights = noise.quadrature()
    return PackedRates(
        kernels=to_blocks(kernels[:, in_band].reshape(len(kernels), -1)),
        bands=np.stack([first, end], axis=-1).astype(np.uint64),
        hazards=to_blocks(rates.trap_hazards(p)),
        swings=to_blocks(swings),
        swing_weights=weights.astype(np.float32),
        clumping=to_blocks(noise.clumping),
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


def pack_winter_noise(seed: int, years: int, draws: int) -> np.ndarray:
    """The random numbers of each winter's demographic noise: see `Future`."""
    rounding, survivors = winter_uniforms(seed, years, draws)
    winter_noise = np.stack([rounding, survivors, special.ndtri(survivors)], axis=-1)
    return to_blocks(winter_noise.swapaxes(0, 1))


def catch_uniforms(seed: int, years: int, draws: int) -> np.ndarray:
    """The uniforms behind a catch: [year, draw, each period's swing, then clumping and count]."""
    uniforms = stream(seed, "sightings").random((years, draws, PERIODS + 2), np.float32)
    return uniforms.clip(UNIFORM_MARGIN, 1 - UNIFORM_MARGIN)


def catchability_steps(seed: int, years: int, draws: int) -> np.ndarray:
    """The standard normals behind each season's own catchability: [year, draw, 1]."""
    return stream(seed, "steps").standard_normal((years, draws, 1))


def pack_catch_noise(noise: CatchNoise, seed: int, years: int) -> np.ndarray:
    """The random numbers that make an observed catch differ from its mean: see `Future`."""
    draws = len(noise.swing_sd)
    uniforms = catch_uniforms(seed, years, draws)
    normals = special.ndtri(uniforms)
    sd = np.hypot(noise.in_season_sd, np.sqrt(np.log1p(noise.patchiness)))[:, None]
    step_sd = noise.step_sd[:, None] / np.sqrt(2)  # two seasons then differ by one step
    steps = step_sd * catchability_steps(seed, years, draws) - step_sd**2 / 2
    swings = np.exp(sd * normals[..., :PERIODS] - sd**2 / 2 + steps)
    parts = swings, normals[..., -2:-1], uniforms[..., -1:], normals[..., -1:]
    return to_blocks(np.concatenate(parts, axis=-1).swapaxes(0, 1))
