"""Turn the syntax trees of a model into sympy, checking kinds and sizes on the way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp

from ..language.ordering import reachable
from ..language.places import KeyPath, Span
from ..language.syntax import Expression, Node
from ..language.vocabulary import CONSTANTS
from ..model import Model
from .algebra import Refusal, add, compare, logic, negative, number, power, product
from .derivatives import kept, without_kept
from .interning import interned
from .measure import SizeGuard
from .nodes import COORDINATES, TIME, Kept, Partial, SpatialSymbol, split_uniform
from .operators import MEANINGS, PROJECTIONS, CallContext
from .values import KINDS, ArgumentKind, Value, components, each, kind_of, mismatch, rank_of

_CallSite = tuple[KeyPath, Span]  # where a call is written


@contextmanager
def errors_pointing_at(expression: Expression, span: Span | None = None) -> Iterator[None]:
    """Turn a `Refusal` into an error that points at the expression, or at a part of it."""
    try:
        yield
    except Refusal as refusal:
        raise expression.error(str(refusal), span) from None


def _with_fluxes_kept(function: str, arguments: list[Value]) -> list[Value]:
    """Prepare the arguments of a call so that a derivative does not lose sight of its flux."""
    if function in ("where", "dot", "outer", "transpose", "trace"):
        return arguments
    if function == "div" and rank_of(arguments[0]) == 2:
        return [tuple(_with_fluxes_kept(function, [row])[0] for row in arguments[0])]
    if function == "div":
        return [tuple(_kept_in_divergence(flux, axis) for axis, flux in enumerate(arguments[0]))]
    if function in ("grad", "laplace") or (function == "diff" and arguments[1] in COORDINATES):
        return [each(kept, arguments[0]), *arguments[1:]]
    return [each(without_kept, argument) for argument in arguments]


def _kept_in_divergence(flux: sp.Expr, axis: int) -> sp.Expr:
    core = split_uniform(flux)[1]
    would_be_mixed = isinstance(core, Partial) and sum(core.orders) > core.orders[axis]
    is_field = isinstance(core, SpatialSymbol) and core not in COORDINATES
    return Kept(flux) if would_be_mixed or is_field else kept(flux)


class Translator:
    """Translates the expressions of one model into sympy.

    Each definition is translated once. One that holds a projection such as grad_par(u) needs the
    normal of a membrane, and is translated once for each carrier with which it is used.

    Attributes:
        symbols: The value of each unknown, parameter, coordinate and constant, by name.
        unknowns: The symbols of all components of the fields, and of the scalars.
    """

    def __init__(self, model: Model) -> None:
        file = model.file
        self.model = model
        self.dimensions = len(model.constants.shape)
        self.walled = not all(model.constants.periodic)
        unknowns: dict[str, Value] = {
            **{name: self._field(name, rank) for name, rank in model.ranks.items()},
            **{name: sp.Symbol(name, real=True) for name in file.scalars},
        }
        unknowns = {name: value for name, value in unknowns.items() if name not in model.derived}
        self.symbols: dict[str, Value] = {
            **unknowns,
            **{name: sp.Symbol(name, real=True) for name in file.parameters},
            **{symbol.name: symbol for symbol in (*COORDINATES, TIME)},
            **dict.fromkeys(CONSTANTS, sp.pi),
        }
        self.unknowns = frozenset(components(tuple(unknowns.values())))
        carriers = {field.carrier for field in file.fields.values()} - {None}
        self._only_carrier = carriers.pop() if len(carriers) == 1 else None
        self._size_guard = SizeGuard()
        # The stream number of each random call, counted separately for `Noise` and `Deviate`.
        self._streams: dict[type, dict[_CallSite, int]] = defaultdict(dict)
        # The value of each definition, by its name and the carrier that gave it its normal.
        self._values: dict[tuple[str, str | None], Value] = {}
        # The definitions that need a normal, each with its position in the model's order.
        self._needs_normal: dict[str, int] = {}
        for position, (name, definition) in enumerate(model.definitions.items()):
            if any(map(self._uses_normal, definition.tree.walk())):
                self._needs_normal[name] = position
            else:
                self._translate_definition(name, None)

    def _translate_definition(self, name: str, carrier: str | None) -> None:
        definition = self.model.definitions[name]
        self._values[name, carrier] = _Translation(self, definition, carrier).value(definition.tree)

    def _field(self, name: str, rank: int) -> Value:
        """Make the symbols of a field. The components of a vector u are u[0], u[1] and so on."""
        if rank == 0:
            return SpatialSymbol(name, real=True)
        return tuple(self._field(f"{name}[{i}]", rank - 1) for i in range(self.dimensions))

    def boolean(self, expression: Expression) -> sp.Basic:
        return without_kept(_Translation(self, expression, None).value(expression.tree, "Boolean"))

    def of_rank(
        self,
        rank: int,
        expression: Expression,
        node: Node,
        carrier: str | None = None,
        *,
        keeps_fluxes: bool = False,
    ) -> Value:
        """Translate a node of the expression, and check that its value has this rank.

        A plain 0 has any rank. Projections take their normal from the phase field `carrier`. Only
        with `keeps_fluxes` may the value hold `Kept`.
        """
        carrier = carrier or self._only_carrier

        def pending(user: Expression) -> list[str]:
            on_membrane = (name for name in user.names() if name in self._needs_normal)
            return [name for name in on_membrane if (name, carrier) not in self._values]

        needed = reachable(pending(expression), lambda name: pending(self.model.definitions[name]))
        for name in sorted(needed, key=self._needs_normal.__getitem__):
            self._translate_definition(name, carrier)
        value = _Translation(self, expression, carrier).value(node)
        if self.walled and not keeps_fluxes:
            value = each(without_kept, value)
        if value == 0:
            return each(lambda _: sp.S.Zero, self._field("", rank))
        if kind_of(value) != KINDS[rank]:
            cause = mismatch(KINDS[rank], value)
            if expression.key[0] == "fields" and rank_of(value) > rank:
                cause += f" If {expression.key[1]} is one itself, give it rank = {rank_of(value)}."
            raise expression.error(cause, node.span)
        with errors_pointing_at(expression):
            self.check(value)
        return value

    def _uses_normal(self, node: Node) -> bool:
        if node.kind == "call":
            return node.text in PROJECTIONS and len(node.children) == 1
        return node.kind == "name" and node.text in self._needs_normal

    def named(self, name: str, carrier: str | None) -> Value:
        """Return the value of a symbol, or of a definition that is already translated."""
        if name in self.symbols:
            return self.symbols[name]
        return self._values[name, carrier if name in self._needs_normal else None]

    def context(self, carrier: str | None, call: _CallSite) -> CallContext:
        def stream(kind: type) -> int:
            return self._streams[kind].setdefault(call, len(self._streams[kind]))

        return CallContext(self.dimensions, self.unknowns, self.symbols.get(carrier or ""), stream)

    def check(self, value: Value) -> None:
        """Raise a `Refusal` if the value is too large an expression, or is not real and finite."""
        for component in components(value):
            self._size_guard.check(component)


class _Translation:
    """The translation of one expression. It has a method for each kind of `Node`, by that name."""

    def __init__(self, translator: Translator, expression: Expression, carrier: str | None) -> None:
        self.translator = translator
        self.expression = expression
        self.carrier = carrier

    def value(self, node: Node, kind: ArgumentKind | None = None) -> Value:
        """Translate a node, and check that its value is of the given kind, if one is given."""
        with errors_pointing_at(self.expression, node.span):
            value = getattr(self, f"_{node.kind}")(node)
            value = each(interned, value)
            self.translator.check(value)
        if kind in ("field", "fields"):
            parts = components(value) if kind == "fields" else (value,)
            if not all(isinstance(p, SpatialSymbol) and p not in COORDINATES for p in parts):
                raise self.expression.error("expected the name of a field.", node.span)
        elif kind == "array":
            if not isinstance(value, tuple):
                raise self.expression.error(mismatch("vector", value), node.span)
        elif kind == "any":
            if kind_of(value) == "Boolean":
                raise self.expression.error(mismatch("scalar", value), node.span)
        elif kind not in (None, kind_of(value)):
            raise self.expression.error(mismatch(kind, value), node.span)
        return value

    def _number(self, node: Node) -> Value:
        return number(float(node.text))

    def _name(self, node: Node) -> Value:
        return self.translator.named(node.text, self.carrier)

    def _group(self, node: Node) -> Value:
        return self.value(node.children[0])

    def _vector(self, node: Node) -> Value:
        count = len(node.children)
        axes = self.translator.dimensions
        if count != axes:
            advice = (
                "Group with round brackets."
                if count == 1
                else "Give one for each of the grid's axes."
            )
            raise Refusal(
                f"square brackets make a vector, which needs {axes} components, not {count}. "
                f"{advice}"
            )
        first = self.value(node.children[0], "any")
        if rank_of(first) == 2:
            raise Refusal("a tensor has two indices at most.")
        return (first, *(self.value(child, kind_of(first)) for child in node.children[1:]))

    def _index(self, node: Node) -> Value:
        array = self.value(node.children[0], "array")
        if node.text not in map(str, range(len(array))):
            raise Refusal(f"the components are numbered from 0 to {len(array) - 1}.")
        return array[int(node.text)]

    def _negative(self, node: Node) -> Value:
        return each(negative, self.value(node.children[0], "any"))

    def _inverse(self, node: Node) -> Value:
        return power(self.value(node.children[0], "scalar"), sp.S.NegativeOne)

    def _power(self, node: Node) -> Value:
        return power(*(self.value(child, "scalar") for child in node.children))

    def _sum(self, node: Node) -> Value:
        first = self.value(node.children[0], "any")
        terms = [first]
        for child in node.children[1:]:
            terms.append(self.value(child, "any"))
            if kind_of(terms[-1]) != kind_of(first):
                cause = mismatch(kind_of(first), terms[-1])
                if self.expression.key[2:] == ("equation",) and self.expression.key[0] == "fields":
                    cause += f" If {self.expression.key[1]} is a vector, give it rank = 1."
                raise self.expression.error(cause, child.span)
        return each(add, *terms)

    def _product(self, node: Node) -> Value:
        factors = [self.value(child, "any") for child in node.children]
        scalars = [factor for factor in factors if not isinstance(factor, tuple)]
        vectors = [factor for factor in factors if isinstance(factor, tuple)]
        if len(vectors) > 1:
            raise Refusal(
                "* cannot multiply two vectors or tensors. Write dot(a, b) or outer(a, b)."
            )
        if vectors:
            return each(lambda component: product(*scalars, component), vectors[0])
        return product(*scalars)

    def _compare(self, node: Node) -> Value:
        return compare(node.text, *(self.value(child, "scalar") for child in node.children))

    def _logic(self, node: Node) -> Value:
        return logic(node.text, *(self.value(child, "Boolean") for child in node.children))

    def _call(self, node: Node) -> Value:
        meaning = MEANINGS[node.text]
        arguments = [
            self.value(child, meaning.kinds[min(position, len(meaning.kinds) - 1)])
            for position, child in enumerate(node.children)
        ]
        if self.translator.walled:
            arguments = _with_fluxes_kept(node.text, arguments)
        context = self.translator.context(self.carrier, (self.expression.key, node.span))
        return meaning.apply(context, *arguments)
