"""The keys that a case adds to a model file. docs/verification.md explains each of them."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ..model.document.schema import FormulaValue, Table


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _times(value: Any) -> Any:
    """Expand one time, or a table with start, stop and every, into a list of times."""
    if not isinstance(value, dict):
        return _listed(value)
    numbers = all(type(number) in (int, float) for number in value.values())
    if set(value) != {"start", "stop", "every"} or not numbers or not value["every"] > 0:
        raise ValueError("a range of times needs the numbers start, stop and every > 0")
    intervals = (value["stop"] - value["start"]) / value["every"]
    if not 0 <= intervals < 10_000:
        raise ValueError("a range must hold from 1 to 10,000 times")
    count = int(intervals + 1e-9) + 1
    return [float(f"{value['start'] + i * value['every']:.12g}") for i in range(count)]


def _dotted(value: Any, prefix: str = "") -> Any:
    """Flatten nested tables into dotted keys, so that time.dt = 1 and "time.dt" = 1 agree.

    TOML reads the first as a nested table and the second as one key. A table at the key `initial`
    is a value, and stays as it is.
    """
    if not isinstance(value, dict):
        return value
    flat: dict[str, Any] = {}
    for name, item in value.items():
        nested = isinstance(item, dict) and item and name.rpartition(".")[2] != "initial"
        if nested:
            flat |= _dotted(item, f"{prefix}{name}.")
        else:
            flat[prefix + name] = item
    return flat


Positive = Annotated[float, Field(gt=0)]
TimeValue = Annotated[float, Field(ge=0)]
Times = Annotated[list[TimeValue], Field(min_length=1), BeforeValidator(_times)]
VectorValue = Annotated[list[FormulaValue], Field(min_length=1), BeforeValidator(_listed)]
Settings = Annotated[dict[str, Any], BeforeValidator(_dotted)]


def _one_of(*choices: str) -> AfterValidator:
    def checked(word: str) -> str:
        if word not in choices:
            raise ValueError(f"expected one of {', '.join(choices)}")
        return word

    return AfterValidator(checked)


ManufacturedLadder = Annotated[str, _one_of("space", "walls", "time", "both")]
RefinementLadder = Annotated[str, _one_of("space", "time", "width")]


class CaseKeys(Table):
    description: str = ""
    full: bool = False
    checks: list[dict[str, Any]] = Field(min_length=1)


class Check(Table):
    """The keys that every check takes."""

    kind: str
    title: str = ""
    full: bool = False
    regression: bool = False
    set: Settings = {}
    seed: int | None = Field(None, ge=0, lt=2**62)


class Tolerant(Check):
    """A check that may state an absolute and a relative tolerance."""

    atol: Positive | None = None
    rtol: Positive | None = None

    def allowed(self, expected: float) -> float | None:
        """Return the largest error that passes, or None if the check states no tolerance."""
        if self.atol is None and self.rtol is None:
            return None
        return (self.atol or 0) + (self.rtol or 0) * abs(expected)


class Measuring(Tolerant):
    """A check that measures expressions along a run."""

    at: Times
    since: TimeValue = 0
    measure: VectorValue
    weight: FormulaValue = 1
    expect: VectorValue | None = None
    table: list[VectorValue] | None = None


class ValueCheck(Measuring):
    over: Literal["mean", "min", "max"] | None = None
    above: FormulaValue | None = None
    below: FormulaValue | None = None
    trend: Literal["decreasing", "increasing"] | None = None


class CompareCheck(Measuring):
    reference: Settings = {}
    solver: Literal["runge-kutta", "scipy", "euler"] | None = None


class ConvergenceCheck(Measuring):
    vary: Annotated[dict[str, list[Any]], Field(min_length=1), BeforeValidator(_dotted)]
    order: Positive
    at_least: bool = False
    floor: Positive | None = None


class ManufacturedCheck(Check):
    exact: dict[str, FormulaValue] = {}
    unknowns: list[str] | None = Field(None, min_length=1)
    duration: Positive | None = None
    ladders: list[ManufacturedLadder] = Field(["space", "walls", "time", "both"], min_length=1)
    orders: Annotated[dict[str, Positive], BeforeValidator(_dotted)] = {}


class TermsCheck(Check):
    at: Positive | None = None


class SettingsCheck(Check):
    at: Positive | None = None
    rtol: Positive = 0.05


class CellsCheck(Check):
    at: Positive | None = None
    rtol: Positive = 0.01


class MutationCheck(Check):
    parameters: list[str] | None = Field(None, min_length=1)


class NoiseCheck(Check):
    pass


class RefinementCheck(Tolerant):
    at: Positive | None = None
    measure: VectorValue | None = None
    ladders: list[RefinementLadder] | None = Field(None, min_length=1)
    width: str | None = None
    extrapolate: bool = True
