"""White noise as a pure function of seed, stream, time and laboratory node.

Nothing is carried from one number to the next, so the noise does not depend on the window, the
band or the order of the loops, and a checkpoint needs no generator state. The hash is the
SplitMix64 finaliser (Steele, Lea and Flood 2014); the normals come from a ziggurat of 256 layers
(Marsaglia and Tsang 2000), which needs one hash and no logarithm 99% of the time.

The mean of white noise over a time h is Z/sqrt(h), with Z standard normal. Given that mean, its
means over the two halves are greater and smaller by Z'/sqrt(h), with a new Z'. This is Levy's
construction of the Brownian bridge. A step that is halved therefore sees the same Wiener path in
more detail. See docs/numerics/noise.md.
"""

from __future__ import annotations

import hashlib
import math
from typing import NamedTuple

import numpy as np

from ...kernels.cache import kernel
from ...kernels.lanes import LANES
from ...plan.ir.instructions import DrawKind
from ..arrays.workspace import Box, Patches

_BASE_EDGE = 3.6541528853610088  # where the lowest layer ends and the tail of the Gaussian begins
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment, 2^64 over the golden ratio
_PER_CELL = np.int64(0x2545F4914F6CDD1D)  # odd and irregular, so that no two cells' keys meet


def _layer_widths() -> np.ndarray:
    """The half-widths of 256 layers of equal area that cover exp(-x^2/2), from the lowest up."""
    height = math.exp(-(_BASE_EDGE**2) / 2)
    area = _BASE_EDGE * height + math.sqrt(math.pi / 2) * math.erfc(_BASE_EDGE / math.sqrt(2))
    widths = [area / height, _BASE_EDGE]
    while len(widths) < 256:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


class Interval(NamedTuple):
    """The stretch of time that one attempt covers: part `part` of 2^`level` equal parts of a span.

    The span has the length `span`, and begins a time `offset` after the start of step number `step`
    of time.dt. It is shorter than time.dt only where an event, a switch or the end divides a step.
    """

    step: int
    offset: float
    span: float
    level: int = 0
    part: int = 0


class NoiseSource:
    """The random numbers of one run. Set `interval` before drawing."""

    def __init__(self, seed: int, dt: float) -> None:
        self.seed, self.dt = seed, dt
        self.interval = Interval(0, 0.0, dt)

    def number(self, stream: int, kind: DrawKind, cells: range) -> np.ndarray:
        """Draw noise that is white in time alone, one number for each cell. The box is cell -1."""
        array = np.empty(LANES * len(cells))
        chunks = LANES * np.arange(len(cells))
        nodes = (np.repeat(cells, LANES) + 1) * _PER_CELL
        self.draw(f"in time {stream}", kind, array, chunks, nodes, chunks)
        return array[::LANES]

    def draw(
        self,
        stream: int | str,
        kind: DrawKind,
        array: np.ndarray,
        places: np.ndarray,
        nodes: np.ndarray,
        chunks: np.ndarray,
    ) -> None:
        """Draw a random number for each node of some chunks, and write them to `array`.

        `chunks` has the chunks' positions on the grid, and `places` their indices in `array`, which
        differ for a band. `nodes` has the key of each position, from `node_keys`.
        """
        step, offset, span, level, part = self.interval
        if kind != "white":
            offset, level = 0.0, 0
            span = self.dt if kind == "held" else 1.0
        root = f"{self.seed} {stream} {step}" + (f" {offset!r}" if offset else "")
        _draw(array, places, nodes, chunks, _key(root), span**-0.5, False)
        for depth in range(level):  # the Brownian bridge, one halving at a time
            half = part >> (level - depth - 1)
            size = (-1) ** half * (span / 2**depth) ** -0.5
            _draw(array, places, nodes, chunks, _key(f"{root} / {depth} {half >> 1}"), size, True)


def _key(text: str) -> np.uint64:
    digest = hashlib.blake2b(text.encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def node_keys(box: Box | Patches, halo: int) -> np.ndarray:
    """A key for each position, with its laboratory index along each axis in some of the bits."""
    axes = box.indices(halo) if isinstance(box, Patches) else np.ix_(*box.indices(halo))
    nodes = np.zeros((), np.int64)
    for indices in axes:
        nodes = (nodes << min(32, 64 // len(box.shape))) + indices
    if isinstance(box, Patches):
        nodes = nodes + (np.array(box.numbers) + 1).reshape(-1, *[1] * len(axes)) * _PER_CELL
    return nodes.ravel()


@kernel
def _mix(state: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser, a hash in which every bit of the input affects every other."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _signed_uniform(bits: np.uint64) -> float:
    """A uniform number in (-1, 1), from the upper 53 bits."""
    return float(((np.int64(bits) >> 11) + 0.5) * 2.0**-52)


@kernel
def _after_rejection(bits: np.uint64) -> float:
    """The ziggurat's slow path, for a point that is not certain to lie under the Gaussian."""
    while True:
        layer = np.int64(bits & np.uint64(255))
        x = _signed_uniform(bits) * _WIDTHS[layer]
        if abs(x) < _WIDTHS[layer + 1]:
            return x
        while layer == 0:  # sample the tail of the Gaussian
            bits = _mix(bits + _GOLDEN)
            beyond = -math.log(abs(_signed_uniform(bits))) / _BASE_EDGE
            bits = _mix(bits + _GOLDEN)
            if -2 * math.log(abs(_signed_uniform(bits))) > beyond * beyond:
                return math.copysign(_BASE_EDGE + beyond, x)
        bits = _mix(bits + _GOLDEN)
        rise = abs(_signed_uniform(bits)) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
        if _HEIGHTS[layer] + rise < math.exp(-x * x / 2):
            return x
        bits = _mix(bits + _GOLDEN)


@kernel
def _draw(
    array: np.ndarray,
    places: np.ndarray,
    nodes: np.ndarray,
    chunks: np.ndarray,
    key: np.uint64,
    size: float,
    add: bool,
) -> None:
    """Write `size` times a standard normal number for each node, or `add` it to what is there."""
    for n in range(len(chunks)):
        node = nodes[np.uint64(chunks[n])]
        position = np.uint64(places[n])
        for lane in range(LANES):
            bits = _mix(key + np.uint64(node + lane) * _GOLDEN)
            layer = bits & np.uint64(255)
            x = _signed_uniform(bits) * _WIDTHS[layer]
            if abs(x) >= _WIDTHS[layer + np.uint64(1)]:
                x = _after_rejection(bits)
            p = position + np.uint64(lane)
            array[p] = array[p] + size * x if add else size * x
