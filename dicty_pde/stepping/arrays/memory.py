"""Arrays that are placed to suit the processor's caches."""

from __future__ import annotations

import numpy as np

_PAGE, _CACHE_LINE = 4096, 64


def aligned_zeros(size: int, line: int = 0) -> np.ndarray:
    """An array of zeros that starts on the given cache line of a memory page.

    Large arrays would otherwise all start at the same place in a page. They would then compete for
    the same part of the cache, and a loop over many of them would evict its own data.
    """
    raw = np.zeros(size + _PAGE // 8)
    skip = (line * _CACHE_LINE - raw.ctypes.data) % _PAGE // 8
    return raw[skip : skip + size]
