"""What a start's table chooses from a file of shapes, and the wording of what a file holds."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ...errors import InputError
from ...language.places import shorten

FrameIndex = tuple[int, ...]  # one index for each axis of a stack; empty for a single picture
LISTED = 12  # the most entries that a message spells out


@dataclass(frozen=True)
class ReadOptions:
    """The keys of a `mask`, `outline` or `labels` table, with their expressions worked out."""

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
    """What the readers want the user to know. Facts are shown by `check`, warnings always."""

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def label_text(label: Any) -> str:
    """One spelling for a label, so that 4, 4.0 and "4.00" are the same, as are #FFF and #fff."""
    text = str(label).strip()
    if re.fullmatch(r"[-+]?[0-9]{1,30}", text):
        return str(int(text))
    if re.fullmatch(r"[-+]?([0-9]{1,30}[.,]?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?", text):
        number = float(text.replace(",", "."))
        return str(int(number) if number.is_integer() else number)
    return text.lower() if text.startswith("#") else text


def label_texts(given: Any) -> tuple[str, ...]:
    """The different labels of a key that has none, one or several."""
    labels = given if isinstance(given, list | tuple) else [given]
    return tuple(dict.fromkeys(label_text(label) for label in labels if label is not None))


def frame_of(indices: Sequence[float]) -> FrameIndex | None:
    """The numbers that `frame` gives, or None if it gives none."""
    if not all(math.isclose(index, round(index), abs_tol=1e-9) for index in indices):
        raise InputError("frame must be a whole number.")
    return tuple(map(round, indices)) or None


def written(label: str) -> str:
    """A label as it is typed in a model file."""
    return label if re.fullmatch(r"-?[0-9.]+(e-[0-9]+)?", label) else f'"{shorten(label)}"'


def written_frame(frame: FrameIndex) -> str:
    """A frame as it is typed in a model file."""
    return str(list(frame)) if len(frame) > 1 else str(sum(frame))


def listing(entries: Sequence[str], total: int | None = None) -> str:
    """The first entries with commas between them, and how many of `total` are left out."""
    left_out = (total or len(entries)) - len(entries[:LISTED])
    return ", ".join(entries[:LISTED]) + (f" and {left_out:,} more" if left_out else "")


def by(lengths: Iterable[float], digits: int = 4) -> str:
    """The sides of a box, as in "3 by 4"."""
    return " by ".join(f"{length:.{digits}g}" for length in lengths)


def tidy(position: np.ndarray, size: float) -> np.ndarray:
    """A position for a message, with zero in place of what is round-off beside `size`."""
    return np.where(np.abs(position) < 1e-9 * size, 0.0, position)


def counted(count: int, noun: str) -> str:
    """A number with its noun, in the plural where that is needed."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def choice_needed(key: str, given: str | None, holds: str, example: str) -> InputError:
    """The error for a `label`, `frame` or `piece` that is missing, or that the file lacks."""
    absent = f"there is no {key} {given}: " if given is not None else ""
    return InputError(f"{absent}{holds}. Choose one, as in {key} = {example}.")
