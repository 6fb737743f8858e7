"""Find and read what is to be verified: a case, or a model with the checks that suit any model."""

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
from .checks.context import CheckContext, Shared
from .parts import part_names, part_of
from .schema import CaseKeys
from .silence import has_noise

_Keys = TypeVar("_Keys", bound=Table)


@dataclass(frozen=True)
class Case:
    name: str
    description: str
    full: bool
    model: Model
    contexts: tuple[CheckContext, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class CaseOptions:
    """`tolerance` and `horizon` replace those of the checks that use a short run.

    With `mutate`, the mutation test takes the place of all checks.
    """

    tolerance: float | None = None
    horizon: float | None = None
    mutate: bool = False

    def keys_for(self, kind: str) -> dict[str, float]:
        keys = {"at": self.horizon} if kind in ("settings", "terms", "cells") else {}
        keys |= {"rtol": self.tolerance} if kind == "settings" else {}
        return {name: value for name, value in keys.items() if value is not None}


DEFAULT_CHOICES = CaseOptions()
# The kinds of check that are made for each population, and for the shared grid, in turn.
_OF_EQUATIONS = ("terms", "manufactured", "noise", "mutation")
_MUTATION = {
    "description": "Would the checks notice a wrong parameter in the solver?",
    "checks": [{"kind": "mutation"}],
}


def shipped_cases() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in data_folder("verify").glob("*.toml")))


def load_case(
    target: str | os.PathLike[str],
    overrides: Overrides = (),
    choices: CaseOptions = DEFAULT_CHOICES,
) -> Case:
    """Load a case or a model, by path or by shipped name. Bad input raises InputError."""
    path = _find(os.fspath(target))
    document = read_document(path)
    own = {key: document.data.pop(key) for key in CaseKeys.model_fields if key in document.data}
    model = checked_model(document, str(path), overrides)
    wanted = _MUTATION if choices.mutate else own or _automatic_checks(model)
    keys = _validated(document, (), wanted, CaseKeys)
    shared = Shared()
    contexts = []
    for index, table in enumerate(keys.checks):
        key, kind = ("checks", index), str(table.get("kind", ""))
        if kind not in KINDS:
            cause = (
                f"'{shorten(kind)}' is not a kind of check." if kind else "a check needs a kind."
            )
            raise document.error((*key, "kind"), f"{cause} {suggest(kind, KINDS)}")
        check = _validated(document, key, table | choices.keys_for(kind), KINDS[kind].keys)
        contexts += _contexts(CheckContext(check, key, model, document, shared))
    # A case defines names for its checks, which the model cannot see in use.
    warnings = tuple(
        str(notice) for notice in model.notices if not (own and notice.kind is Concern.UNUSED_NAME)
    )
    return Case(path.stem, keys.description, keys.full, model, tuple(contexts), warnings)


def _contexts(context: CheckContext) -> list[CheckContext]:
    """With populations, a check of equations is made for each part that has a use for it."""
    check = context.check
    if not (context.case_model.tissue and check.kind in _OF_EQUATIONS):
        return [context]
    model, contexts = context.model(), []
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
    noise = ["noise"] * has_noise(build_system(model))
    cells = ["cells"] * bool(model.tissue)
    kinds = [{"kind": kind} for kind in ("terms", "manufactured", *noise, *cells, "settings")]
    ladders = [] if cells else [{"kind": "refinement", "full": True}]
    return {"description": "The checks that suit any model.", "checks": [*kinds, *ladders]}


def _validated(document: Document, key: KeyPath, table: dict, root: type[_Keys]) -> _Keys:
    """Check the table at `key` with the wording and the line numbers of a model's errors."""
    inner = {
        at[len(key) :]: place for at, place in document.places.items() if at[: len(key)] == key
    }
    return validate(Document(table, {(): document.place(key), **inner}), root)
