"""The mathematical functions that generated code may call.

Under numba each works on lanes (see `lanes.py`), and outside it on numbers or numpy arrays. A
Boolean is the number 0 or 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import overload

from .lanes import INT32, LANES, VECTOR, call_function, greater_or_nan, lanewise

_ZERO = VECTOR([0.0] * LANES)


def _define(plain: Callable[..., Any], emit: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function that calls `plain` in Python, and that `emit` writes in LLVM for numba."""

    # It must be a new function, since numba already has a meaning for each of numpy's.
    def function(*arguments: Any) -> Any:
        return plain(*arguments)

    return lanewise(function, emit)


def _from_c(name: str, plain: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function that calls the C library's function of this name for each lane."""

    def emit(builder: Any, *vectors: Any) -> Any:
        result = VECTOR(ir.Undefined)
        for lane in map(INT32, range(LANES)):
            numbers = (builder.extract_element(vector, lane) for vector in vectors)
            result = builder.insert_element(result, call_function(builder, name, *numbers), lane)
        return result

    return _define(plain, emit)


def _from_llvm(name: str, plain: Callable[..., Any]) -> Callable[..., Any]:
    return _define(plain, lambda builder, a: call_function(builder, f"llvm.{name}.v{LANES}f64", a))


def _comparison(symbol: str, plain: Callable[..., Any]) -> Callable[..., Any]:
    return _define(
        lambda a, b: 1.0 * plain(a, b),
        lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(symbol, a, b), VECTOR),
    )


def _less_or_nan(builder: Any, a: Any, b: Any) -> Any:
    wins = builder.or_(builder.fcmp_ordered("<", b, a), builder.fcmp_unordered("uno", b, b))
    return builder.select(wins, b, a)


def _greater_number(builder: Any, a: Any, b: Any) -> Any:
    """The greater of a and b, or a if b is NaN. This takes the processor a single instruction."""
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


def _select(builder: Any, test: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_unordered("!=", test, _ZERO), a, b)


def _square(builder: Any, a: Any) -> Any:
    return builder.fmul(a, a, flags=("contract",))


broadcast = _define(np.float64, lambda builder, a: a)
square = _define(np.square, _square)
select = _define(np.where, _select)
minimum = _define(np.minimum, _less_or_nan)
maximum = _define(np.maximum, greater_or_nan)
greater_number = _define(np.fmax, _greater_number)
less = _comparison("<", np.less)
less_equal = _comparison("<=", np.less_equal)
equal = _comparison("==", np.equal)
sqrt = _from_llvm("sqrt", np.sqrt)
absolute = _from_llvm("fabs", np.abs)
floor = _from_llvm("floor", np.floor)
power = _from_c("pow", np.power)
exp = _from_c("exp", np.exp)
log = _from_c("log", np.log)
sin = _from_c("sin", np.sin)
cos = _from_c("cos", np.cos)
tan = _from_c("tan", np.tan)
asin = _from_c("asin", np.arcsin)
acos = _from_c("acos", np.arccos)
atan = _from_c("atan", np.arctan)
atan2 = _from_c("atan2", np.arctan2)
sinh = _from_c("sinh", np.sinh)
cosh = _from_c("cosh", np.cosh)
tanh = _from_c("tanh", np.tanh)
asinh = _from_c("asinh", np.arcsinh)
acosh = _from_c("acosh", np.arccosh)
atanh = _from_c("atanh", np.arctanh)
erf = _from_c("erf", np.vectorize(math.erf, otypes=[float]))


def scaled(factor: float, z: Any) -> Any:
    """Return factor*z. If z is complex, numba's own product would make the factor complex too."""
    return factor * z


@overload(scaled)
def _scaled(factor: float, z: Any) -> Callable[..., Any]:
    def by_parts(factor: float, z: Any) -> Any:
        return complex(factor * z.real, factor * z.imag)

    mixed = isinstance(z, types.Complex) and not isinstance(factor, types.Complex)
    return by_parts if mixed else scaled
