"""Warnings as records. A warning becomes text only when it is shown or stored."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, unique


@unique
class Concern(Enum):
    """A kind of warning.

    Each member has three strings: its name, the opening words of its text (with {} for the
    subject), and the separator between those words and the detail.

    A resumed run recognises the warnings that its summary already has by their opening words. If
    those words change, a run that an earlier release began gives that warning a second time.
    """

    # Warnings about a model, before it runs.
    UNUSED_NAME = "unused name", "", ""
    OVERWRITTEN_CHANGE = "overwritten change", "", ""
    EXTRUDED_CELL = "extruded cell", "", ""
    DOUBTFUL_DATA = "doubtful data", "", ""
    NO_GUARANTEE = "no guarantee", "", ""
    SHIPPED_NAMESAKE = "shipped namesake", "'{}' means ", ""
    JUMP_IN_START = "jump in start", "the box is periodic, so {} starts with a jump", ", "
    # Warnings about a run, at some time.
    COARSE_INTERFACE = "coarse interface", "The cell {} is under-resolved", ": "
    COARSE_FIELD = "coarse field", "The field {} is under-resolved", ": "
    FIELD_CUT_OFF = "field cut off", "The field {} is cut off by a patch", ": "
    BROKEN_CELL = "broken cell", "A cell has come apart or closed round a hole", ": "
    NOT_PERIODIC = "not periodic", "it differentiates {}, which is not periodic", ": "
    AT_EDGE = "at edge", "the integral of {} has reached the edge of the periodic box", ". "
    CHATTERING = "chattering", "The rate of {} jumps back and forth near zero", " or before, so "
    LOST_SWITCH = "lost switch", "The switches of a condition on t cannot be found", ", so "
    STEP_TOO_LONG = "step too long", "The fixed step is too long for {}", " or before: "
    UNSTABLE_STEP = "unstable step", "The fixed step is beyond the limit of stability of {}", ". "
    LAGGING_STEP = (
        "lagging step",
        "The fixed step needs so much added damping that it slows the motion of {}",
        ". ",
    )
    NOT_FINITE = "not finite", "The observable {} is not finite", "."

    def __init__(self, _name: str, opening: str, separator: str) -> None:
        self.opening = opening
        self.separator = separator


@dataclass(frozen=True)
class Notice:
    """One warning. `str` gives its text.

    Attributes:
        kind: What is wrong.
        subject: The name of the field, cell or parameter concerned, as the model spells it.
        detail: What was found, and what to do about it.
        time: When it was seen, if that matters.
        place: The file or the key that it is about, if there is one.
    """

    kind: Concern
    subject: str = ""
    detail: str = ""
    time: float | None = None
    place: str = ""

    @property
    def headline(self) -> str:
        """The start of the text. Two warnings with the same headline count as the same warning."""
        opening = self.kind.opening.format(self.subject)
        if self.time is None:
            opening += self.kind.separator + self.detail
        return f"{self.place}: {opening}" if self.place else opening

    def __str__(self) -> str:
        if self.time is None:
            return self.headline
        return f"{self.headline} at t = {self.time:.6g}{self.kind.separator}{self.detail}"
