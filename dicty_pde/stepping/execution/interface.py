"""What every time scheme offers, and what passes between the schemes and the controller."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

import numpy as np

if TYPE_CHECKING:
    from .noise import Interval

Rates = dict[str, np.ndarray | float]  # the time derivative of each unknown, by name
# A function of an unknown and its size. It returns the threshold below which an error of that
# unknown cannot affect the choice of step.
Negligible = Callable[[str, float], float]


@dataclass
class History:
    """The numbers that the last steps leave for the next. Setting `h` to 0 restarts the schemes.

    - `h` is the length of the last step, or zero at a restart.
    - `band_inputs` are the reductions that the bands read, at the start of the last step.
    - `steady` says that the last step was as long as the one before, and that the difference
      quotients of both are still stored.
    - `feedback_wait` counts the steps until the stiffness of the integrals is measured again.

    These names are keys in checkpoints.
    """

    h: float = 0.0
    band_inputs: list[float] = field(default_factory=list)
    steady: bool = False
    feedback_wait: int = 0


class Attempt(NamedTuple):
    """One attempt at a step of length `h`.

    `ratio` is h over the length of the last step, or 0 at a restart. `start`, `middle` and `end`
    are the vectors of values (time, parameters, scalars and reductions) at those moments. If a
    cheap upper bound on an error is below `negligible(unknown, size)`, a scheme may report that
    bound in place of the error.
    """

    h: float
    ratio: float
    start: np.ndarray
    middle: np.ndarray
    end: np.ndarray
    negligible: Negligible


class ErrorEstimate(NamedTuple):
    """The local error of an unknown in a step, and its greatest magnitude after the step."""

    unknown: str
    error: float
    size: float


class Limit(NamedTuple):
    """The longest step at which an unknown is stable, or does not lag too far behind its rate."""

    unknown: str
    step: float
    cause: Literal["stability", "lag"]


# Why an attempt broke down. A shorter step seldom cures the causes that come from a balance.
BalanceCause = Literal["singular", "net source", "unsolved", "changes sign", "no root"]
Cause = (
    Literal["not finite", "too fast", "too stiff", "stalled", "backward", "unstable", "wall"]
    | BalanceCause
)


class Breakdown(Exception):  # noqa: N818
    """Raised when an attempt cannot be completed, with the unknown at fault and the cause."""

    def __init__(self, unknown: str, cause: Cause) -> None:
        self.unknown, self.cause = unknown, cause


class Scheme(ABC):
    """A method that advances some of the unknowns in time. The controller calls, in this order:

    1. `start`, once for each state.
    2. `step`, for an attempt of some length.
    3. `estimate`, when all schemes have stepped and the rates at the end are known.
    4. `accept`. Or else it calls `reject`, and goes back to 2 with a shorter step.

    `order` is the scheme's order of accuracy.
    """

    order: int
    # Whether the first step after a restart has a lower order than the others.
    needs_history = False
    # The error estimate is proportional to h to this power.
    estimate_order = 2

    def start(self, values: np.ndarray) -> Iterable[Limit]:
        """Prepare to step from the present state, whose rates are known. Gives limits on h."""
        return ()

    @abstractmethod
    def step(self, step: Attempt) -> None:
        """Advance the unknowns. Raises Breakdown if there is no result to judge."""

    @abstractmethod
    def estimate(self, step: Attempt) -> Iterable[ErrorEstimate]:
        """Estimate each unknown's local error, as that of a step of lower order."""

    def accept(self) -> None:  # noqa: B027
        """Keep the step."""

    def reject(self) -> None:  # noqa: B027
        """Undo what a rejected step changed, other than the buffers that the workspace restores."""

    def rates(self, values: np.ndarray) -> Rates:
        """The rates of the scheme's unknowns in the present state, with no step taken."""
        return {}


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

    def sizes(self) -> dict[str, float]:
        """The greatest magnitude of each unknown."""

    def update_rates(self) -> None:
        """Solve the balances and compute the rates of the present state, unless that is done."""

    def restart(self) -> None:
        """Forget the rates and the last steps, because the rates have jumped."""

    def store_initials(self) -> None:
        """Take the present state as the one to which ``initial(...)`` refers."""

    def start_step(self) -> list[Limit]:
        """Prepare to step from the present state, and return the limits on that step."""

    def attempt(
        self, interval: Interval, h: float, end: float, negligible: Negligible
    ) -> list[ErrorEstimate]:
        """Try a step h to the time `end`, with the noise of this interval."""

    def accept(self) -> None:
        """Keep the last attempt."""

    def reject(self) -> None:
        """Take the last attempt back."""
