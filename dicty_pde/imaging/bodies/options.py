"""The options that say how to read a file of shapes, and helpers for the readers' messages."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...errors import InputError
from ...language.places import shorten

FrameIndex = tuple[int, ...]  # one index for each axis of a stack; empty for a single picture
LISTED = 12  # the most entries that a message spells out


@dataclass(frozen=True)
class ReadOptions:
    """The keys of a `mask`, `outline` or `labels` table, with their expressions evaluated.

    docs/starts.md describes each key. None or an empty tuple means that the key was not given.
    """

    width: float
    scale: tuple[float, ...] = ()  # one length for all axes, or one for each
    center: tuple[float, ...] = ()
    flip_y: bool | None = None
    flip_z: bool | None = None
    z_axis: int | None = None
    labels: tuple[str, ...] = ()
    background: tuple[str, ...] = ()
    frame: FrameIndex | None = None
    piece: int | Literal["all"] | None = None
    fill_holes: bool | None = None
    columns: tuple[int | str, ...] | None = None
    decimal: str | None = None


@dataclass
class Remarks:
    """The notes that readers collect for the user. `check` shows facts; warnings always show."""

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def label_text(label: object) -> str:
    """Return the standard spelling of a label: 4, 4.0 and "4.00" give "4", and #FFF gives #fff."""
    text = str(label).strip()
    if re.fullmatch(r"[-+]?[0-9]{1,30}", text):
        return str(int(text))
    if re.fullmatch(r"[-+]?([0-9]{1,30}[.,]?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?", text):
        number = float(text.replace(",", "."))
        return str(int(number) if number.is_integer() else number)
    return text.lower() if text.startswith("#") else text


def label_texts(given: object) -> tuple[str, ...]:
    """Return the distinct labels in the value of a key, which is None, one label or a list."""
    labels = given if isinstance(given, list | tuple) else [given]
    return tuple(dict.fromkeys(label_text(label) for label in labels if label is not None))


def frame_of(indices: Sequence[float]) -> FrameIndex | None:
    """Return the numbers of the key `frame` as integers, or None if there are none."""
    if not all(math.isclose(index, round(index), abs_tol=1e-9) for index in indices):
        raise InputError("frame must be a whole number.")
    return tuple(map(round, indices)) or None


def written(label: str) -> str:
    """Spell a label as it is typed in a model file: a number bare, and a name in quotes."""
    return label if re.fullmatch(r"-?[0-9.]+(e-[0-9]+)?", label) else f'"{shorten(label)}"'


def written_frame(frame: FrameIndex) -> str:
    """Spell a frame as it is typed in a model file: one number, or a list."""
    return str(list(frame)) if len(frame) > 1 else str(sum(frame))  # () is frame 0


def listing(entries: Sequence[str], total: int | None = None) -> str:
    """Join the first `LISTED` entries with commas, and say how many of `total` are left out."""
    left_out = (total or len(entries)) - len(entries[:LISTED])
    return ", ".join(entries[:LISTED]) + (f" and {left_out:,} more" if left_out else "")


def written_sides(lengths: Iterable[float], digits: int = 4) -> str:
    """Spell the sides of a box, as in "3 by 4"."""
    return " by ".join(f"{length:.{digits}g}" for length in lengths)


def without_round_off(position: np.ndarray, size: float) -> np.ndarray:
    """Return a position for a message, with 0 for coordinates that are tiny beside `size`."""
    return np.where(np.abs(position) < 1e-9 * size, 0.0, position)


def counted(count: int, noun: str) -> str:
    """Spell a number with its noun, as in "1 piece" and "2 pieces"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def choice_needed(key: str, given: str | None, holds: str, example: str) -> InputError:
    """Make the error for a key such as `label` that is not given, or names what the file lacks.

    `given` is the key's value, if any. `holds` is a clause that says what the file does have, and
    `example` is a value that would work.
    """
    absent = f"there is no {key} {given}: " if given is not None else ""
    return InputError(f"{absent}{holds}. Choose one, as in {key} = {example}.")
