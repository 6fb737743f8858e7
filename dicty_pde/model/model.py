"""The checked model, and the functions that load one."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .constants import Constants, work_out
from .document import Document
from .expressions import parse_all
from .extrusion import extrusion_warnings
from .kinds import derived_unknowns, field_ranks
from .library import find_model
from .names import check_names
from .ordering import in_order
from .overrides import Overrides, apply_overrides
from .places import KeyPath
from .reading import parse_document, read_document
from .schema import ModelFile, root_of
from .starts import Start, load_starts
from .syntax import Expression
from .usage import lost_change_warnings, unused_warnings, used_names
from .validation import validate
from .writing import write_toml

if TYPE_CHECKING:
    from .starts.label_images import LabelImage
    from .tissue import Population, Tissue


@dataclass(frozen=True, eq=False)
class Model:
    """A model whose keys, names and numbers are valid. It never changes.

    Get one from `load_model` or `parse_model`. A notebook shows its typeset equations.

    Attributes:
        origin: The file that it came from, or the name that was given to its text.
        warnings: What is allowed but probably not meant, such as a parameter that nothing uses.
    """

    origin: str
    warnings: tuple[str, ...]
    # The keys as written, their syntax trees by key, and the numbers worked out from them.
    # `definitions`, among which observables and the `derived` unknowns count, lists each after
    # those that it uses. `ranks` has the rank of each field.
    # `starts` has the initial values that come from data. A model with populations is solved as
    # its `tissue`, in whose models the unknowns that another one supplies are `given`.
    file: ModelFile = field(repr=False)
    expressions: Mapping[KeyPath, Expression] = field(repr=False)
    definitions: Mapping[str, Expression] = field(repr=False)
    derived: frozenset[str] = field(repr=False)
    ranks: Mapping[str, int] = field(repr=False)
    used_names: frozenset[str] = field(repr=False)
    constants: Constants = field(repr=False)
    starts: Mapping[str, Start] = field(repr=False)
    _document: Document = field(repr=False)
    _data_read: dict[Any, Any] = field(repr=False)
    given: frozenset[str] = field(repr=False, default=frozenset())
    tissue: Tissue | None = field(repr=False, default=None)

    def _repr_html_(self) -> str:
        from ..report.notebook import model_html

        return model_html(self)

    @property
    def title(self) -> str:
        """The model's `title`, or else the name of its file."""
        return self.file.title or Path(self.origin).stem

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter at t = 0."""
        return dict(self.constants.parameters)

    @property
    def seed(self) -> int | None:
        """The seed of the noise, if the model states one."""
        return self.file.seed

    @property
    def data_files(self) -> dict[str, bytes]:
        """The files that `to_toml` names, by their path relative to it."""
        images = [cells.image for cells in self._populations if cells.image]
        sources: list[Start | LabelImage] = [*self.starts.values(), *images]
        return {name: data for source in sources for name, data in source.files.items()}

    @property
    def _populations(self) -> tuple[Population, ...]:
        return self.tissue.populations if self.tissue else ()

    def _error(self, key: KeyPath, cause: str) -> InputError:
        """For the package's own use. The underscore keeps it out of the public interface."""
        return self._document.error(key, cause)

    def with_overrides(self, overrides: Overrides) -> Model:
        """Return a copy of the model with some keys changed.

        Args:
            overrides: The changes, as for `load_model`.

        Raises:
            InputError: A key is unknown, or the changed model is not valid.
        """
        return checked_model(self._document, self.origin, overrides, self._data_read)

    def with_seed(self, seed: int) -> Model:
        """Return a copy of the model with another seed.

        Args:
            seed: The seed of the noise, a whole number that is not negative.
        """
        document = self._document.copy()
        document.data["seed"] = int(seed)
        return replace(self, file=validate(document, root_of(document.data)), _document=document)

    def to_toml(self) -> str:
        """Return the text of a model file that needs no other model and states every default."""
        data = self.file.model_dump(exclude_none=True)
        data["title"] = self.title
        data["time"] = self.constants.time | data["time"]
        for name, start in self.starts.items():
            section = "fields" if name in data["fields"] else "scalars"
            data[section][name]["initial"] = start.resolved
        for cells in self._populations:
            table = data["populations"][cells.name]
            data["populations"][cells.name] = {k: v for k, v in table.items() if v not in ({}, [])}
            if cells.image:
                (table["positions"]["labels"],) = cells.image.files
        return write_toml(data)


def load_model(model: str | os.PathLike[str], overrides: Overrides = ()) -> Model:
    """Read a model and check it.

    Args:
        model: The path of a TOML file, or the name of a shipped model such as `"dicty"`.
        overrides: Parameters or dotted keys to change, either as a mapping such as
            `{"alpha": 0.3, "time.end": 5}` or as strings such as `["alpha=0.3"]`.

    Returns:
        The checked model.

    Raises:
        InputError: The model is not valid. The message names the file, the key and the cause.
    """
    path = find_model(model)
    loaded = checked_model(read_document(path), str(path), overrides)
    namesake = Path(f"{model}.toml")
    if os.path.isfile(namesake) and not namesake.samefile(path):  # noqa: PTH113 (never raises)
        warning = f"'{model}' means {path}. For the file in this folder, write {namesake}."
        return replace(loaded, warnings=(warning, *loaded.warnings))
    return loaded


def parse_model(
    text: str,
    origin: str = "<text>",
    overrides: Overrides = (),
    folder: str | os.PathLike[str] | None = None,
) -> Model:
    """Read a model from text and check it.

    Args:
        text: The TOML of a model file.
        origin: What to call the text in messages.
        overrides: Parameters or dotted keys to change, as for `load_model`.
        folder: Where to look for files that the text names. The default is the current folder.

    Returns:
        The checked model.

    Raises:
        InputError: The model is not valid.
    """
    return checked_model(parse_document(text, origin, Path(folder or "")), origin, overrides)


def checked_model(
    document: Document, origin: str, overrides: Overrides = (), read: dict[Any, Any] | None = None
) -> Model:
    """Check a document. `read` holds the start data that has come from disk already."""
    read = dict(read or {})
    document, added = apply_overrides(document, overrides)
    draft = parsed(document, origin, read)
    if not draft.file.populations:
        return assembled(draft, added)
    from .tissue import with_populations

    return with_populations(draft, added)


@dataclass(frozen=True)
class Draft:
    """A model whose keys and names are valid, but whose numbers are not yet worked out."""

    origin: str
    document: Document
    file: ModelFile
    expressions: Mapping[KeyPath, Expression]
    read: dict[Any, Any]


def parsed(document: Document, origin: str, read: dict[Any, Any]) -> Draft:
    file = validate(document, root_of(document.data))
    expressions = parse_all(file.model_dump(exclude_none=True), document)
    check_names(file, document, expressions)
    return Draft(origin, document, file, expressions, read)


def assembled(
    draft: Draft, added: Collection[KeyPath] = (), used_elsewhere: Collection[str] = ()
) -> Model:
    """Work out the definitions, numbers and starts of a draft.

    `added` has the keys that overrides brought in, and `used_elsewhere` the names that cells read.
    """
    origin, document, file = draft.origin, draft.document, draft.file
    expressions, read = draft.expressions, draft.read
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
    used = used_names(file, expressions, used_elsewhere)
    warnings = unused_warnings(document, used, added)
    warnings += lost_change_warnings(file, document, expressions, constants)
    warnings += extrusion_warnings(file, document, expressions, definitions)
    starts = load_starts(file, document, expressions, constants, ranks, read)
    warnings += dict.fromkeys(f"{origin}: {s.warning}" for s in starts.values() if s.warning)
    return Model(
        origin=origin,
        warnings=tuple(warnings),
        file=file,
        expressions=expressions,
        definitions=definitions,
        derived=frozenset(derived),
        ranks=ranks,
        used_names=frozenset(used),
        constants=constants,
        starts=starts,
        _document=document,
        _data_read=read,
    )
