"""The fit's number type: one double-precision value for each size class, padded with zeros."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from engine.compiling.running import inlined
from engine.compiling.vectors import VectorType, compiles_to, viewer

PADDED = 32  # LLVM takes apart a vector whose length is not a power of two
Sizes = Any  # a value in compiled code, or an array of them

_sizes = VectorType(types.float64, PADDED)
as_sizes = viewer(_sizes)


def padded(values: np.ndarray, fill: float = 0) -> np.ndarray:
    """An array [..., size], padded to [..., PADDED]."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, PADDED - values.shape[-1])]
    return np.pad(values.astype(float), padding, constant_values=fill)


@inlined
def sizes_of(values: np.ndarray) -> Sizes:
    """An array [PADDED] as one value."""
    return as_sizes(values)[()]


@inlined
def new_table(*shape: int) -> np.ndarray:
    """An array [*shape, PADDED] to fill. It starts on a cache line, so no load straddles two."""
    length = PADDED
    for side in shape:
        length *= side
    spare = np.empty(length + 8)
    first = 8 - np.int64(spare.ctypes.data) % 64 // 8
    return spare[first : first + length].reshape((*shape, PADDED))


@compiles_to(lambda builder, x: x, operand=_sizes)
def every_size(x: float) -> Sizes:
    return np.full(PADDED, x)


def _sum(builder: Any, value: Any) -> Any:
    def part(start: int, length: int) -> Any:
        places = ir.VectorType(ir.IntType(32), length)(list(range(start, start + length)))
        return builder.shuffle_vector(value, value, places)

    for half in 16, 8, 4, 2, 1:
        value = builder.fadd(part(0, half), part(half, half))
    return builder.extract_element(value, ir.IntType(32)(0))


@compiles_to(_sum, types.float64)
def total(x: Sizes) -> float:
    return float(np.sum(x))


@intrinsic
def at_size(_: Any, values: Any, size: Any) -> Any:
    """One size class's value."""
    return types.float64(values, size), lambda _, builder, __, args: builder.extract_element(*args)
