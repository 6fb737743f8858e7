"""The two steps from a document to a model: parse its text, and evaluate its numbers."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ..language.ordering import in_order
from ..language.places import KeyPath
from ..language.syntax import Expression
from ..notices import Concern, Notice
from .constants import evaluate_constants
from .document.document import Document
from .document.expressions import parse_all
from .document.names import check_names
from .document.schema import ModelFile, root_of
from .document.validation import validate
from .extrusion import extrusion_warnings
from .kinds import derived_unknowns, field_ranks
from .model import Model, Source, Sum
from .output_size import with_affordable_frames
from .starts import load_starts
from .usage import lost_change_warnings, unused_warnings, used_names


@dataclass(frozen=True)
class Draft:
    """A model whose keys and names are valid, but whose numbers are not yet evaluated.

    Attributes:
        sum_fields: The names of the fields that were added for sums over cells, and are not in the
            user's file. See `populations/sums.py`.
        contributes_to: The sums over cells to which this model, a cell, contributes.
    """

    source: Source
    document: Document
    file: ModelFile
    expressions: Mapping[KeyPath, Expression]
    sum_fields: frozenset[str] = frozenset()
    contributes_to: tuple[Sum, ...] = ()


def parsed(document: Document, source: Source) -> Draft:
    """Validate the keys of a document, parse its expressions and check their names."""
    file = validate(document, root_of(document.data))
    expressions = parse_all(file.model_dump(exclude_none=True), document)
    check_names(file, document, expressions)
    return Draft(source, document, file, expressions)


def assembled(
    draft: Draft, added: Collection[KeyPath] = (), used_elsewhere: Collection[str] = ()
) -> Model:
    """Make a model of a draft: order its definitions, evaluate its numbers and load its data.

    Args:
        draft: The parsed model.
        added: The keys of the names that overrides added. One that nothing uses is an error.
        used_elsewhere: The names that the cells of populations read, which count as used.
    """
    document, file, expressions = draft.document, draft.file, draft.expressions
    source = draft.source
    written = {name: expressions["definitions", name] for name in file.definitions}
    for name in file.observables:
        if name not in file.parameters:
            written.setdefault(name, expressions["observables", name])
    derived = derived_unknowns(file, document, expressions, written)
    written |= derived
    order = in_order({name: e.names() for name, e in written.items()}, written, "definitions")
    definitions = {name: written[name] for name in order}
    ranks = field_ranks(file, expressions, definitions)
    constants = evaluate_constants(file, document, expressions)
    if len(constants.shape) == 3 and ("time", "save_every") not in expressions:
        saved_ranks = {name: rank for name, rank in ranks.items() if name not in draft.sum_fields}
        constants = with_affordable_frames(constants, file, expressions, saved_ranks, derived)
    used = used_names(file, expressions, used_elsewhere)
    warnings = unused_warnings(document, used, added)
    warnings += lost_change_warnings(file, document, expressions, constants)
    warnings += extrusion_warnings(file, document, expressions, definitions)
    starts = load_starts(file, document, expressions, constants, ranks, source.data)
    for name, start in starts.items():
        if start.warning:
            warnings.append(Notice(Concern.DOUBTFUL_DATA, name, start.warning, place=source.origin))
    return Model(
        origin=source.origin,
        notices=tuple(warnings),
        file=file,
        expressions=expressions,
        definitions=definitions,
        derived=frozenset(derived),
        ranks=ranks,
        used_names=frozenset(used),
        constants=constants,
        starts=starts,
        _document=document,
        _source=source,
        sum_fields=draft.sum_fields,
    )
