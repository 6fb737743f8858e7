"""A numba type for four float64 numbers in one SIMD register.

Each of the four numbers is a *lane*, and the processor works on all lanes with one instruction. A
band's rows are too short for the compiler to arrange that by itself, so kernels explicitly load,
compute and store four neighbouring nodes at a time. The same calls work outside numba, where the
position is an array of all nodes, so a kernel that runs once need not be compiled.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

LANES = 4
DOUBLE = ir.DoubleType()
VECTOR = ir.VectorType(DOUBLE, LANES)
INT32 = ir.IntType(32)
# Fusing a multiplication with an addition is the only liberty taken with the arithmetic.
FUSED = ("contract",)

Function = TypeVar("Function", bound=Callable[..., Any])


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, VECTOR)


lanes = LanesType()


def _declare(function: Any, result: Callable[..., Any], lower: Callable[..., Any]) -> None:
    """Teach numba a function.

    `result` maps the types of the arguments to that of the result, or to None if the function does
    not take them. `lower` writes the function's LLVM code.
    """

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: Sequence[Any], keywords: Any) -> Any:
            plain = [types.unliteral(argument) for argument in arguments]
            kind = result(*plain)
            return None if kind is None else signature(kind, *plain)

    infer_global(function, types.Function(Template))
    if getattr(function, "__module__", "") != "_operator":
        lower_builtin(function, types.VarArg(types.Any))(lower)
    elif function is operator.neg:
        lower_builtin(function, LanesType)(lower)
    else:
        for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(function, *pair)(lower)


def _broadcast(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Copy a number into every lane. A value that is lanes already stays as it is."""
    if kind == lanes:
        return value
    single = builder.insert_element(
        VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float64), INT32(0)
    )
    return builder.shuffle_vector(single, single, ir.VectorType(INT32, LANES)([0] * LANES))


def lanewise(function: Function, emit: Callable[..., Any]) -> Function:
    """Let `function` take lanes or numbers in numba, through `emit(builder, *vectors)`."""
    is_operator = getattr(function, "__module__", "") == "_operator"

    def result(*arguments: Any) -> Any:
        numeric = all(kind == lanes or isinstance(kind, types.Number) for kind in arguments)
        return lanes if numeric and (lanes in arguments or not is_operator) else None

    def lower(context: Any, builder: Any, call: Any, arguments: Sequence[Any]) -> Any:
        pairs = zip(call.args, arguments, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair) for pair in pairs))

    _declare(function, result, lower)
    return function


def call_function(builder: Any, name: str, *arguments: Any) -> Any:
    """Call an LLVM intrinsic or a C library function that returns its first argument's type."""
    kind = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


lanewise(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=FUSED))
lanewise(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=FUSED))
lanewise(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=FUSED))
lanewise(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
lanewise(operator.neg, lambda builder, a: builder.fneg(a))


def _address(
    context: Any, builder: Any, call: Any, arguments: Sequence[Any], shift: Any = 0
) -> Any:
    data = context.make_array(call.args[0])(context, builder, arguments[0]).data
    position = context.cast(builder, arguments[1], call.args[1], types.intp)
    if shift:
        position = builder.add(position, shift)
    address = builder.gep(data, [position], inbounds=True)
    element = context.get_data_type(call.args[0].dtype)
    return builder.bitcast(address, ir.VectorType(element, LANES).as_pointer())


def _load(context: Any, builder: Any, call: Any, arguments: Sequence[Any], shift: Any = 0) -> Any:
    loaded = builder.load(_address(context, builder, call, arguments, shift), align=1)
    return loaded if call.args[0].dtype == types.float64 else builder.uitofp(loaded, VECTOR)


def _store(context: Any, builder: Any, call: Any, arguments: Sequence[Any]) -> Any:
    value = _broadcast(context, builder, call.args[2], arguments[2])
    builder.store(value, _address(context, builder, call, arguments), align=1)
    return context.get_dummy_value()


def load(array: np.ndarray, position: Any) -> Any:
    """Read the lanes that start at a position of a flat float64 array or uint8 mask."""
    return array[position].astype(float)


def store(array: np.ndarray, position: Any, value: Any) -> None:
    array[position] = value


def lane_sum(value: Any) -> float:
    return float(np.sum(value))


def lane_max(value: Any) -> float:
    """The greatest lane, or NaN if there is one."""
    return float(np.max(value))


def greater_or_nan(builder: Any, a: Any, b: Any) -> Any:
    wins = builder.or_(builder.fcmp_ordered(">", b, a), builder.fcmp_unordered("uno", b, b))
    return builder.select(wins, b, a)


def _fold(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Make the LLVM code that combines all lanes into one number, from the first to the last."""

    def lower(context: Any, builder: Any, call: Any, arguments: Sequence[Any]) -> Any:
        total, *others = (builder.extract_element(arguments[0], INT32(k)) for k in range(LANES))
        for other in others:
            total = combine(builder, total, other)
        return total

    return lower


_declare(load, lambda *_: lanes, _load)
_declare(store, lambda *_: types.none, _store)
_declare(lane_sum, lambda *_: types.float64, _fold(lambda builder, a, b: builder.fadd(a, b)))
_declare(lane_max, lambda *_: types.float64, _fold(greater_or_nan))


def stencil(points: Sequence[tuple[tuple[int, ...], float]]) -> Callable[..., Any]:
    """Make ``apply(array, position, strides)`` from pairs of an offset and a weight."""

    def apply(array: np.ndarray, position: Any, strides: tuple[int, ...]) -> Any:
        return sum(w * load(array, position + np.dot(offset, strides)) for offset, w in points)

    def lower(context: Any, builder: Any, call: Any, arguments: Sequence[Any]) -> Any:
        # The last stride is one, and the compiler does better for knowing it.
        strides = cgutils.unpack_tuple(builder, arguments[2])[:-1]
        integer = context.get_value_type(types.intp)
        # Points of equal weight are added first: it saves multiplications, and the odd
        # stencils then give exactly zero on a constant.
        groups: dict[float, Any] = {}
        for offset, weight in sorted(points, key=lambda point: -point[1]):
            shift = integer(offset[-1])
            for stride, steps in zip(strides, offset, strict=False):
                shift = builder.add(shift, builder.mul(stride, integer(steps)))
            value = _load(context, builder, call, arguments, shift)
            value = value if weight > 0 else builder.fneg(value)
            size = abs(weight)
            groups[size] = (
                builder.fadd(groups[size], value, flags=FUSED) if size in groups else value
            )
        total, *others = (
            builder.fmul(VECTOR([w] * LANES), v, flags=FUSED) for w, v in groups.items()
        )
        for other in others:
            total = builder.fadd(total, other, flags=FUSED)
        return total

    _declare(apply, lambda *_: lanes, lower)
    return apply
