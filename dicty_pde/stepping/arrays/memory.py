"""Arrays that are placed to suit the processor's caches."""

from __future__ import annotations

import numpy as np

_PAGE, _CACHE_LINE = 4096, 64


def aligned_zeros(size: int, line: int = 0) -> np.ndarray:
    """Zeros that start on a given cache line of a page.

    Large arrays would otherwise all start alike, and a loop over many would evict its own data.
    """
    raw = np.zeros(size + _PAGE // 8)
    skip = (line * _CACHE_LINE - raw.ctypes.data) % _PAGE // 8
    return raw[skip : skip + size]
