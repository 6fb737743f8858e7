"""Find and load a verification case. A plain model gets the checks that suit any model."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from ..language.places import KeyPath, printable, shorten, suggest
from ..model import Model, data_folder, find_model, shipped_models
from ..model.document.document import Document
from ..model.document.overrides import Overrides
from ..model.document.reading import read_document
from ..model.document.schema import Table
from ..model.document.validation import validate
from ..model.load import checked_model
from ..notices import Concern
from ..symbolic import build_system
from .checks import KINDS
from .checks.context import CaseCache, CheckContext
from .parts import part_names, part_of
from .schema import CaseKeys
from .silence import has_noise

_Keys = TypeVar("_Keys", bound=Table)


@dataclass(frozen=True)
class Case:
    """A model with its checks, each in its context. A `full` case runs only with --full."""

    name: str
    description: str
    full: bool
    model: Model
    contexts: tuple[CheckContext, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class CaseOptions:
    """Options from the command line that apply to every case.

    `tolerance` and `horizon` replace the keys rtol and at of the checks that use a short run. With
    `mutate`, the mutation test takes the place of all checks.
    """

    tolerance: float | None = None
    horizon: float | None = None
    mutate: bool = False

    def keys_for(self, kind: str) -> dict[str, float]:
        """Return the keys that these options override in a check of this kind."""
        keys = {}
        if self.horizon is not None and kind in ("settings", "terms", "cells"):
            keys["at"] = self.horizon
        if self.tolerance is not None and kind == "settings":
            keys["rtol"] = self.tolerance
        return keys


DEFAULT_OPTIONS = CaseOptions()
# The kinds of check that are made for each population, and for the shared grid, in turn.
_PER_PART = ("terms", "manufactured", "noise", "mutation")
_MUTATION = {
    "description": "Would the checks notice a wrong parameter in the solver?",
    "checks": [{"kind": "mutation"}],
}


def shipped_cases() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in data_folder("verify").glob("*.toml")))


def load_case(
    target: str | os.PathLike[str],
    overrides: Overrides = (),
    options: CaseOptions = DEFAULT_OPTIONS,
) -> Case:
    """Load a case or a model, by path or by shipped name. Bad input raises InputError."""
    path = _find(os.fspath(target))
    document = read_document(path)
    stated = {key: document.data.pop(key) for key in CaseKeys.model_fields if key in document.data}
    model = checked_model(document, str(path), overrides)
    wanted = _MUTATION if options.mutate else stated or _automatic_checks(model)
    keys = _validated(document, (), wanted, CaseKeys)
    cache = CaseCache()
    contexts = []
    for index, table in enumerate(keys.checks):
        key = ("checks", index)
        kind = str(table.get("kind", ""))
        if kind not in KINDS:
            cause = (
                f"'{shorten(kind)}' is not a kind of check." if kind else "a check needs a kind."
            )
            raise document.error((*key, "kind"), f"{cause} {suggest(kind, KINDS)}")
        check = _validated(document, key, table | options.keys_for(kind), KINDS[kind].keys)
        contexts += _contexts(CheckContext(check, key, model, document, cache))
    notices = list(model.notices)
    if stated:  # names that only the checks use look unused to the model
        notices = [notice for notice in notices if notice.kind is not Concern.UNUSED_NAME]
    warnings = tuple(map(str, notices))
    return Case(path.stem, keys.description, keys.full, model, tuple(contexts), warnings)


def _contexts(context: CheckContext) -> list[CheckContext]:
    """Split a check of a model with populations into one for each part to which it applies."""
    check = context.check
    if not (context.case_model.tissue and check.kind in _PER_PART):
        return [context]
    model = context.model()
    contexts = []
    for name in part_names(model):
        if check.kind != "noise" or has_noise(build_system(part_of(model, name))):
            title = f"{check.title}, {name}" if check.title else name
            contexts.append(
                replace(context, check=check.model_copy(update={"title": title}), part=name)
            )
    return contexts or [context]


def _find(name: str) -> Path:
    cases = shipped_cases()
    if name in cases and not os.path.isfile(name):  # noqa: PTH113 (never raises)
        return cases[name]
    try:
        return find_model(name)
    except InputError:
        if os.path.isdir(name):  # noqa: PTH112 (never raises)
            raise
    nearby = sorted(path.name for path in Path().glob("*.toml"))
    hint = suggest(name, [*cases, *shipped_models(), *nearby])
    raise InputError(printable(f"no file, shipped case or model '{shorten(name)}'. {hint}"))


def _automatic_checks(model: Model) -> dict[str, Any]:
    """Return the keys of a case for a plain model, as they would be read from TOML."""
    checks: list[dict[str, Any]] = [{"kind": "terms"}, {"kind": "manufactured"}]
    if has_noise(build_system(model)):
        checks.append({"kind": "noise"})
    if model.tissue:
        checks.append({"kind": "cells"})
    checks.append({"kind": "settings"})
    if not model.tissue:
        checks.append({"kind": "refinement", "full": True})
    return {"description": "The checks that suit any model.", "checks": checks}


def _validated(document: Document, key: KeyPath, table: dict, root: type[_Keys]) -> _Keys:
    """Validate the table at `key`. Its errors get line numbers and wording like a model's."""
    inner = {
        at[len(key) :]: place for at, place in document.places.items() if at[: len(key)] == key
    }
    return validate(Document(table, {(): document.place(key), **inner}), root)
