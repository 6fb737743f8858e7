"""Print lowered expressions as straight-line code, with each subexpression computed once."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from ..symbolic.nodes import SpatialSymbol

_LONGEST_INLINE = 60  # characters; longer code gets a line of its own
_MOST_TERMS = 5  # in one group of a long sum
_HIGHEST_PRODUCT = 16  # the highest power that is written as a product


class UniformLine(NamedTuple):
    """A line of code that goes before the loop, and the expression that it helps to compute."""

    code: str
    expression: sp.Expr


class _Summand(NamedTuple):
    negative: bool
    code: str


class Printer:
    """Prints the expressions of one kernel.

    Lines that compute something uniform go into `before`, ahead of the loop, and the rest into
    `inside`. `functions` collects the names of the functions that they call. `fetch` gives the
    code that reads a symbol.
    """

    def __init__(self, expressions: Iterable[sp.Expr], fetch: Callable[[sp.Symbol], str]) -> None:
        self.before: list[UniformLine] = []
        self.inside: list[str] = []
        self.functions: set[str] = set()
        self._fetch = fetch
        self._uses: Counter[sp.Expr] = Counter()
        self._divisions: Counter[sp.Expr] = Counter()
        self._printed: dict[sp.Expr, str] = {}
        self._inverses: dict[sp.Expr, str] = {}
        self._varies: dict[sp.Expr, bool] = {}
        for expression in expressions:
            self._count(expression)

    def __call__(self, expression: sp.Expr) -> str:
        """Return code for the expression that needs no further brackets, such as a name."""
        if expression not in self._printed:
            self._printed[expression] = self._print(expression)
        return self._printed[expression]

    def call(self, function: str, *arguments: str) -> str:
        self.functions.add(function)
        return f"{function}({', '.join(map(unbracketed, arguments))})"

    def _count(self, expression: sp.Expr) -> None:
        self._uses[expression] += 1
        if self._uses[expression] == 1:
            if expression.is_Mul or expression.is_Pow:
                self._divisions[self._denominator(expression)] += 1
            for argument in expression.args:
                self._count(argument)

    def _is_varying(self, expression: sp.Expr) -> bool:
        if expression not in self._varies:
            varies = isinstance(expression, SpatialSymbol) or any(
                map(self._is_varying, expression.args)
            )
            self._varies[expression] = varies
        return self._varies[expression]

    def _print(self, expression: sp.Expr) -> str:
        if expression.is_Atom and not expression.is_Symbol:
            return _number(expression)
        if expression.is_Symbol:
            return self._bind(expression, self._fetch(expression), f"{expression.name}_")
        if expression.is_Add:
            code = self._sum(expression)
        elif expression.is_Mul or _is_reciprocal(expression):
            code = self._product(expression)
        elif expression.is_Pow:
            code = self._power(expression)
        else:
            code = self.call(expression.func.__name__, *map(self, expression.args))
        once = self._uses[expression] <= 1 and self._is_varying(expression)
        return code if once and len(code) <= _LONGEST_INLINE else self._bind(expression, code)

    def _bind(self, expression: sp.Expr, code: str, name: str = "") -> str:
        """Add a line that assigns this code to a variable, and return the variable's name."""
        if code.isidentifier():
            return code
        if self._is_varying(expression):
            name = name or f"e{len(self.inside)}"
            self.inside.append(f"{name} = {unbracketed(code)}")
        else:
            name = name or f"c{len(self.before)}"
            self.before.append(UniformLine(f"{name} = {unbracketed(code)}", expression))
        return name

    def _operands(self, expression: sp.Expr) -> list[sp.Expr]:
        """The terms or factors, with the uniform ones joined so that they leave the loop."""
        if expression.is_Pow:
            return [expression]
        varying = [part for part in expression.args if self._is_varying(part)]
        uniform = [part for part in expression.args if not self._is_varying(part)]
        if varying and uniform:
            return [expression.func(*uniform), *varying]
        return list(expression.args)

    def _sum(self, expression: sp.Expr) -> str:
        """Print a sum. A long one is split into groups, which the processor adds side by side."""
        terms = []
        for term in self._operands(expression):
            negative = term.as_coeff_Mul()[0].is_negative and self._uses[term] <= 1
            terms.append(_Summand(bool(negative), self(-term if negative else term)))
        while (count := math.ceil(len(terms) / _MOST_TERMS)) > 1:
            groups = (
                terms[len(terms) * k // count : len(terms) * (k + 1) // count] for k in range(count)
            )
            terms = [_Summand(False, self._bind(expression, _added(group))) for group in groups]
        return _added(terms)

    def _divisors(self, expression: sp.Expr) -> list[sp.Expr]:
        varying = self._is_varying(expression)
        factors = sp.Mul.make_args(expression)
        return [f for f in factors if _is_reciprocal(f) and self._is_varying(f) == varying]

    def _denominator(self, expression: sp.Expr) -> sp.Expr:
        return sp.Mul(*(f.base**-f.exp for f in self._divisors(expression)), evaluate=False)

    def _product(self, expression: sp.Expr) -> str:
        divisors = self._divisors(expression)
        denominator = self._denominator(expression)
        above = [self(factor) for factor in self._operands(expression) if factor not in divisors]
        if not divisors:
            return f"({' * '.join(above)})"
        if self._divisions[denominator] <= 1:
            return f"({' * '.join(above) or '1.0'} / {self(denominator)})"
        # Division is slow, so a denominator that recurs is inverted once.
        if denominator not in self._inverses:
            self._inverses[denominator] = self._bind(denominator, f"1.0 / {self(denominator)}")
        return f"({' * '.join([*above, self._inverses[denominator]])})"

    def _power(self, expression: sp.Expr) -> str:
        base, exponent = expression.args
        if exponent == sp.S.Half:
            return self.call("sqrt", self(base))
        doubled = 2 * exponent
        if not (doubled.is_Integer and 0 < exponent <= _HIGHEST_PRODUCT):
            return self.call("power", self(base), self(exponent))
        if exponent == 2:
            return self.call("square", self(base))
        name = self._printed[base] = self._bind(base, self(base))
        factors = [name] * int(exponent)
        root = self.call("sqrt", name)
        if int(doubled) % 2:
            factors.append(root)
        return f"({' * '.join(factors)})"


def unbracketed(code: str) -> str:
    """Drop the brackets that enclose all of the code."""
    depth = 0
    for k, character in enumerate(code):
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        if depth == 0:
            return code[1:-1] if k and k == len(code) - 1 else code
    return code


def _added(terms: Sequence[_Summand]) -> str:
    first, *others = terms
    code = f"-{first.code}" if first.negative else first.code
    for term in others:
        code += f" - {term.code}" if term.negative else f" + {term.code}"
    return f"({code})"


def _is_reciprocal(power: sp.Expr) -> bool:
    return bool(power.is_Pow and power.exp.is_Number and power.exp.is_negative)


def _number(expression: sp.Expr) -> str:
    try:
        value = float(expression)
    except (TypeError, OverflowError):
        value = math.nan
    return f"(-{_literal(-value)})" if value < 0 else _literal(value)


def _literal(value: float) -> str:
    return repr(value) if math.isfinite(value) else f"math.{value}"
