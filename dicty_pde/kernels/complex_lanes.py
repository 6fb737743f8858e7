"""Move complex numbers between four lines of an array and two sets of lanes.

The array is flat, with each real part followed by its imaginary part. `lines` is a tuple of the
positions at which the four lines start.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from .lanes import DOUBLE, INT32, LANES, declare, lanes

_PAIR = ir.VectorType(DOUBLE, 2)


def real_parts(array: np.ndarray, lines: tuple[int, ...], offset: int) -> Any:
    return array[np.add(lines, offset)]


def imaginary_parts(array: np.ndarray, lines: tuple[int, ...], offset: int) -> Any:
    return array[np.add(lines, offset + 1)]


def store_parts(
    array: np.ndarray, lines: tuple[int, ...], offset: int, real: Any, imaginary: Any
) -> None:
    array[np.add(lines, offset)], array[np.add(lines, offset + 1)] = real, imaginary


def _addresses(context: Any, builder: Any, call: Any, arguments: Sequence[Any]) -> list[Any]:
    data = context.make_array(call.args[0])(context, builder, arguments[0]).data
    return [
        builder.bitcast(builder.gep(data, [builder.add(line, arguments[2])]), _PAIR.as_pointer())
        for line in cgutils.unpack_tuple(builder, arguments[1])
    ]


def _shuffled(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(INT32, len(order))(list(order)))


def _loader(part: int) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, call: Any, arguments: Sequence[Any]) -> Any:
        a, b, c, d = (
            builder.load(p, align=8) for p in _addresses(context, builder, call, arguments)
        )
        even, odd = (_shuffled(builder, u, v, range(LANES)) for u, v in ((a, c), (b, d)))
        return _shuffled(builder, even, odd, [part + k for k in (0, 4, 2, 6)])

    return lower


def _store(context: Any, builder: Any, call: Any, arguments: Sequence[Any]) -> Any:
    real, imaginary = arguments[3:]
    for lane, address in enumerate(_addresses(context, builder, call, arguments)):
        builder.store(_shuffled(builder, real, imaginary, [lane, LANES + lane]), address, align=8)
    return context.get_dummy_value()


declare(real_parts, lambda *_: lanes, _loader(0))
declare(imaginary_parts, lambda *_: lanes, _loader(1))
declare(store_parts, lambda *_: types.none, _store)
