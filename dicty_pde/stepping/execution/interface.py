"""What every time scheme offers, and what passes between the schemes and the controller."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

import numpy as np

if TYPE_CHECKING:
    from .noise import Interval

Rates = dict[str, np.ndarray | float]


@dataclass
class History:
    """What the last steps leave for the next, beside arrays. Forgetting it restarts the schemes.

    `h` is the last step's length, or zero at a restart. `band_inputs` are the reductions at its
    start. `steady` says that it was as long as the one before, and that the slopes of both are
    still known. `feedback_wait` counts the steps until the integrals' stiffness is measured again.
    """

    h: float = 0.0
    band_inputs: list[float] = field(default_factory=list)
    steady: bool = False
    feedback_wait: int = 0


class Attempt(NamedTuple):
    """One attempt at a step of length `h`, which is `ratio` times the last or 0 at a restart.

    `start`, `middle` and `end` are the values for the whole box at those moments.
    `negligible(unknown, size)` is an error so small that the controller needs only a bound on it.
    """

    h: float
    ratio: float
    start: np.ndarray
    middle: np.ndarray
    end: np.ndarray
    negligible: Callable[[str, float], float]


class ErrorEstimate(NamedTuple):
    """The local error of an unknown in a step, and its greatest magnitude after the step."""

    unknown: str
    error: float
    size: float


class Limit(NamedTuple):
    """A step beyond which an unknown would be unstable, or would lag behind its rate."""

    unknown: str
    step: float
    cause: Literal["stability", "lag"]


# A shorter step seldom cures the causes that a balance gives.
BalanceCause = Literal["singular", "net source", "unsolved"]
Cause = (
    Literal["not finite", "too fast", "too stiff", "stalled", "backward", "unstable", "wall"]
    | BalanceCause
)


class Breakdown(Exception):  # noqa: N818
    """An attempt that could not be completed."""

    def __init__(self, unknown: str, cause: Cause) -> None:
        self.unknown, self.cause = unknown, cause


class Scheme(ABC):
    """Advances some of the unknowns.

    From each state the controller calls `start` once. It then calls `step` and `estimate`, and
    after them `accept`, or else `reject` and both again with a shorter step. `estimate` comes when
    all schemes have stepped and the rates at the end are known.
    """

    order: int
    # Whether the first step after a restart has a lower order than the others.
    needs_history = False
    # The power of the step that its error estimate goes as.
    estimate_order = 2

    def start(self, values: np.ndarray) -> Iterable[Limit]:
        """Get ready to step from the present state, whose rates are known."""
        return ()

    @abstractmethod
    def step(self, step: Attempt) -> None:
        """Advance. Raises Breakdown if there is no result to judge."""

    @abstractmethod
    def estimate(self, step: Attempt) -> Iterable[ErrorEstimate]:
        """The error that a step of lower order would have made."""

    def accept(self) -> None:  # noqa: B027
        """Keep the step."""

    def reject(self) -> None:  # noqa: B027
        """Clear up after a step, beyond what the workspace takes back."""

    def rates(self, values: np.ndarray) -> Rates:
        """The rates of the scheme's unknowns in the present state, with no step taken."""
        return {}


Negligible = Callable[[str, float], float]


class Steppable(Protocol):
    """What the controller steps: the state of one box, or of a whole tissue.

    `names` has the model's name of each unknown, and `tolerances` its absolute tolerance.
    `last_step` is the length of the last step; setting it to zero restarts the schemes.
    """

    names: Mapping[str, str]
    tolerances: Mapping[str, float]
    last_step: float

    @property
    def t(self) -> float: ...

    @property
    def needs_history(self) -> bool: ...

    @property
    def estimate_order(self) -> int: ...

    def sizes(self) -> dict[str, float]: ...

    def settle(self) -> None: ...

    def restart(self) -> None: ...

    def remember(self) -> None: ...

    def start_step(self) -> list[Limit]: ...

    def attempt(
        self, interval: Interval, h: float, end: float, negligible: Negligible
    ) -> list[ErrorEstimate]: ...

    def accept(self) -> None: ...

    def reject(self) -> None: ...
