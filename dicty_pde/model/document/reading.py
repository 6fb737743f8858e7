"""Read a model's text together with the models that it builds on."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...language import limits
from ...language.key_lines import key_lines
from ...language.places import KeyPath, Place
from ...language.text import parse_toml, read_text, tidy
from .cell_files import add_cell_files
from .document import Document
from .library import find_model
from .parts import add_parts, named_models
from .schema import FORMAT

_PART_OVERHEAD = 200  # characters: even an empty part has to be checked and renamed


def read_document(path: Path) -> Document:
    return _DocumentReader().file(path).assembled


def parse_document(text: str, source: str, folder: Path) -> Document:
    return _DocumentReader().text(text, source, folder).assembled


@dataclass(eq=False)
class _SourceFile:
    """One model file, with the files that it builds on.

    Attributes:
        document: The keys of this file alone.
        size: About the number of characters that it has with the other files written out in it.
        others: The files that it names, by the `extends` key that names each.
    """

    document: Document
    size: int
    others: dict[KeyPath, _SourceFile] = field(default_factory=dict)

    @cached_property
    def assembled(self) -> Document:
        """The complete document: this file's keys, merged over all that it builds on."""
        document = self.document
        if not (self.others or "parts" in document.data):
            return document
        merged = Document({}, {})
        if "extends" in document.data:
            del document.data["extends"]
            merged = self._inherited(("extends",))
            merged.data.pop("title", None)
        merged.places[()] = document.places[()]
        if "parts" in document.data:
            add_parts(merged, document, self._inherited)
        add_cell_files(merged, document, self._inherited)
        merged.merge(document)
        return merged

    def _inherited(self, key: KeyPath) -> Document:
        """Copy the model that is named at `key`, and mark every place in it as inherited."""
        other = self.others[key].assembled.copy()
        other.places = {key: replace(place, inherited=True) for key, place in other.places.items()}
        return other


class _DocumentReader:
    """Reads the files of one model, each once.

    Parts within parts multiply a model's size, so that is measured before anything is copied.
    """

    def __init__(self) -> None:
        self._open: list[Path] = []  # the chain of files being read, in which to find a cycle
        self._read: dict[tuple[Path, Path], _SourceFile] = {}
        self._characters = 0
        self._files = 0

    def file(self, path: Path, text: str | None = None) -> _SourceFile:
        self._open.append(path.resolve())
        source = self.text(read_text(path) if text is None else text, str(path), path.parent)
        self._open.pop()
        return source

    def text(self, text: str, origin: str, folder: Path) -> _SourceFile:
        self._characters += len(text)
        if self._characters > limits.CHARACTERS:
            raise InputError(
                f"{origin}: the model, with those it builds on, is longer than the limit of "
                f"{limits.CHARACTERS:,} characters."
            )
        document = _parsed(text, origin, folder.absolute())
        source = _SourceFile(document, size=len(str(document.data)))
        for key, name in named_models(document):
            source.others[key] = self._other(document, key, name)
            source.size += source.others[key].size + _PART_OVERHEAD
            if key[0] == "parts" and source.size > limits.CHARACTERS_OF_PARTS:
                raise document.error(
                    key[:2],
                    "with this part, and the parts within parts, written out, the model is longer "
                    f"than the limit of {limits.CHARACTERS_OF_PARTS:,} characters.",
                )
        return source

    def _other(self, document: Document, key: KeyPath, name: Any) -> _SourceFile:
        """Read the file that `document` names at `key`, unless it has been read already."""
        if not isinstance(name, str):
            raise document.error(key, 'expected the name or path of a model, such as "dicty".')
        try:
            path = find_model(name, document.place(key).folder)
            # A link to a file looks for further files in its own folder.
            identity = path.resolve(), path.parent.resolve()
            if identity in self._read:
                return self._read[identity]
            text = read_text(path)
        except InputError as error:
            raise document.error(key, str(error)) from None
        if path.resolve() in self._open:
            cycle = [*self._open[self._open.index(path.resolve()) :], path]
            names = " -> ".join(file.name for file in cycle)
            raise document.error(key, f"the files form a cycle: {names}.")
        self._files += 1
        if self._files > limits.FILES:
            raise document.error(key, f"a model may build on {limits.FILES} others at most.")
        self._read[identity] = self.file(path, text)
        return self._read[identity]


def _parsed(text: str, source: str, folder: Path) -> Document:
    text = tidy(text, source)
    data = parse_toml(text, source)
    places = {key: Place(source, line, folder) for key, line in key_lines(text).items()}
    document = Document(data, {(): Place(source, None, folder), **places})
    document.check_depth((), data)
    stated = data.setdefault("format", FORMAT)
    if stated != FORMAT or isinstance(stated, bool):
        later = " A later format needs a later dicty-pde." if type(stated) is int else ""
        raise document.error(("format",), f"this version reads format = {FORMAT}.{later}")
    data["format"] = FORMAT
    return document
