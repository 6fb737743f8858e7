"""The keys of a model file. Validation, the JSON Schema and its help texts all come from here."""

from __future__ import annotations

import sys
import typing
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    WithJsonSchema,
)
from pydantic.fields import FieldInfo

from ...language.places import KeyPath

FORMAT = 1


def _formula(value: Any) -> int | float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("expected a number or an expression in quotes")
    if not isinstance(value, str) and not abs(value) <= sys.float_info.max:
        raise ValueError("expected a finite number")
    return value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


FormulaValue = Annotated[
    Any, PlainValidator(_formula), WithJsonSchema({"type": ["number", "string"]})
]
Pair = Annotated[list[FormulaValue], Field(min_length=2, max_length=2)]
Names = Annotated[
    list[str],
    Field(min_length=1),
    BeforeValidator(_listed),
    WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}, "minItems": 1}),
]


def _periodic(value: Any) -> Any:
    entries = value if isinstance(value, list) else [value]
    if not all(isinstance(entry, bool) for entry in entries):
        raise ValueError("expected true or false, or a list with one for each axis")
    return value


Periodic = Annotated[
    Any,
    PlainValidator(_periodic),
    WithJsonSchema({"type": ["boolean", "array"], "items": {"type": "boolean"}}),
]


class Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True
    )


class GridTable(Table):
    """A box whose nodes are cell centres."""

    bounds: list[Pair] = Field(
        min_length=1,
        max_length=3,
        description="[[x_min, x_max], [y_min, y_max], [z_min, z_max]], for one, two or three axes.",
    )
    shape: list[FormulaValue] = Field(description="The number of nodes along each axis.")
    periodic: Periodic | None = Field(
        None,
        description="For each axis, true if it wraps round and false for walls. Default: true.",
    )
    follow: str | None = Field(None, description="A field that the window keeps in its middle.")
    fit: bool = Field(False, description="Compute only on the part that the followed cell covers.")


class TimeTable(Table):
    """How long the run lasts, and how often it is recorded."""

    end: FormulaValue = Field(description="The time at which the run stops.")
    dt: FormulaValue = Field(description="The time step.")
    sample_every: FormulaValue | None = Field(None, description="Time between rows of series.csv.")
    save_every: FormulaValue | None = Field(None, description="Time between saved full fields.")


class NumericsTable(Table):
    """The numerical schemes. Every key has a sound default."""

    derivatives: Literal["spectral", "stencil"] = Field(
        "spectral", description="Explicit derivatives of bulk fields: FFT or 8th-order stencil."
    )
    bulk_scheme: Literal["auto", "sbdf2", "sbdf1", "etdrk4"] = Field(
        "auto",
        description="The time scheme of bulk fields, of order 2, 1 or 4. By default etdrk4 if the "
        "model suits it and the tolerance is at most 1e-3, and else sbdf2.",
    )
    dealias: bool = Field(
        False, description="Whether nonlinear terms lose the highest third of their Fourier modes."
    )
    band_scheme: Literal["rkl2", "rkc2", "rkl1", "euler"] = Field(
        "rkl2", description="The explicit time scheme of membrane and inside fields."
    )
    band_stencil: Literal["symmetric", "central"] = Field(
        "symmetric", description="The stencil of divergences on a band."
    )
    band_threshold: float = Field(
        2e-3, gt=0, lt=0.5, description="A band ends where its carrier is this close to 0 or 1."
    )
    scalar_scheme: Literal["rk4", "euler"] = Field("rk4", description="The time scheme of scalars.")
    adaptive: bool = Field(True, description="Whether a step is split where its error is large.")
    tolerance: float = Field(1e-2, gt=0, description="The error above which a step is split.")
    solve_tolerance: float | None = Field(
        None,
        ge=1e-14,
        lt=1,
        description="The residual, as a fraction of the source, to which a balance is solved. "
        "Default: 1e-6.",
    )


def _one_or_list(item: Callable[[Any], Any], by_axis: bool = False) -> tuple[Any, Any]:
    """Make the validator and JSON Schema of a key that takes one value, or a list of such values.

    `item` validates one value. With `by_axis`, a list has one value for each of two or three axes.
    """

    def validated(value: Any) -> Any:
        if not isinstance(value, list):
            return item(value)
        if not value or (by_axis and len(value) not in (2, 3)):
            raise ValueError(
                f"expected one value or a list of {'2 or 3' if by_axis else 'several'}"
            )
        return [item(entry) for entry in value]

    sizes = {"minItems": 2, "maxItems": 3} if by_axis else {"minItems": 1}
    schema = {"type": ["number", "string", "array"], "items": {"type": ["number", "string"]}}
    return PlainValidator(validated), WithJsonSchema(schema | sizes)


def _label(value: Any) -> int | float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("expected a number or a name in quotes")
    return _formula(value)


def _piece(value: Any) -> int | str:
    if value != "all" and not (type(value) is int and value > 0):
        raise ValueError('expected a whole number from 1, or "all"')
    return value


def _every_piece(value: Any) -> int | str:
    if value != "all" and not (type(value) is int and value == 1):
        raise ValueError('expected 1 or "all"')
    return value


def _column(value: Any) -> int | str:
    if not isinstance(value, str) and not (type(value) is int and value > 0):
        raise ValueError("expected headings in quotes, or the columns' numbers from 1")
    return value


PieceValue = Annotated[
    Any,
    PlainValidator(_piece),
    WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 1}, {"const": "all"}]}),
]
EveryPiece = Annotated[Any, PlainValidator(_every_piece), WithJsonSchema({"enum": [1, "all"]})]
Column = Annotated[Any, PlainValidator(_column), WithJsonSchema({"type": ["integer", "string"]})]
Columns = Annotated[list[Column], Field(min_length=2, max_length=2)]
Labels = Annotated[Any, *_one_or_list(_label)]
FrameValue = Annotated[Any, *_one_or_list(_formula)]
ScaleValue = Annotated[Any, *_one_or_list(_formula, by_axis=True)]
PointValue = Annotated[list[FormulaValue], Field(min_length=2, max_length=3)]
FlipZ = Annotated[
    bool | None, Field(description="True if a z-stack begins with its highest slice.")
]
ZAxis = Annotated[
    int | None,
    Field(
        ge=0, description="Which axis of a stack holds the slices, from 0. The file's z if unset."
    ),
]


class StartTable(Table):
    """An initial value from data. Give one of array, run, mask and outline."""

    array: str | None = Field(None, description="A .npy or .npz file. Axis 0 is x.")
    run: str | None = Field(None, description="The folder of an earlier run.")
    mask: str | None = Field(
        None, description="A mask or label image, or a z-stack for three axes."
    )
    outline: str | None = Field(None, description="A table of points around cells, or ImageJ ROIs.")
    name: str | None = Field(None, description="Which array of a .npz file, or unknown of a run.")
    time: FormulaValue | None = Field(
        None, description="Which saved time of a run; the last if unset."
    )
    width: FormulaValue | None = Field(
        None, description="The interface width w in (1 + tanh(3*distance/w))/2."
    )
    scale: ScaleValue | None = Field(
        None,
        description="The length of a pixel or unit, or [x, y] or [x, y, z]. A TIFF's own if unset.",
    )
    center: PointValue | None = Field(None, description="Where to put the shape's centroid.")
    flip_y: bool | None = Field(None, description="True if the outline's y runs down, as ImageJ's.")
    flip_z: FlipZ = None
    z_axis: ZAxis = None
    label: Labels | None = Field(
        None, description='Which cell: its number, name or colour. A list or "all" joins several.'
    )
    frame: FrameValue | None = Field(
        None, description="Which frame, from 0 unless a table numbers them. A list in a hyperstack."
    )
    piece: PieceValue | None = Field(
        None, description='Which piece, where 1 is the largest, or "all".'
    )
    fill_holes: bool | None = Field(None, description="True to fill the holes in the shape.")
    columns: Columns | None = Field(
        None, description="The columns of x and y in a table: headings, or numbers from 1."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of a table.")


StartValue = Annotated[
    Annotated[FormulaValue, Tag("<formula>")] | Annotated[StartTable, Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict | Table) else "<formula>"),
]


AbsoluteTolerance = Annotated[
    float | None,
    Field(gt=0, description="A step's error, in the unknown's own units, that is always accepted."),
]


class WallTable(Table):
    """A field's boundary condition at a wall, or at a part of it."""

    value: FormulaValue | None = Field(None, description="The field's value.")
    derivative: FormulaValue | None = Field(
        None, description="The field's derivative along the outward normal."
    )
    flux: FormulaValue | None = Field(
        None, description="What leaves, per area and time. 0 closes the wall, as is the default."
    )
    traction: FormulaValue | None = Field(
        None, description="For a vector: the stress on the wall, times the outward normal."
    )
    where: str | None = Field(None, description="A comparison that selects a part of the wall.")


WallValue = Annotated[
    Annotated[WallTable, Tag("<table>")]
    | Annotated[list[WallTable], Field(min_length=1), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<table>"),
]


class FieldTable(Table):
    """A function of position and time."""

    rank: Literal[0, 1, 2] | None = Field(
        None,
        description="0 for a scalar, 1 for a vector, 2 for a tensor. Default: that of initial.",
    )
    membrane: str | None = Field(None, description="The field on whose interface this one lives.")
    inside: str | None = Field(None, description="The field inside which this one lives.")
    initial: StartValue = Field(0, description="The value at t = 0.")
    equation: str | None = Field(
        None,
        description="An equation in ddt(field), or one without ddt that holds at every instant. "
        "Without any the field stays as it starts.",
    )
    boundary: dict[str, WallValue] | None = Field(
        None,
        description='Boundary conditions by wall: "x-", "x+", "x" for both, likewise y and z, or '
        '"*" for all. In a list of parts of a wall, the first whose `where` holds applies.',
    )
    implicit: FormulaValue | None = Field(
        None, description="The linear part of ddt(field) to take implicitly. Found by default."
    )
    absolute_tolerance: AbsoluteTolerance = None

    @property
    def carrier(self) -> str | None:
        """The phase field on whose band this field lives. A bulk field has none."""
        return self.membrane or self.inside


class ScalarTable(Table):
    """One number that changes in time."""

    initial: StartValue = Field(0, description="The value at t = 0.")
    equation: str | None = Field(None, description="An equation in ddt(scalar), or scalar = ...")
    absolute_tolerance: AbsoluteTolerance = None


class TrackTable(Table):
    """The cells whose outline, speed and chemotaxis index are recorded."""

    cell: Names = Field(description="The phase field of the cell, or a list of several.")
    source: list[str] | None = Field(
        None, description="The parameters that hold the source's position, one for each axis."
    )


class EventTable(Table):
    """A change of parameters during the run."""

    at: FormulaValue = Field(description="The time of the change.")
    set: dict[str, FormulaValue] = Field(min_length=1, description="New values of parameters.")


class PartTable(Table):
    """Another model as a part of this one. Its names gain the part's name, as in phi_left."""

    extends: str = Field(description="The model that this part is.")
    parameters: dict[str, FormulaValue] = Field(
        {}, description="The parameters that this part does not share."
    )
    definitions: dict[str, FormulaValue] = Field({}, description="Definitions to change or add.")
    fields: dict[str, FieldTable] = Field({}, description="Fields to change or add.")
    scalars: dict[str, ScalarTable] = Field({}, description="Scalars to change or add.")
    observables: dict[str, FormulaValue] = Field({}, description="Observables to change or add.")


class LabelsTable(Table):
    """One cell for each label of an image. The image is centred in the box."""

    labels: str = Field(description="A label image, or a z-stack for three axes.")
    scale: ScaleValue | None = Field(
        None, description="The length of a pixel, or [x, y] or [x, y, z]. A TIFF's own if unset."
    )
    frame: FrameValue | None = Field(None, description="Which frame of a stack, from 0.")
    background: Labels | None = Field(
        None, description='The label of the background, a list of such, or "none". Found if unset.'
    )
    piece: EveryPiece | None = Field(
        None, description='1 for the largest piece of a label, or "all" for a cell of each piece.'
    )
    flip_z: FlipZ = None
    z_axis: ZAxis = None


def _positions(value: Any) -> str:
    if isinstance(value, dict | Table):
        return "<table>"
    return "<list>" if isinstance(value, list) else "<formula>"


Positions = Annotated[
    Annotated[Literal["random"], Tag("<formula>")]
    | Annotated[list[list[FormulaValue]], Field(min_length=1), Tag("<list>")]
    | Annotated[LabelsTable, Tag("<table>")],
    Discriminator(_positions),
]
PerCell = Annotated[Any, *_one_or_list(_formula)]


class PopulationTable(Table):
    """Many cells with one set of equations, each on a patch of the grid that follows it."""

    extends: str | None = Field(None, description="A model of one cell, written about the origin.")
    count: FormulaValue | None = Field(
        None, description="The number of cells. Not needed if positions lists them or is an image."
    )
    positions: Positions = Field(
        "random", description='Where the cells start: "random", a list of points, or a label image.'
    )
    parameters: dict[str, PerCell] = Field(
        {}, description="A value for all cells, or a list with one for each."
    )
    defaults: dict[str, FormulaValue] = Field(
        {}, description="The cell's own parameters. Those of the whole model replace them."
    )
    patch: list[Pair] | None = Field(None, description="The bounds of a patch about its cell.")
    cell: str | None = Field(None, description="The phase field, which the patch follows.")
    definitions: dict[str, FormulaValue] = Field({}, description="Definitions to change or add.")
    fields: dict[str, FieldTable] = Field({}, description="Fields to change or add.")
    scalars: dict[str, ScalarTable] = Field({}, description="Scalars to change or add.")
    observables: dict[str, FormulaValue] = Field({}, description="Further columns of cells.csv.")
    events: list[EventTable] = Field([], description="Changes of the cells' parameters.")


class ModelFile(Table):
    """A model for dicty-pde."""

    format: Literal[1] = Field(1, description="The version of the file format.")
    title: str = Field("", description="One line that says what the model is.")
    extends: str | None = Field(None, description="A model from which this one differs.")
    parts: dict[str, PartTable] = Field({}, description="Models that this one is made of.")
    populations: dict[str, PopulationTable] = Field(
        {}, description="Groups of cells that have the same equations."
    )
    seed: int | None = Field(None, ge=0, lt=2**63, description="The seed of all random numbers.")
    parameters: dict[str, FormulaValue] = Field(
        {}, description="Constants: numbers, or expressions of other parameters."
    )
    grid: GridTable
    time: TimeTable
    numerics: NumericsTable = Field(default_factory=lambda: NumericsTable.model_validate({}))
    definitions: dict[str, FormulaValue] = Field({}, description="Named expressions, in any order.")
    fields: dict[str, FieldTable] = Field(min_length=1, description="The unknown fields.")
    scalars: dict[str, ScalarTable] = Field({}, description="The unknown numbers.")
    observables: dict[str, FormulaValue] = Field({}, description="Further columns of series.csv.")
    track: TrackTable | None = None
    events: list[EventTable] = Field([], description="Changes of parameters during the run.")

    @property
    def phase_fields(self) -> list[str]:
        """The fields that are used as cells: those that are followed, tracked or carry others."""
        tracked = self.track.cell if self.track else ()
        carriers = (table.carrier for table in self.fields.values())
        names = (self.grid.follow, *tracked, *carriers)
        return list(dict.fromkeys(name for name in names if name))


class TissueFile(ModelFile):
    """A model with populations, which needs no field of its own."""

    fields: dict[str, FieldTable] = Field({}, description="The fields that all cells share.")


def root_of(data: dict[str, Any]) -> type[ModelFile]:
    """Return the schema against which the raw TOML of a model is validated."""
    return TissueFile if data.get("populations") else ModelFile


def table_in(annotation: Any) -> type[Table] | None:
    """Return the class of the tables that a key of this type holds: alone, by name or in a list."""
    if typing.get_origin(annotation) is None and Table in getattr(annotation, "__mro__", ()):
        return typing.cast(type[Table], annotation)
    for argument in typing.get_args(annotation):
        if table := table_in(argument):
            return table
    return None


def table_at(key: KeyPath, root: type[Table] = ModelFile) -> type[Table] | None:
    """Return the class of the table at `key`, or None if no table with fixed keys is there."""
    table: type[Table] | None = root
    parts = iter(key)
    for part in parts:
        if table is WallTable and isinstance(part, int):  # one in a list of parts of a wall
            continue
        if table is None or part not in table.model_fields:
            return None
        annotation = table.model_fields[str(part)].annotation
        kinds = map(typing.get_origin, (annotation, *typing.get_args(annotation)))
        holds_tables = bool({dict, list} & set(kinds) and table_in(annotation))
        if holds_tables or typing.get_origin(annotation) in (dict, list):
            entry = next(parts, None)  # a user's own name, or an index
            if entry is None:
                return None
        table = table_in(annotation)
    return table


def field_at(key: KeyPath) -> FieldInfo | None:
    """Return the schema's entry for a fixed key, or None for a name that the user chose."""
    table = table_at(key[:-1])
    return table.model_fields.get(str(key[-1])) if table else None
