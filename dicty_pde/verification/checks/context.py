"""What a check needs from its case: the model, its expressions, its runs, and error messages."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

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

# A check reads and refuses its input first, and returns the work that is left to do.
Job = Callable[[], Iterable[Finding]]


@dataclass(frozen=True)
class Shared:
    """What the checks of one case compute once."""

    recordings: dict[tuple, Recording] = field(default_factory=dict)
    expressions: dict[tuple, dict[str, Formula]] = field(default_factory=dict)
    short_runs: dict[tuple, ShortRun] = field(default_factory=dict)


@dataclass(frozen=True)
class CheckContext:
    """One check, and the case that it belongs to. With populations, it may look at one `part`."""

    check: Check
    key: KeyPath
    case_model: Model
    document: Document
    shared: Shared
    part: str | None = None

    @property
    def seed(self) -> int:
        """A verdict must not change from one day to the next, so no seed is drawn afresh."""
        return (self.case_model.seed if self.check.seed is None else self.check.seed) or 0

    def error(self, name: str, cause: str) -> InputError:
        return self.document.error((*self.key, *name.split(".")), cause)

    def model(self, key: str = "set", settings: Mapping[str, Any] | None = None) -> Model:
        """The model with the check's `set` applied, and then the settings written at `key`."""
        model = self.case_model
        for name, overrides in (("set", self.check.set), (key, settings)):
            try:
                model = model.with_overrides(overrides) if overrides else model
            except InputError as error:
                place = self.document.place((*self.key, name)).message((*self.key, name), "")
                raise InputError(f"{place}: {str(error).removeprefix('--set: ')}") from None
        return part_of(model, self.part) if self.part else model

    def recording(self, model: Model, solver: str | None = None) -> Recording:
        key = (model.to_toml(), self.part, self.seed, solver)
        if key not in self.shared.recordings:
            self.shared.recordings[key] = Recording(build_system(model), self.seed, solver)
        return self.shared.recordings[key]

    def check_end(self, model: Model, end: float) -> None:
        if end > limits.STEPS * model.constants.time["dt"]:
            raise self.error("at", f"this is more than the limit of {limits.STEPS:,} steps away.")

    def system(self) -> System:
        """The check's system, once the planner has accepted it.

        Its bulk scheme is the one that the model gets. Left at "auto", the scheme could change when
        a check tightens the tolerance.
        """
        system = self.recording(self.model()).system
        scheme = bulk_scheme_of(system, compile_system(system)[0])
        return replace(system, numerics=replace(system.numerics, bulk_scheme=scheme))  # type: ignore[arg-type]

    def equations(self, *, marked: bool = False) -> Equations:
        """The check's model as its text reads, apart from the solver."""
        return Equations(self.model(), marked=marked)

    def short_run(self, horizon: float | None) -> ShortRun:
        """The model from its own start with its own settings, but without noise."""
        key = self.model().to_toml(), self.part, self.seed, horizon
        if key not in self.shared.short_runs:
            system = without_noise(self.system())
            end = horizon or default_horizon(system.time)
            self.shared.short_runs[key] = ShortRun.until(self.model(), system, self.seed, end)
        return self.shared.short_runs[key]

    def expressions(self, model: Model, name: str, texts: Sequence[Any]) -> list[Formula]:
        """The formulas written at the key `name`. The symbolic stage refuses any with no sense."""
        key = (*self.key, *name.split("."))
        # The levels of a ladder differ in numbers only, so they need translating only once.
        scope = repr(model.file.model_dump(exclude={"parameters", "grid", "time", "numerics"}))
        known = self.shared.expressions.setdefault((scope, len(model.constants.shape)), {})
        known |= {str(text): as_formula(text) for text in texts if not isinstance(text, str)}
        if new := [text for text in texts if str(text) not in known]:
            written = [Written(text, key, self.document.place(key)) for text in new]
            if any(holds(one, Noise | Deviate) for one in build_expressions(model, written)):
                raise self.error(name, "a check cannot draw random numbers.")
            equations = Equations(model)
            known |= {one.text: equations.read(parse(one)) for one in written}
        return [known[str(text)] for text in texts]
