"""A numba number type that holds one single-precision value for each draw in a block.

Code written with it reads like code for one draw, and compiles to vector instructions on any
processor. Arithmetic works as usual, plain numbers are broadcast, and a comparison gives 1 or 0
in each lane. The plain functions below say what each operation does; numba compiles the LLVM
given in their decorators instead.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model
from numba.np.arrayobj import populate_array

WIDTH = 32
Lanes = Any  # a value in compiled code, or an array of them

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


@lower_cast(types.Number, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, _: Any, number: Any) -> Any:
    single = context.cast(builder, number, source, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(0))


def _compiles_to(emit: Callable[..., Any], result: Any = _lanes) -> Callable[[Any], Any]:
    """Teach numba a function of lanes. `emit` takes an LLVM builder and the operands."""
    operands = [_lanes] * (emit.__code__.co_argcount - 1)

    def register(function: Any) -> Any:
        class Typing(AbstractTemplate):
            key = function

            def generic(self, args: Any, kwargs: Any) -> Any:
                return result(*operands) if _lanes in args or function is splat else None

        infer_global(function, types.Function(Typing))
        lower_builtin(function, *operands)(lambda _, builder, __, args: emit(builder, *args))
        return function

    return register


def _llvm(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, [value])


def _nonzero(builder: Any, value: Any) -> Any:
    return builder.fcmp_ordered("!=", value, _FLOATS(0))


def _power_of_two(builder: Any, n: Any) -> Any:
    exponent = builder.add(builder.fptosi(n, _INTEGERS), _INTEGERS(127))
    return builder.bitcast(builder.shl(exponent, _INTEGERS(23)), _FLOATS)


def _any(builder: Any, value: Any) -> Any:
    bits = builder.bitcast(_nonzero(builder, value), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


@_compiles_to(lambda builder, x: x)
def splat(x: float) -> Lanes:
    return np.full(WIDTH, x, np.float32)


@_compiles_to(lambda builder, test, x, y: builder.select(_nonzero(builder, test), x, y))
def where(test: Lanes, x: Lanes, y: Lanes) -> Lanes:
    return np.where(test, x, y)


@_compiles_to(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))
def minimum(x: Lanes, y: Lanes) -> Lanes:
    return np.minimum(x, y)


@_compiles_to(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))
def maximum(x: Lanes, y: Lanes) -> Lanes:
    return np.maximum(x, y)


@_compiles_to(lambda builder, x: _llvm(builder, "floor", x))
def floor(x: Lanes) -> Lanes:
    return np.floor(x)


@_compiles_to(lambda builder, x: _llvm(builder, "sqrt", x))
def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


@_compiles_to(_power_of_two)
def power_of_two(whole: Lanes) -> Lanes:
    return 2.0**whole


@_compiles_to(_any, types.boolean)
def any_lane(x: Lanes) -> bool:
    return bool(np.any(x))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" lets a multiplication and an addition fuse; nothing is reordered.
    return lambda builder, x, y: getattr(builder, instruction)(x, y, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.uitofp(builder.fcmp_ordered(sign, x, y), _FLOATS)


for _name, _op in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _compiles_to(_arithmetic(_op))(getattr(operator, _name))
    _compiles_to(_arithmetic(_op))(getattr(operator, f"i{_name}"))
_compiles_to(_comparison("<"))(operator.lt)
_compiles_to(_comparison(">"))(operator.gt)
_compiles_to(lambda builder, x: builder.fneg(x))(operator.neg)


@intrinsic
def as_lanes(_: Any, floats: Any) -> Any:
    """View a contiguous float32 array [..., WIDTH] as an array [...] of lanes."""
    if floats.dtype != types.float32 or floats.layout != "C":
        return None
    viewed = types.Array(_lanes, floats.ndim - 1, "C", aligned=False)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        source = context.make_array(floats)(context, builder, args[0])
        view = context.make_array(viewed)(context, builder)
        populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=4 * WIDTH,
            meminfo=source.meminfo,
        )
        return impl_ret_borrowed(context, builder, viewed, view._getvalue())

    return viewed(floats), emit


def empty_blocks(*shape: int) -> np.ndarray:
    """An array [*shape, WIDTH] that starts on a cache line, so no load straddles two."""
    length = int(np.prod(shape)) * WIDTH
    spare = np.empty(length + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:length].reshape(*shape, WIDTH)


def to_blocks(values: np.ndarray) -> np.ndarray:
    """[draw, ...] as [block, ..., WIDTH]. Copies of the last draw fill the last block."""
    padding = [(0, -len(values) % WIDTH)] + [(0, 0)] * (values.ndim - 1)
    padded = np.pad(values, padding, mode="edge").reshape(-1, WIDTH, *values.shape[1:])
    blocks = empty_blocks(len(padded), *values.shape[1:])
    blocks[:] = np.moveaxis(padded, 1, -1)
    return blocks


def from_blocks(blocks: np.ndarray, draws: int) -> np.ndarray:
    """[block, ..., WIDTH] as [..., draw]."""
    return np.moveaxis(blocks, 0, -2).reshape(*blocks.shape[1:-1], -1)[..., :draws]
