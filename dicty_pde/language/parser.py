"""Parse expressions and equations by precedence climbing.

From loosest to tightest: or, and, not, comparisons, + -, * /, a leading sign, ^.
Long sums and products stay flat, so only real nesting counts towards the limit.
"""

from __future__ import annotations

import math

from ..errors import InputError
from . import limits
from .syntax import Expression, Node, Written
from .tokens import Token, tokenise

_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN = range(7)
_LEVELS = (
    {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
) | dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARE)
# a - b is stored as a sum with a "negative" term, and a/b as a product with an "inverse" factor.
_INVERSE_KINDS = {"-": "negative", "/": "inverse"}


def parse(written: Written, equation: bool = False) -> Expression:
    """Parse a text into a syntax tree. With `equation`, it must have the form left = right."""
    parser = _Parser(written)
    tree = parser.expression()
    if equation:
        if parser.next.kind == "end":
            name = written.key[-2] if len(written.key) > 1 else "u"
            raise written.error(f"an equation needs two sides, as in ddt({name}) = ...")
        parser.expect("=")
        tree = _join("equation", [tree, parser.expression()])
    if parser.next.kind != "end":
        raise parser.unexpected()
    return Expression(written.text, written.key, written.place, tree)


def _join(kind: str, children: list[Node], text: str = "") -> Node:
    """Make a node whose span covers its children."""
    return Node(kind, (children[0].span[0], children[-1].span[1]), text, tuple(children))


def _chain(level: int, operands: list[Node], signs: list[Token]) -> Node:
    """Make one node of operands whose signs have equal precedence. a < b < c is a < b and b < c."""
    if level in (_OR, _AND):
        return _join("logic", operands, signs[0].text)
    if level == _COMPARE:
        links = [_join("compare", operands[i : i + 2], sign.text) for i, sign in enumerate(signs)]
        return links[0] if len(links) == 1 else _join("logic", links, "and")
    for i, sign in enumerate(signs, start=1):
        if sign.text in _INVERSE_KINDS:
            span = (sign.span[0], operands[i].span[1])
            operands[i] = Node(_INVERSE_KINDS[sign.text], span, children=(operands[i],))
    return _join("sum" if level == _SUM else "product", operands)


class _Parser:
    """Reads tokens from left to right. `last` was just taken, and `next` is the one after it."""

    def __init__(self, written: Written) -> None:
        self.written = written
        self.tokens = tokenise(written)
        self.last = self.next = next(self.tokens)
        self.depth = 0

    def take(self) -> Token:
        self.last, self.next = self.next, next(self.tokens, self.next)
        return self.last

    def expect(self, sign: str, opening: Token | None = None) -> Token:
        """Take the token `sign`, or raise an error. `opening` is the bracket that it closes."""
        if self.next.text == sign:
            return self.take()
        if opening and self.next.kind == "end":
            raise self.written.error(f"this '{opening.text}' is never closed.", opening.span)
        raise self.unexpected()

    def expression(self, loosest: int = _OR) -> Node:
        """Parse operands for as long as the signs between them bind at least as `loosest` does."""
        left = self.operand()
        while (level := _LEVELS.get(self.next.text, -1)) >= loosest:
            operands = [left]
            signs = []
            while _LEVELS.get(self.next.text) == level:
                signs.append(self.take())
                operands.append(self.expression(level + 1))
            left = _chain(level, operands, signs)
        return left

    def operand(self) -> Node:
        """Parse an atom with its leading sign, its indices and its exponent."""
        self.depth += 1
        if self.depth > limits.NESTING:
            cause = f"nested more than {limits.NESTING} deep. Move parts into [definitions]."
            raise self.written.error(cause, self.next.span)
        if self.next.text in ("-", "+", "not"):
            sign = self.take()
            node = self.expression(_NOT if sign.text == "not" else _SIGN)
            span = (sign.span[0], node.span[1])
            if sign.text == "-":
                node = Node("negative", span, children=(node,))
            elif sign.text == "not":
                node = Node("logic", span, "not", (node,))
        else:
            node = self.indexed(self.atom())
            if self.next.kind == "superscript":
                node = _join("power", [node, self.number()])
            elif self.next.text == "^":
                self.take()
                node = _join("power", [node, self.operand()])
        self.depth -= 1
        return node

    def atom(self) -> Node:
        """Parse a number, a name, a call, a vector or an expression in round brackets."""
        first = self.next
        if first.kind == "number":
            return self.number()
        if first.kind == "name":
            self.take()
            if self.next.text != "(":
                return Node("name", first.span, first.text)
            kind = "call"
            children = self.items(")")
        elif first.text == "[":
            kind = "vector"
            children = self.items("]")
        elif first.text == "(":
            self.take()
            kind = "group"
            children = (self.expression(),)
            self.expect(")", first)
        else:
            found = "the text ends" if first.kind == "end" else f"found '{first.text}'"
            raise self.written.error(f"expected a number, a name or '(', but {found}.", first.span)
        text = first.text if kind == "call" else ""
        return Node(kind, (first.span[0], self.last.span[1]), text, children)

    def indexed(self, node: Node) -> Node:
        """Parse up to two indices after `node`, as in u[0], or S[0][1], which equals S[0, 1]."""
        count = 0
        while self.next.text == "[" and node.kind != "number":
            opening = self.next
            for index in self.items("]") or [Node("none", opening.span)]:
                count += 1
                if index.kind != "number" or not index.text.isdecimal() or count > 2:
                    cause = "an index is a whole number from 0, as in u[0] or S[0, 1]. Call a "
                    cause += "function with round brackets, and write a product with *."
                    raise self.written.error(cause, (opening.span[0], self.last.span[1]))
                node = Node("index", (node.span[0], self.last.span[1]), index.text, (node,))
        return node

    def number(self) -> Node:
        token = self.take()
        value = float(token.text)
        mantissa = token.text.lower().split("e")[0]
        underflows = value == 0 and mantissa.strip("0._+-") != ""
        if math.isinf(value) or underflows:
            raise self.written.error("this number is out of range (1e-308 to 1e308).", token.span)
        return Node("number", token.span, token.text)

    def items(self, closing: str) -> tuple[Node, ...]:
        """Parse a list in brackets, with commas between its items."""
        opening = self.take()
        items = [] if self.next.text == closing else [self.expression()]
        while self.next.text == ",":
            self.take()
            items.append(self.expression())
        self.expect(closing, opening)
        return tuple(items)

    def unexpected(self) -> InputError:
        """Make the error for a token that cannot come next, with a guess at what was meant."""
        token = self.next
        if token.text == "," and self.last.kind == "number":
            cause = "unexpected comma. Write a decimal point, as in 0.5, not a decimal comma."
        elif token.kind in ("number", "name") or token.text in ("(", "["):
            cause = f"an operator is missing before '{token.text}'. Write a product with *, as 2*a."
        elif token.text == "=":
            cause = "unexpected '='. Only an equation has one; compare with '=='."
        else:
            cause = f"unexpected '{self.written.text[slice(*token.span)]}'."
        return self.written.error(cause, token.span)
