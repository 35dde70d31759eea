"""The forecast's SIMD number type: one single-precision value for each draw in a block.

Code written with it reads like code for one draw. Per-draw arrays are [block, ..., WIDTH].
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from engine.compiling.running import inlined
from engine.compiling.vectors import VectorType, compiles_to, nonzero, viewer

WIDTH = 32
Lanes = Any  # a value in compiled code, or an array of them

_lanes = VectorType(types.float32, WIDTH)
as_lanes = viewer(_lanes)


@compiles_to(lambda builder, x: x, operand=_lanes)
def splat(x: float) -> Lanes:
    """The same number in every lane."""
    return np.full(WIDTH, x, np.float32)


def _any(builder: Any, value: Any) -> Any:
    bits = builder.bitcast(nonzero(builder, value), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


@compiles_to(_any, types.boolean)
def any_lane(x: Lanes) -> bool:
    return bool(np.any(x))


@inlined
def new_lanes(*shape: int) -> Lanes:
    """Zeros that start on a cache line, so that no load straddles two."""
    length = WIDTH
    for side in shape:
        length *= side
    spare = np.zeros(length + 16, np.float32)
    first = 16 - np.int64(spare.ctypes.data) % 64 // 4
    return as_lanes(spare[first : first + length].reshape((*shape, WIDTH)))


def empty_blocks(*shape: int) -> np.ndarray:
    """An array [*shape, WIDTH] that starts on a cache line, so no load straddles two."""
    length = int(np.prod(shape)) * WIDTH
    spare = np.empty(length + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:length].reshape(*shape, WIDTH)


def to_blocks(values: np.ndarray) -> np.ndarray:
    """An array [draw, ...] rearranged as [block, ..., WIDTH], padded with the last draw."""
    padding = [(0, -len(values) % WIDTH)] + [(0, 0)] * (values.ndim - 1)
    padded = np.pad(values, padding, mode="edge").reshape(-1, WIDTH, *values.shape[1:])
    blocks = empty_blocks(len(padded), *values.shape[1:])
    blocks[:] = np.moveaxis(padded, 1, -1)
    return blocks


def from_blocks(blocks: np.ndarray, draws: int) -> np.ndarray:
    """An array [block, ..., WIDTH] rearranged as [..., draw]."""
    return np.moveaxis(blocks, 0, -2).reshape(*blocks.shape[1:-1], -1)[..., :draws]
