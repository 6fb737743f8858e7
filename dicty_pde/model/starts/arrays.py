"""Read a field from a NumPy file."""

from __future__ import annotations

import io

import numpy as np

from ...errors import InputError
from ...language import limits
from ...language.places import suggest


def read_array(content: bytes, name: str | None, shape: tuple[int, ...]) -> np.ndarray:
    """Read the array of a .npy file, or the named (or only) array of a .npz file."""
    try:
        values = np.load(io.BytesIO(content), allow_pickle=False)
        if isinstance(values, np.lib.npyio.NpzFile):
            values = _array_in(values, name)
        elif name is not None:
            raise InputError("'name' picks an array from a .npz file, but this holds only one.")
    except InputError:
        raise
    except Exception:  # a damaged file raises errors of many kinds
        raise InputError("not a NumPy file of numbers. Save it with numpy.save.") from None
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf":
        raise InputError("the array must hold real numbers.")
    if values.shape != shape:
        hint = " Axis 0 is x: transpose it." if values.shape == shape[::-1] else ""
        raise InputError(f"the array's shape is {values.shape}, but the grid's is {shape}.{hint}")
    values = np.array(values, dtype=float, order="C")
    if not np.isfinite(values).all():
        index = tuple(np.argwhere(~np.isfinite(values))[0].tolist())
        raise InputError(f"the value at {index} is not finite.")
    return values


def _array_in(archive: np.lib.npyio.NpzFile, name: str | None) -> np.ndarray:
    if archive.zip and any(item.file_size > limits.DATA_BYTES for item in archive.zip.infolist()):
        raise InputError(f"an array is larger than the limit of {limits.DATA_BYTES:,} bytes.")
    if name is None and len(archive.files) == 1:
        name = archive.files[0]
    if name is None or name not in archive.files:
        raise InputError(f'pick an array with name = "...". {suggest(name or "", archive.files)}')
    return archive[name]
