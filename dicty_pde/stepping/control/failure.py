"""The messages that tell the user why a run cannot go on, and what to try."""

from __future__ import annotations

from typing import get_args

from ...errors import RunError
from ..execution.interface import BalanceCause, Cause, Limit

BACKWARD = (
    "its highest derivatives make the highest wavenumbers grow fastest, as in diffusion run "
    "backwards. Check the sign of their coefficient, which must be right everywhere."
)
_MESSAGES: dict[Cause, str] = {
    "too fast": (
        "{name} changes too fast to follow at t = {t}, however short the step. It is probably "
        "blowing up: check the signs in its equation, and that its growth saturates."
    ),
    "not finite": (
        "{name} is no longer finite after t = {t}. Look in its equation for a division by zero, "
        "a log or root of a value that is not positive, or growth without bound."
    ),
    "too stiff": (
        "{name} needs more stages at t = {t} than a step can take. Its diffusion, flow or "
        "reaction is too fast for this grid and step."
    ),
    "stalled": (
        "{name} needs millions of steps at t = {t} to cover one time.dt. Its equation is too "
        "stiff, or its rate jumps back and forth. Smooth any jump, or state an absolute_tolerance."
    ),
    "backward": "The equation of {name} is ill-posed at t = {t}: " + BACKWARD,
    "wall": (
        "A condition of {name} at a wall is not finite at t = {t}. Look in its boundary for a "
        "division by zero, or a log or root of a value that is not positive."
    ),
    "singular": (
        "The equation of {name} is singular at t = {t}: some Fourier mode can be added to {name} "
        "without changing it. Check that its coefficients are not zero, that it holds derivatives "
        "along every axis or {name} itself, and that it is not at a resonance. Between walls it "
        "needs second derivatives."
    ),
    "net source": (
        "The equation of {name} has no solution at t = {t}: its source does not add up to zero, "
        "and the excess has nowhere to go. Subtract the source's mean, as in s - mean(s), add a "
        "decay or friction of {name}, or give {name} a value at a wall."
    ),
    "unsolved": (
        "The iteration for {name} does not converge at t = {t}. Its equation is singular or nearly "
        "so. Check that no coefficient changes sign, and give each one that vanishes somewhere a "
        "floor, as in max(phi, 0) + 1e-6."
    ),
    "changes sign": (
        "The equation of {name} is singular at t = {t}: the coefficient of its highest derivatives "
        "changes sign within the box. It must have one sign everywhere."
    ),
    "no root": (
        "Newton's iteration finds no solution for {name} at t = {t}. There may be none, as beyond "
        "a fold. If there is one, give {name} an initial value closer to it, at which no "
        "coefficient of a derivative is zero."
    ),
    "unstable": "{name} is unstable at t = {t}: its errors grow from one step to the next.",
}


class StepFailure(RunError):  # noqa: N818
    """The run cannot go past time `t` because of the unknown `name`."""

    def __init__(self, message: str, name: str, t: float) -> None:
        super().__init__(message)
        self.name, self.t = name, t

    def __reduce__(self) -> tuple[type, tuple[str, str, float]]:
        """Let the error be pickled, so that a worker process can send it back."""
        return type(self), (str(self), self.name, self.t)


def shorter_step(step: float) -> str:
    """The advice for a fixed step that is too long. The 0.95 keeps it from being rounded up."""
    return f"Set time.dt = {0.95 * step:.2g} or less, or numerics.adaptive = true."


def failure(cause: Cause, name: str, t: float, adaptive: bool, limit: Limit | None) -> StepFailure:
    """Make the error for a cause, with advice on the step where a shorter one may help.

    `limit` is the strictest limit that a fixed step has exceeded, if it has exceeded any.
    """
    message = _MESSAGES[cause].format(name=name, t=f"{t:.6g}")
    if cause in (*get_args(BalanceCause), "wall"):
        return StepFailure(message, name, t)
    if limit:
        message += f" The step is too long. {shorter_step(limit.step)}"
    elif not adaptive and cause != "backward":
        message += " If the step is too long, lower time.dt or set numerics.adaptive = true."
    return StepFailure(message, name, t)
