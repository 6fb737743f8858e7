"""Check that every name is defined once, and that every name and function in use exists."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from ...language import limits
from ...language.places import KeyPath, look_alike, suggest
from ...language.syntax import Expression, Node
from ...language.tokens import is_name
from ...language.vocabulary import ARITY, AXES, CONSTANTS, OTHER_SPELLINGS, RESERVED, SUMS
from .document import Document
from .schema import ModelFile
from .walls import check_walls

SECTIONS = ("parameters", "definitions", "fields", "scalars", "observables")


def check_names(
    file: ModelFile, document: Document, expressions: Mapping[KeyPath, Expression]
) -> None:
    """Check the names that a model declares and uses, and its boundary conditions.

    In a model with populations, the argument of a sum over cells uses the cells' names. It is
    skipped here, and checked when the populations are assembled.
    """
    _check_declarations(file, document)
    known = known_names(file)
    for expression in expressions.values():
        check_uses(expression, known, SUMS if file.populations else ())
    _check_references(file, document)
    check_walls(file, document)


def known_names(file: ModelFile) -> dict[str, None]:
    """The names that an expression may use, as an ordered set."""
    declared = [name for section in SECTIONS for name in getattr(file, section)]
    return dict.fromkeys([*declared, *AXES[: len(file.grid.bounds)], "t", *CONSTANTS])


def check_uses(
    expression: Expression, known: Mapping[str, None], skipped: Collection[str] = ()
) -> None:
    """Check each name and call in an expression, except in the arguments of `skipped` functions."""
    for node in expression.tree.walk(skipped):
        if node.kind == "name" and node.text not in known:
            raise expression.error(_unknown_name(node.text, list(known)), node.span)
        if node.kind == "call":
            _check_call(node, expression, known)


def _check_declarations(file: ModelFile, document: Document) -> None:
    seen: dict[str, KeyPath] = {}
    for section in SECTIONS:
        for name, value in getattr(file, section).items():
            key = (section, name)
            if not is_name(name) or len(name) > limits.NAME_LENGTH:
                cause = "a name is a letter or _, then letters, digits and _"
                raise document.error(key, f"{cause}, {limits.NAME_LENGTH} at most.")
            if name in RESERVED:
                cause = f"'{name}' is reserved for {RESERVED[name]}. Choose another name."
                raise document.error(key, cause)
            first = seen.setdefault(look_alike(name), key)
            # energy = "energy" records a definition under its own name.
            recorded = section == "observables" and str(value).strip() == name
            if first != key and not (recorded and first[0] in ("parameters", "definitions")):
                other = document.place(first).message(first, "")
                raise document.error(key, f"'{name}' is defined twice: also at {other}.")


def _unknown_name(name: str, known: list[str]) -> str:
    if name in ARITY:
        return f"'{name}' is a function: write {name}(...)."
    if name in AXES:
        return f"the grid has no {name} axis."
    if name == "e":
        return "unknown name 'e'. Write exp(u) for e^u."
    return f"unknown name '{name}'. {suggest(name, known)}"


def _check_call(node: Node, expression: Expression, known: Mapping[str, None]) -> None:
    name = node.text
    span = (node.span[0], node.span[0] + len(name))
    if name in known:
        cause = f"'{name}' is not a function. Write a product as {name}*(...)."
        if name in ARITY:
            cause += f" For the function {name}, rename the model's own '{name}'."
        raise expression.error(cause, span)
    if name not in ARITY:
        meant = OTHER_SPELLINGS.get(name.lower())
        hint = f"Did you mean '{meant}'?" if meant else suggest(name, ARITY)
        raise expression.error(f"unknown function '{name}'. {hint}", span)
    least, most = ARITY[name]
    if not least <= len(node.children) <= most:
        count = f"{least}" if least == most else f"{least} to {most}"
        noun = "argument" if most == 1 else "arguments"
        cause = f"{name} takes {count} {noun}, not {len(node.children)}."
        if len(node.children) > most and _has_bare_comma(node):
            cause += " Is there a decimal comma?"
        raise expression.error(cause, node.span)


def _has_bare_comma(call: Node) -> bool:
    """Whether a comma between two arguments has no space beside it, as in exp(0,5)."""
    pairs = zip(call.children, call.children[1:], strict=False)
    return any(right.span[0] - left.span[1] == 1 for left, right in pairs)


def _check_references(file: ModelFile, document: Document) -> None:
    """Check the keys whose values are names of fields or parameters, such as grid.follow."""

    def require_bulk_field(key: KeyPath, name: str | None) -> None:
        if name is None:
            return
        if name not in file.fields:
            raise document.error(key, f"there is no field '{name}'. {suggest(name, file.fields)}")
        if file.fields[name].membrane is not None or file.fields[name].inside is not None:
            raise document.error(key, f"'{name}' lives on a band, but this needs a bulk field.")

    def require_parameter(key: KeyPath, name: str) -> None:
        if name not in file.parameters:
            hint = suggest(name, file.parameters)
            raise document.error(key, f"there is no parameter '{name}'. {hint}")

    require_bulk_field(("grid", "follow"), file.grid.follow)
    for name, field in file.fields.items():
        require_bulk_field(("fields", name, "membrane"), field.membrane)
        require_bulk_field(("fields", name, "inside"), field.inside)
        if field.membrane and field.inside:
            raise document.error(("fields", name, "inside"), "give membrane or inside, not both.")
        if field.implicit is not None and (field.carrier or not field.equation):
            cause = "only a bulk field with an equation has an implicit part."
            raise document.error(("fields", name, "implicit"), cause)
    for index, event in enumerate(file.events):
        for name in event.set:
            require_parameter(("events", index, "set", name), name)
    if file.track:
        for name in file.track.cell:
            require_bulk_field(("track", "cell"), name)
        if len(set(file.track.cell)) < len(file.track.cell):
            raise document.error(("track", "cell"), "a cell is listed twice.")
        for name in file.track.source or ():
            require_parameter(("track", "source"), name)
        axes = AXES[: len(file.grid.bounds)]
        if file.track.source is not None and len(file.track.source) != len(axes):
            cause = f"give one parameter for each axis: {', '.join(axes)}."
            raise document.error(("track", "source"), cause)
