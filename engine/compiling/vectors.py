"""numba number types that hold several values, and compile to vector instructions on any processor.

Arithmetic works as usual, plain numbers are broadcast, and a comparison gives 1 or 0 in each place.
The plain functions below say what each operation does; numba compiles the LLVM given in their
decorators instead. `lanes.py` and `sizes.py` define the two types that Crabcast uses.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, overload, register_model
from numba.np.arrayobj import populate_array

Vector = Any  # a value in compiled code, or an array of them

_INDEX = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self, number: types.Float, width: int) -> None:
        super().__init__(f"{width} of {number}")
        self.number = number
        self.width = width


@register_model(VectorType)
def _model(manager: Any, kind: VectorType) -> Any:
    number = manager.lookup(kind.number).get_value_type()
    return models.PrimitiveModel(manager, kind, ir.VectorType(number, kind.width))


@lower_cast(types.Number, VectorType)
def _broadcast(context: Any, builder: Any, source: Any, kind: VectorType, number: Any) -> Any:
    empty = context.get_value_type(kind)(ir.Undefined)
    number = context.cast(builder, number, source, kind.number)
    first = builder.insert_element(empty, number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, kind.width)(0))


def compiles_to(
    emit: Callable[..., Any], result: Any = None, operand: VectorType | None = None
) -> Callable[[Any], Any]:
    """Teach numba a function of vectors. `emit` takes an LLVM builder and the operands.

    The operands, and the result unless it is given, have the type of the first vector among them.
    """
    count = emit.__code__.co_argcount - 1

    def register(function: Any) -> Any:
        class Typing(AbstractTemplate):
            key = function

            def generic(self, args: Any, kwargs: Any) -> Any:
                kind = next((arg for arg in args if isinstance(arg, VectorType)), operand)
                return kind and (result or kind)(*[kind] * count)

        infer_global(function, types.Function(Typing))
        lower = lower_builtin(function, *[VectorType] * count)
        lower(lambda _, builder, __, args: emit(builder, *args))
        return function

    return register


def viewer(kind: VectorType) -> Any:
    """A compiled function that views a contiguous array [..., width] as [...] of `kind`."""

    @intrinsic
    def view(_: Any, numbers: Any) -> Any:
        if numbers.dtype != kind.number or numbers.layout != "C":
            return None
        viewed = types.Array(kind, numbers.ndim - 1, "C", aligned=False)

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            source = context.make_array(numbers)(context, builder, args[0])
            view = context.make_array(viewed)(context, builder)
            populate_array(
                view,
                data=builder.bitcast(source.data, view.data.type),
                shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
                strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
                itemsize=kind.width * kind.number.bitwidth // 8,
                meminfo=source.meminfo,
            )
            return impl_ret_borrowed(context, builder, viewed, view._getvalue())

        return viewed(numbers), emit

    return view


def _llvm(builder: Any, name: str, value: Any) -> Any:
    name = f"llvm.{name}.v{value.type.count}{value.type.element.intrinsic_name}"
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def nonzero(builder: Any, value: Any) -> Any:
    return builder.fcmp_ordered("!=", value, value.type(0))


def _power_of_two(builder: Any, n: Any) -> Any:
    number = np.finfo(np.float32 if n.type.element == ir.FloatType() else np.float64)
    whole = ir.VectorType(ir.IntType(32), n.type.count)
    bits = ir.VectorType(ir.IntType(number.bits), n.type.count)
    exponent = builder.sext(builder.add(builder.fptosi(n, whole), whole(number.maxexp - 1)), bits)
    return builder.bitcast(builder.shl(exponent, bits(number.nmant)), n.type)


@compiles_to(lambda builder, test, x, y: builder.select(nonzero(builder, test), x, y))
def where(test: Vector, x: Vector, y: Vector) -> Vector:
    return np.where(test, x, y)


@compiles_to(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))
def minimum(x: Vector, y: Vector) -> Vector:
    return np.minimum(x, y)


@compiles_to(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))
def maximum(x: Vector, y: Vector) -> Vector:
    return np.maximum(x, y)


@compiles_to(lambda builder, x: _llvm(builder, "floor", x))
def floor(x: Vector) -> Vector:
    return np.floor(x)


@compiles_to(lambda builder, x: _llvm(builder, "sqrt", x))
def sqrt(x: Vector) -> Vector:
    return np.sqrt(x)


@compiles_to(_power_of_two)
def power_of_two(whole: Vector) -> Vector:
    return 2.0**whole


def decay(hazard: Vector) -> Vector:
    """The survival exp(−hazard), with a floor of exp(−30), or in double precision exp(−80)."""
    return np.exp(-hazard)


_SERIES = tuple(1 / math.factorial(power) for power in range(11, -1, -1))


@overload(decay, jit_options={"forceinline": True})
def _decay(hazard: Any) -> Any:
    def single(hazard: Any) -> Any:
        x = -minimum(hazard, 30)
        twos = floor(x * 1.4426950409 + 0.5)
        r = x - twos * 0.693359375 + twos * 2.12194440e-4  # ln 2 in two parts
        series = 1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040))))
        return power_of_two(twos) * (1 + r * (1 + r * (0.5 + r * series)))

    def double(hazard: Any) -> Any:
        x = minimum(-minimum(hazard, 80), 700)
        twos = floor(x * (1 / math.log(2)) + 0.5)
        r = x - twos * math.log(2)
        series = r * _SERIES[0] + _SERIES[1]
        for power in range(2, len(_SERIES)):
            series = series * r + _SERIES[power]
        return power_of_two(twos) * series

    return single if hazard.number == types.float32 else double


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" lets a multiplication and an addition fuse; nothing is reordered.
    return lambda builder, x, y: getattr(builder, instruction)(x, y, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.uitofp(builder.fcmp_ordered(sign, x, y), x.type)


for _name, _op in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    compiles_to(_arithmetic(_op))(getattr(operator, _name))
    compiles_to(_arithmetic(_op))(getattr(operator, f"i{_name}"))
compiles_to(_comparison("<"))(operator.lt)
compiles_to(_comparison(">"))(operator.gt)
compiles_to(lambda builder, x: builder.fneg(x))(operator.neg)
