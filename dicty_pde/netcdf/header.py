"""The header of a NetCDF file, which names its dimensions, attributes and variables."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np

MAGIC = b"CDF\x02"
AFTER_COUNT = len(MAGIC) + 4  # from this byte on, the header stays the same as the file grows
LONGEST = 2**15  # a text or list that claims to be longer than this is damaged
# The format's codes for the types of values, and its tags for the three kinds of list.
CHAR, DOUBLE = 2, 6
DIMENSIONS, VARIABLES, ATTRIBUTES = 10, 11, 12


@dataclass(frozen=True)
class Variable:
    """An array that every record has. Its first dimension, t, is not among the `dimensions`."""

    dimensions: tuple[str, ...] = ()
    attributes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Schema:
    """The description of a file's contents.

    `dimensions` has the length of each dimension but t, which grows with each record.
    """

    dimensions: Mapping[str, int]
    variables: Mapping[str, Variable]
    attributes: Mapping[str, str] = field(default_factory=dict)

    def record_type(self) -> np.dtype:
        """Return the numpy type whose bytes are those of one record."""
        return np.dtype(
            [
                (name, ">f8", tuple(self.dimensions[axis] for axis in variable.dimensions))
                for name, variable in self.variables.items()
            ]
        )

    def header(self) -> bytes:
        """Return the header of a file that has no records yet."""
        # The header states where the data begin, which is its own length.
        return self._header(len(self._header(0)))

    def _header(self, offset: int) -> bytes:
        sizes = {"t": 0, **self.dimensions}  # size 0 marks the dimension that grows
        variables = []
        for name, variable in self.variables.items():
            axes = [list(sizes).index(axis) for axis in ("t", *variable.dimensions)]
            size = 8 * math.prod(sizes[axis] for axis in variable.dimensions)
            variables.append(
                _text(name)
                + _integers(len(axes), *axes)
                + _attributes(variable.attributes)
                + struct.pack(">IIQ", DOUBLE, size, offset)
            )
            offset += size
        return (
            opening(0)
            + _list(DIMENSIONS, [_text(name) + _integers(size) for name, size in sizes.items()])
            + _attributes(self.attributes)
            + _list(VARIABLES, variables)
        )


def opening(count: int) -> bytes:
    """Return the first bytes of a file that has `count` records."""
    return MAGIC + _integers(count)


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def _text(text: str) -> bytes:
    """Encode a text as its length and its bytes, padded with zeros to a multiple of four."""
    encoded = text.encode()
    return _integers(len(encoded)) + encoded + bytes(-len(encoded) % 4)


def _list(tag: int, items: list[bytes]) -> bytes:
    return _integers(tag if items else 0, len(items)) + b"".join(items)


def _attributes(attributes: Mapping[str, str]) -> bytes:
    items = [_text(name) + _integers(CHAR) + _text(value) for name, value in attributes.items()]
    return _list(ATTRIBUTES, items)


def read_header(stream: BinaryIO) -> tuple[Schema, int]:
    """Read the schema and the number of records, and leave the stream at the first record.

    Raises ValueError for a header that is cut short, or that `Schema.header` did not write.
    """

    foreign = ValueError("dicty_pde did not write its header")

    def take(size: int) -> bytes:
        if len(content := stream.read(size)) < size:
            raise ValueError("its header is cut short")
        return content

    def integer() -> int:
        return int.from_bytes(take(4))

    def length() -> int:
        if (number := integer()) > LONGEST:
            raise foreign
        return number

    def text() -> str:
        size = length()
        return take(size + -size % 4)[:size].decode()

    def items() -> range:
        integer()  # the kind of list
        return range(length())

    def attribute() -> tuple[str, str]:
        name = text()
        integer()  # the type of the value
        return name, text()

    if take(len(MAGIC)) != MAGIC:
        raise foreign
    count = integer()
    sizes = {text(): integer() for _ in items()}
    attributes = dict(attribute() for _ in items())
    dimension_names = dict(enumerate(sizes))
    variables = {}
    for _ in items():
        name = text()
        axes = [dimension_names.get(integer()) for _ in range(length())]
        dimensions = tuple(axis for axis in axes[1:] if axis)
        variables[name] = Variable(dimensions, dict(attribute() for _ in items()))
        take(16)  # its type, size and offset
    sizes.pop("t", None)
    schema = Schema(sizes, variables, attributes)
    # The bytes that were skipped follow from the schema, so writing the header again checks them.
    try:
        expected = schema.header()
    except (KeyError, struct.error):
        raise foreign from None
    stream.seek(0)
    if "t" not in variables or stream.read(len(expected))[AFTER_COUNT:] != expected[AFTER_COUNT:]:
        raise foreign
    return schema, count
