"""The result of the model stage: a frozen `Model`, with the models of its populations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..display import notebook_html
from ..errors import InputError
from ..language.places import KeyPath
from ..language.syntax import Expression
from ..language.writing import write_toml
from ..notices import Notice
from .constants import Constants
from .document.document import Document
from .document.overrides import Overrides
from .document.schema import ModelFile, root_of
from .document.validation import validate
from .starts import DataCache, Start

if TYPE_CHECKING:
    from ..imaging.label_image import LabelImage


@dataclass(frozen=True)
class Source:
    """Where a model came from, with all that is needed to make a changed copy of it.

    `data` holds its data files, and `load` is the function that made the model from its document.
    """

    origin: str
    data: DataCache
    load: Callable[[Document, str, Overrides, DataCache], Model]


@dataclass(frozen=True, eq=False)
class Model:
    """A model whose keys, names and numbers are valid. It never changes.

    Get one from `load_model` or `parse_model`. A notebook shows its typeset equations.

    Attributes:
        origin: The file that it came from, or the name that was given to its text.
    """

    origin: str
    notices: tuple[Notice, ...] = field(repr=False)
    # The keys as they are written.
    file: ModelFile = field(repr=False)
    # The syntax tree of each expression, by its key.
    expressions: Mapping[KeyPath, Expression] = field(repr=False)
    # The definitions, observables and derived unknowns. Each comes after those that it uses.
    definitions: Mapping[str, Expression] = field(repr=False)
    # The unknowns that are formulas of other unknowns.
    derived: frozenset[str] = field(repr=False)
    # The rank of each field: 0 for a scalar, 1 for a vector and 2 for a tensor.
    ranks: Mapping[str, int] = field(repr=False)
    # The parameters and definitions on which the rest of the model depends.
    used_names: frozenset[str] = field(repr=False)
    constants: Constants = field(repr=False)
    # The initial values that come from data.
    starts: Mapping[str, Start] = field(repr=False)
    _document: Document = field(repr=False)
    _source: Source = field(repr=False)
    # A model with populations is solved as the separate models in `tissue`. In each of those,
    # `given` names the unknowns whose values another model supplies, and `sum_fields` the fields
    # that were added for sums over cells.
    given: frozenset[str] = field(repr=False, default=frozenset())
    sum_fields: frozenset[str] = field(repr=False, default=frozenset())
    tissue: PopulationModels | None = field(repr=False, default=None)

    def __repr__(self) -> str:
        return f"Model(origin={self.origin!r}, warnings={self.warnings!r})"

    def _repr_html_(self) -> str:
        return notebook_html(self)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is allowed but probably not meant, such as a parameter that nothing uses."""
        return tuple(map(str, self.notices))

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
    def _populations(self) -> tuple[PopulationModel, ...]:
        return self.tissue.populations if self.tissue else ()

    def _error(self, key: KeyPath, cause: str) -> InputError:
        """Make an error that points at a key. This is for the package, and is not public."""
        return self._document.error(key, cause)

    def with_overrides(self, overrides: Overrides) -> Model:
        """Return a copy of the model with some keys changed.

        Args:
            overrides: The changes, as for `load_model`.

        Raises:
            InputError: A key is unknown, or the changed model is not valid.
        """
        return self._source.load(self._document, self.origin, overrides, self._source.data)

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


@dataclass(frozen=True, eq=False)
class PopulationModel:
    """The model of one population of cells.

    Attributes:
        name: The name of the population.
        model: One cell on its patch, with a field in place of each sum over cells.
        as_written: The same cell with its sums as the file writes them, for typesetting.
        cell: The name of the cell's phase field.
        constants: The numbers of each cell.
        points: The position of each cell, if the file lists them.
        image: The shape of each cell, if the file names a label image. With neither `points` nor an
            `image`, the cells start at random positions.
    """

    name: str
    model: Model
    as_written: Model
    cell: str
    constants: list[Constants]
    points: tuple[tuple[float, ...], ...]
    image: LabelImage | None


@dataclass(frozen=True, eq=False)
class PopulationModels:
    """A model with populations, taken apart into models without any.

    Attributes:
        shared: The model of the grid that all cells share.
        populations: The model of each population.
        levels: The sums over cells, grouped in the order in which they can be computed. A
            contribution to a sum reads only sums of earlier levels.
    """

    shared: Model
    populations: tuple[PopulationModel, ...]
    levels: tuple[tuple[Sum, ...], ...]


@dataclass(frozen=True)
class Sum:
    """A sum over cells of the expression `text`, with the names of the three fields that hold it.

    The names have brackets, so none can clash with a name in a model file. They also name sympy
    symbols, whose spelling decides the order of arithmetic, so they must not change.
    """

    text: str

    @property
    def contribution(self) -> str:
        """The name of the field with what one cell contributes. Its spelling says "share"."""
        return f"share({self.text})"

    @property
    def others(self) -> str:
        """The name of the field, in a cell, with the sum over all other cells."""
        return f"others({self.text})"

    @property
    def total(self) -> str:
        """The name of the field, on the shared grid, with the sum over all cells."""
        return f"all_cells({self.text})"

    @property
    def as_written(self) -> str:
        """The sum as a model file has it. `text` has braces in place of square brackets."""
        return self.total.replace("{", "[").replace("}", "]")
