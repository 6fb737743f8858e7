"""The two steps from a document to a model: parse its text, and work out its numbers."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ..language.ordering import in_order
from ..language.places import KeyPath
from ..language.syntax import Expression
from ..notices import Concern, Notice
from .constants import work_out
from .document.document import Document
from .document.expressions import parse_all
from .document.names import check_names
from .document.schema import ModelFile, root_of
from .document.validation import validate
from .extrusion import extrusion_warnings
from .kinds import derived_unknowns, field_ranks
from .model import Model, Source
from .output_size import with_affordable_frames
from .starts import load_starts
from .usage import lost_change_warnings, unused_warnings, used_names


@dataclass(frozen=True)
class Draft:
    """A model whose keys and names are valid, but whose numbers are not yet worked out."""

    source: Source
    document: Document
    file: ModelFile
    expressions: Mapping[KeyPath, Expression]


def parsed(document: Document, source: Source) -> Draft:
    file = validate(document, root_of(document.data))
    expressions = parse_all(file.model_dump(exclude_none=True), document)
    check_names(file, document, expressions)
    return Draft(source, document, file, expressions)


def assembled(
    draft: Draft, added: Collection[KeyPath] = (), used_elsewhere: Collection[str] = ()
) -> Model:
    """Work out the definitions, numbers and starts of a draft.

    `added` has the keys that overrides brought in, and `used_elsewhere` the names that cells read.
    """
    source, document, file = draft.source, draft.document, draft.file
    origin, expressions = source.origin, draft.expressions
    written = {name: expressions["definitions", name] for name in file.definitions}
    for name in file.observables:
        if name not in file.parameters:
            written.setdefault(name, expressions["observables", name])
    derived = derived_unknowns(file, document, expressions, written)
    written |= derived
    order = in_order({name: e.names() for name, e in written.items()}, written, "definitions")
    definitions = {name: written[name] for name in order}
    ranks = field_ranks(file, expressions, definitions)
    constants = work_out(file, document, expressions)
    if len(constants.shape) == 3 and ("time", "save_every") not in expressions:
        constants = with_affordable_frames(constants, file, expressions, ranks, derived)
    used = used_names(file, expressions, used_elsewhere)
    warnings = unused_warnings(document, used, added)
    warnings += lost_change_warnings(file, document, expressions, constants)
    warnings += extrusion_warnings(file, document, expressions, definitions)
    starts = load_starts(file, document, expressions, constants, ranks, source.data)
    for name, start in starts.items():
        if start.warning:
            warnings.append(Notice(Concern.DOUBTFUL_DATA, name, start.warning, place=origin))
    return Model(
        origin=origin,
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
    )
