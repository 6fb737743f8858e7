"""The syntax tree of an expression. Nothing in a model file is ever evaluated as Python."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from ..errors import InputError
from .places import KeyPath, Place, Span, underline


@dataclass(frozen=True)
class Node:
    """One operation in a syntax tree. `span` is its extent in the text.

    kind      text                 children
    number    its digits
    name      the name
    call      the function         arguments
    vector                         components
    index     its digits           the vector or tensor
    group                          what is in the brackets
    sum                            terms
    negative                       operand
    product                        factors
    inverse                        a divisor, as a factor of a product
    power                          base, exponent
    compare   < <= > >= == !=      left, right
    logic     and, or, not         Boolean operands
    equation                       left, right
    """

    kind: str
    span: Span
    text: str = ""
    children: tuple[Node, ...] = ()

    def walk(self, skipped: Collection[str] = ()) -> Iterator[Node]:
        """Yield every node in the order written, except the arguments of `skipped` functions."""
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield node
            if not (node.kind == "call" and node.text in skipped):
                waiting.extend(reversed(node.children))


@dataclass(frozen=True)
class Written:
    """The text of an expression, with its key and its place in a file."""

    text: str
    key: KeyPath
    place: Place

    def error(self, cause: str, span: Span | None = None) -> InputError:
        """Make an error that names the file, the line and the key, and underlines `span`."""
        if span is None:
            return self.place.error(self.key, cause)
        message = self.place.message(self.key, cause, self.text.count("\n", 0, span[0]))
        return InputError(message + underline(self.text, span))


@dataclass(frozen=True)
class Expression(Written):
    """A parsed expression or equation."""

    tree: Node

    def names(self) -> list[str]:
        """Return the names that the expression uses, each once, in the order written."""
        return list(dict.fromkeys(node.text for node in self.tree.walk() if node.kind == "name"))
