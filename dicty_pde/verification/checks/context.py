"""What a check needs from its case: the model, its expressions, its runs, and error messages."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ...errors import InputError
from ...kernels import compile_system
from ...language import limits
from ...language.parser import parse
from ...language.places import KeyPath
from ...language.syntax import Written
from ...model import Model
from ...model.document.document import Document
from ...plan.schemes import bulk_scheme_of
from ...symbolic import System, build_expressions, build_system
from ...symbolic.graph import holds
from ...symbolic.nodes import Deviate, Noise
from ..findings import Finding
from ..parts import part_of
from ..recording import Recording
from ..reference import Equations, Formula
from ..reference.formula import as_formula
from ..schema import Check
from ..short_run import ShortRun, default_horizon
from ..silence import without_noise

# Preparing a check validates its input and returns a job, which does the slow part when called.
Job = Callable[[], Iterable[Finding]]


class _RunKey(NamedTuple):
    """Checks share a run if all of these agree."""

    model_text: str
    part: str | None
    seed: int
    solver: str | None = None
    horizon: float | None = None


class _Scope(NamedTuple):
    """What decides the formula of an expression: the model without its numbers, and its axes."""

    declarations: str
    axes: int


@dataclass(frozen=True)
class CaseCache:
    """The runs and formulas that the checks of one case have in common."""

    recordings: dict[_RunKey, Recording] = field(default_factory=dict)
    expressions: dict[_Scope, dict[str, Formula]] = field(default_factory=dict)
    short_runs: dict[_RunKey, ShortRun] = field(default_factory=dict)


@dataclass(frozen=True)
class CheckContext:
    """One check, and the case that it belongs to.

    `key` is the check's place in the case file. With populations, `part` may name the population,
    or the shared grid, to which the check is confined.
    """

    check: Check
    key: KeyPath
    case_model: Model
    document: Document
    cache: CaseCache
    part: str | None = None

    @property
    def seed(self) -> int:
        """The check's seed, the model's, or 0. It is never random, so that verdicts repeat."""
        return (self.case_model.seed if self.check.seed is None else self.check.seed) or 0

    def error(self, name: str, cause: str) -> InputError:
        """Return an error that points to the check's key `name` in the case file."""
        return self.document.error((*self.key, *name.split(".")), cause)

    def model(self, key: str = "set", settings: Mapping[str, Any] | None = None) -> Model:
        """Return the model with the check's `set` applied, and then the `settings` from `key`."""
        model = self.case_model
        for name, overrides in (("set", self.check.set), (key, settings)):
            try:
                model = model.with_overrides(overrides) if overrides else model
            except InputError as error:
                place = self.document.place((*self.key, name)).message((*self.key, name), "")
                raise InputError(f"{place}: {str(error).removeprefix('--set: ')}") from None
        return part_of(model, self.part) if self.part else model

    def recording(self, model: Model, solver: str | None = None) -> Recording:
        key = _RunKey(model.to_toml(), self.part, self.seed, solver=solver)
        if key not in self.cache.recordings:
            self.cache.recordings[key] = Recording(build_system(model), self.seed, solver)
        return self.cache.recordings[key]

    def check_end(self, model: Model, end: float) -> None:
        """Refuse a time that would take too many steps to reach."""
        if end > limits.STEPS * model.constants.time["dt"]:
            raise self.error("at", f"this is more than the limit of {limits.STEPS:,} steps away.")

    def system(self) -> System:
        """Return the check's system, with the bulk scheme that the planner chooses written in.

        If it were left at "auto", the scheme could change when a check tightens the tolerance.
        """
        system = self.recording(self.model()).system
        scheme = bulk_scheme_of(system, compile_system(system)[0])
        return replace(system, numerics=replace(system.numerics, bulk_scheme=scheme))  # type: ignore[arg-type]

    def equations(self, *, marked: bool = False) -> Equations:
        """Return the second reading of the check's model, which is independent of the solver."""
        return Equations(self.model(), marked=marked)

    def short_run(self, horizon: float | None) -> ShortRun:
        """Return a run of the model from its own start with its own settings, but without noise."""
        key = _RunKey(self.model().to_toml(), self.part, self.seed, horizon=horizon)
        if key not in self.cache.short_runs:
            system = without_noise(self.system())
            end = horizon or default_horizon(system.time)
            self.cache.short_runs[key] = ShortRun.until(self.model(), system, self.seed, end)
        return self.cache.short_runs[key]

    def expressions(self, model: Model, name: str, texts: Sequence[Any]) -> list[Formula]:
        """Read the expressions at the check's key `name`. The symbolic stage validates them."""
        key = (*self.key, *name.split("."))
        # The levels of a ladder differ in numbers only, so they need translating only once.
        declarations = model.file.model_dump(exclude={"parameters", "grid", "time", "numerics"})
        scope = _Scope(repr(declarations), len(model.constants.shape))
        known = self.cache.expressions.setdefault(scope, {})
        known |= {str(text): as_formula(text) for text in texts if not isinstance(text, str)}
        if new := [text for text in texts if str(text) not in known]:
            written = [Written(text, key, self.document.place(key)) for text in new]
            built = build_expressions(model, written)
            if any(holds(expression, Noise | Deviate) for expression in built):
                raise self.error(name, "a check cannot draw random numbers.")
            equations = Equations(model)
            known |= {source.text: equations.read(parse(source)) for source in written}
        return [known[str(text)] for text in texts]
