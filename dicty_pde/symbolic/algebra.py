"""Build sympy expressions that keep the form in which they were written.

Sympy's own constructors multiply numbers into sums and try costly simplifications. Either would
break up a shared definition, which the compiler could then no longer compute once. They also walk
their arguments as trees. So sympy gets only small expressions to simplify; in the others, like
terms and like factors are collected here. Use these functions in place of +, * and **.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cmp_to_key, lru_cache

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from ..language import limits
from ..language.arithmetic import COMPARISONS, finite
from ..language.vocabulary import ELEMENTARY
from .interning import are_small, interned, is_constant

_ZERO, _ONE = sp.S.Zero, sp.S.One
_HIGHEST_DEGREE = 24  # a product of a higher degree is not merged into another product


class Refusal(Exception):
    """An operation that has no meaning. The translator adds where it was written."""


class NotFinite(Refusal):
    """An operation on numbers that has no finite real value."""


@lru_cache(maxsize=1024)
def number(value: float) -> sp.Expr:
    """Convert a float to a sympy number: a small fraction if one has exactly this value.

    Thus 2.0 becomes 2, and u^0.5 a square root.
    """
    fraction = Fraction(value).limit_denominator(1000)
    if float(fraction) == value and abs(fraction.numerator) <= 10**6:
        return sp.Rational(fraction.numerator, fraction.denominator)
    return sp.Float(value, precision=53)


def _evaluated(function: Callable[..., float], *arguments: sp.Expr) -> sp.Expr:
    """Apply a function to numbers in floating point, since exact arithmetic can take any time."""
    try:
        return number(finite(function, *map(float, arguments)))
    except ArithmeticError as error:
        raise NotFinite(str(error)) from None


def unevaluated(kind: type, *arguments: sp.Basic) -> sp.Basic:
    """Make a node with exactly these arguments, in this order, bypassing sympy's constructor."""
    node = sp.Basic.__new__(kind, *arguments)
    if kind in (sp.Add, sp.Mul, sp.Pow):
        node.is_commutative = True
    elif kind in (sp.Min, sp.Max, sp.And, sp.Or):
        node._argset = frozenset(arguments)
    node = interned(node)
    # A constant such as (pi + 1)*(pi + 2) is evaluated as a tree, so it must stay small.
    return _evaluated(float, node) if is_constant(node) and not are_small(node) else node


def _joined(kind: type[sp.Add | sp.Mul], constant: sp.Expr, parts: Sequence[sp.Expr]) -> sp.Expr:
    """Make a sum or product in sympy's own order, so that it equals one that sympy would build."""
    ordered = sorted(parts, key=cmp_to_key(sp.Basic.compare))
    if constant is not kind.identity or not ordered:
        ordered.insert(0, constant)
    return interned(ordered[0]) if len(ordered) == 1 else unevaluated(kind, *ordered)


def add(*terms: sp.Expr) -> sp.Expr:
    """Add, collecting like terms."""
    if are_small(*terms):
        return interned(sp.Add(*terms))
    constant = _ZERO
    alike: dict[sp.Expr, list[sp.Expr]] = {}  # terms that differ only in their coefficient
    for term in (part for summand in terms for part in sp.Add.make_args(interned(summand))):
        if term.is_Number:
            constant += term
        else:
            alike.setdefault(term.as_coeff_Mul()[1], []).append(term)
    parts = [
        group[0] if len(group) == 1 else product(sum(t.as_coeff_Mul()[0] for t in group), rest)
        for rest, group in alike.items()
    ]
    if any(part.is_Add or part.is_Number for part in parts):  # as from 2*(a + b) - (a + b)
        return add(constant, *parts)
    return sp.nan if constant is sp.nan else _joined(sp.Add, constant or _ZERO, parts)


def difference(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    return add(left, negative(right))


def product(*factors: sp.Expr) -> sp.Expr:
    """Multiply, collecting like factors but leaving 2*(a + b) as it is."""
    coefficient = _ONE
    others = []
    one_symbolic = len([factor for factor in factors if not factor.is_Number]) == 1
    for factor in map(interned, factors):
        if _is_too_high_to_merge(factor) and not one_symbolic:
            others.append(factor)
            continue
        numeric, rest = factor.as_coeff_Mul()
        coefficient = _number_product(coefficient, numeric)
        if rest is not _ONE:
            others.append(rest)
    if are_small(*others):
        numeric, rest = sp.Mul(*others).as_coeff_Mul()
        parts = [interned(part) for part in sp.Mul.make_args(rest) if part is not _ONE]
    elif one_symbolic:
        numeric = _ONE
        parts = list(sp.Mul.make_args(others[0]))
    else:
        numeric, parts = _like_factors(others)
    coefficient = _number_product(coefficient, numeric)
    return _joined(sp.Mul, coefficient, parts) if coefficient != 0 else _ZERO


def _is_too_high_to_merge(factor: sp.Expr) -> bool:
    """Whether this is a product of too high a degree to be merged into another.

    If all products were merged, a chain of definitions such as d*d/(1 + d*d) would double its
    exponents at each link, and overflow where the values as written are modest.
    """
    if not factor.is_Mul or are_small(factor):
        return False
    exponents = (p.exp if p.is_Pow and p.exp.is_Number else 1 for p in factor.args)
    return sum(max(1.0, abs(float(exponent))) for exponent in exponents) > _HIGHEST_DEGREE


def _factors_to_merge(factor: sp.Expr) -> tuple[sp.Expr, ...]:
    if _is_too_high_to_merge(factor):
        return (factor,)
    return sp.Mul.make_args(factor)


def _like_factors(factors: Sequence[sp.Expr]) -> tuple[sp.Expr, list[sp.Expr]]:
    """Join b^(m*e) * b^(n*e) into b^((m + n)*e). Return a coefficient and the other factors."""
    alike: dict[tuple[sp.Expr, sp.Expr], list[tuple[sp.Expr, sp.Expr]]] = {}
    for factor in factors:
        for part in _factors_to_merge(factor):
            base, exponent = _base_and_exponent(part)
            multiple, unit = exponent.as_coeff_Mul()
            alike.setdefault((base, unit), []).append((multiple, part))
    parts = []
    simplified = False
    for (base, unit), group in alike.items():
        part = group[0][1]
        if len(group) > 1:
            part = _simplified_power(base, product(sum(multiple for multiple, _ in group), unit))
            simplified |= part.is_Mul or _base_and_exponent(part)[0] != base
        parts.append(part)
    if simplified:  # such as sqrt(a*b)^2, whose factors may meet others
        coefficient, rest = product(*parts).as_coeff_Mul()
        return coefficient, [part for part in sp.Mul.make_args(rest) if part is not _ONE]
    numbers = [part for part in parts if part.is_Number]
    return sp.Mul(*numbers), [part for part in parts if not part.is_Number]


def _base_and_exponent(factor: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    if isinstance(factor, sp.exp):
        return sp.E, factor.args[0]
    return (factor.base, factor.exp) if factor.is_Pow else (factor, _ONE)


def _number_product(coefficient: sp.Number, factor: sp.Number) -> sp.Expr:
    """Multiply two numbers: exactly if that gives a short fraction, and else in floating point."""
    if factor is _ONE:
        return coefficient
    value = coefficient * factor
    if value.is_Rational and max(abs(value.p), value.q) <= 10**9:
        return value
    return _evaluated(float, value)


def negative(value: sp.Expr) -> sp.Expr:
    return product(sp.S.NegativeOne, value)


def quotient(numerator: sp.Expr, denominator: sp.Expr) -> sp.Expr:
    return product(numerator, power(denominator, sp.S.NegativeOne))


def square(value: sp.Expr) -> sp.Expr:
    return power(value, sp.Integer(2))


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if is_constant(base) and is_constant(exponent):
        if base == 0 and float(exponent) < 0:
            raise NotFinite("this divides by zero.")
        if exponent == -1 and base.is_Rational:
            return 1 / base
        return _evaluated(math.pow, base, exponent)
    check_exponent(exponent)
    result = product(_simplified_power(base, exponent))
    for factor in sp.Mul.make_args(result):
        if factor.is_Pow:
            check_exponent(factor.exp)
    return result


def _simplified_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Return base^exponent, simplified by those of sympy's rules that need only the top node."""
    if are_small(base, exponent):
        return interned(sp.Pow(base, exponent))
    if exponent is _ONE:
        return interned(base)
    if exponent == 0 or base is _ONE:
        return _ONE
    if base is sp.E or isinstance(base, sp.exp):
        return elementary("exp", product(_base_and_exponent(base)[1], exponent))
    if base.is_Pow and (exponent.is_Integer or (base.exp.is_Number and not base.exp.is_Integer)):
        return _simplified_power(base.base, product(base.exp, exponent))
    if _is_even_power(base):
        return _simplified_power(elementary("abs", base.base), product(base.exp, exponent))
    if isinstance(base, sp.Abs) and exponent.is_Integer and exponent.is_even:
        return _simplified_power(base.args[0], exponent)
    if base.is_Mul and exponent.is_Integer and not _is_too_high_to_merge(base):
        return product(*(_simplified_power(factor, exponent) for factor in base.args))
    if base.is_Mul and exponent.is_Number and not _is_too_high_to_merge(base):
        # sqrt(a^2*b) is abs(a)*sqrt(b), which has a finite derivative where a is 0.
        outside = [f for f in base.args if _is_even_power(f) or isinstance(f, sp.exp)]
        if outside:
            rest = product(*(factor for factor in base.args if factor not in outside))
            return product(*(_simplified_power(factor, exponent) for factor in (*outside, rest)))
    return unevaluated(sp.Pow, base, exponent)


def _is_even_power(node: sp.Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Integer and node.exp.is_even)


def check_exponent(exponent: sp.Expr) -> None:
    if exponent.is_Number and abs(exponent) > limits.EXPONENT:
        raise Refusal(f"the exponent is beyond the limit of {limits.EXPONENT}.")


# The functions that sympy calls by another name.
_RENAMED = {"abs": sp.Abs, "ceil": sp.ceiling, "min": sp.Min, "max": sp.Max}
# The language's name of each sympy function. sqrt, log10 and mod are rewritten, and have no node.
FUNCTION_NAMES: dict[type, str] = {
    _RENAMED.get(name) or getattr(sp, name): name
    for name in ELEMENTARY
    if name not in ("sqrt", "log10", "mod")
}


def elementary(name: str, *arguments: sp.Expr) -> sp.Expr:
    """Apply one of the language's elementary functions. min and max keep their argument order."""
    if all(map(is_constant, arguments)):
        return _evaluated(ELEMENTARY[name], *arguments)
    if name == "sqrt":
        return power(arguments[0], sp.S.Half)
    if name == "log10":
        return product(number(1 / math.log(10)), elementary("log", *arguments))
    if name == "mod":
        value, period = arguments
        return difference(value, product(period, elementary("floor", quotient(value, period))))
    if name in ("min", "max"):
        return extreme(_RENAMED[name], *arguments)
    function = _RENAMED.get(name) or getattr(sp, name)
    return interned(function(*map(interned, arguments), evaluate=False))


def extreme(kind: type[sp.Min | sp.Max], *arguments: sp.Expr) -> sp.Expr:
    """Return the Min or Max of one or more values, which keep the order written."""
    return _without_repeats(kind, arguments)


def _without_repeats(kind: type, arguments: Sequence[sp.Basic]) -> sp.Basic:
    distinct = list(dict.fromkeys(map(interned, arguments)))
    return distinct[0] if len(distinct) == 1 else unevaluated(kind, *distinct)


def compare(relation: str, left: sp.Expr, right: sp.Expr) -> sp.Basic:
    if is_constant(left) and is_constant(right):
        return sp.true if COMPARISONS[relation](float(left), float(right)) else sp.false
    return interned(sp.Rel(left, right, relation, evaluate=False))


def logic(name: str, *booleans: sp.Basic) -> sp.Basic:
    """Join Booleans by "and" or "or" in the order written, or negate one by "not"."""
    if name == "not":
        return interned(sp.Not(*map(interned, booleans)))
    kind, neutral = (sp.And, sp.true) if name == "and" else (sp.Or, sp.false)
    if any(boolean is ~neutral for boolean in booleans):
        return ~neutral
    return _without_repeats(kind, [b for b in booleans if b is not neutral] or [neutral])


def where(boolean: sp.Basic, if_true: sp.Expr, if_false: sp.Expr) -> sp.Expr:
    if_true, if_false = interned(sp.sympify(if_true)), interned(sp.sympify(if_false))
    if boolean is sp.false or if_true is if_false:
        return if_false
    if boolean is sp.true:
        return if_true
    cases = (
        unevaluated(ExprCondPair, if_true, boolean),
        unevaluated(ExprCondPair, if_false, sp.true),
    )
    return unevaluated(sp.Piecewise, *cases)
