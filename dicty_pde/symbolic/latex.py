"""Typeset a model as it is written, in the part of LaTeX that matplotlib can draw too."""

from __future__ import annotations

import re
import unicodedata

from ..language.syntax import Node
from ..language.vocabulary import SUMS
from ..model import Model

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "upsilon|phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
_ACCENTS = {"tilde": "\u0303", "hat": "\u0302", "bar": "\u0304", "dot": "\u0307"}
_RELATIONS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq"}
_PREFIXES = {
    "grad": r"\nabla",
    "div": r"\nabla\cdot",
    "laplace": r"\nabla^{2}",
    "grad_par": r"\nabla_{\parallel}",
    "grad_perp": r"\nabla_{\perp}",
    "div_par": r"\nabla_{\parallel}\cdot",
    "div_perp": r"\nabla_{\perp}\cdot",
    "curl": r"\nabla\times",
    "ddt": r"\partial_{t}",
}
_MEASURES = {1: r"\,dx", 2: r"\,dA", 3: r"\,dV"}  # by the number of axes
_MEASURE = "\0"  # stands for one of them, until an equation is complete
_TEMPLATES = {
    "sqrt": r"\sqrt{{{0}}}",
    "abs": r"\left|{0}\right|",
    "norm": r"\left|{0}\right|",
    "diff": r"\frac{{\partial {first}}}{{\partial {1}}}",
    "variation": r"\frac{{\delta {first}}}{{\delta {1}}}",
    "integral": r"\int {term}" + _MEASURE,
    "mean": r"\left\langle {0}\right\rangle",
    "transpose": r"{{{first}}}^{{T}}",
    "others": r"\sum_{{j\neq i}} {{{first}}}_{{j}}",
    "all_cells": r"\sum_{{j}} {{{first}}}_{{j}}",
    "identity": r"\mathbb{{I}}",
    "initial": r"\left({0}\right)_{{t=0}}",
    "membrane_min": r"\min_{{{1}=1/2}} {first}",
    "membrane_max": r"\max_{{{1}=1/2}} {first}",
}
# The functions that are typeset as fractions.
_TALL = ("diff", "variation")
# The functions that would seem to take in a following factor, unless they are put in brackets.
_OPEN_ENDED = ("integral", "membrane_min", "membrane_max", "dot", "outer", *SUMS)


def latex_equations(model: Model) -> list[tuple[str, str]]:
    """Return the name and the LaTeX, without dollar signs, of each used definition and equation.

    Those of the populations come first, with names such as "cells.phi".
    """
    lines = []
    if model.tissue:
        for cells in model.tissue.populations:
            for name, latex in latex_equations(cells.as_written):
                lines.append((f"{cells.name}.{name}", latex))
    measure = _MEASURES[len(model.constants.shape)]
    for name in model.file.definitions:
        if name in model.used_names:
            latex = f"{latex_name(name)} = {_tex(model.expressions['definitions', name].tree)}"
            lines.append((name, latex.replace(_MEASURE, measure)))
    for key, equation in model.expressions.items():
        # A cell's contribution to a sum has an equation too, but the file does not write that.
        if key[2:] == ("equation",) and key[1] not in model.sum_fields:
            lines.append((str(key[1]), _tex(equation.tree).replace(_MEASURE, measure)))
    return lines


def latex_name(name: str) -> str:
    """Typeset a name. For example, g_tilde gets a tilde, D_perp a subscript, and gamma is Greek."""
    name = re.sub("[\u2080-\u209c]+", r"_\g<0>", name)
    words = [word for word in unicodedata.normalize("NFKD", name).split("_") if word]
    base, *parts = words or ["_"]
    accents = [accent for accent, mark in _ACCENTS.items() if accent in parts or mark in base]
    text = _word(base)
    for accent in accents:
        text = rf"\{accent}{{{text}}}"
    below = [r"\perp" if p == "perp" else _word(p) for p in parts if p not in _ACCENTS]
    return f"{text}_{{{','.join(below)}}}" if below else text


def _word(word: str) -> str:
    word = "".join(c for c in word if not unicodedata.combining(c)).replace("_", r"\_")
    if _GREEK.fullmatch(word):
        return rf"\{word}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _without_brackets(node: Node) -> Node:
    return _without_brackets(node.children[0]) if node.kind == "group" else node


def _operand(node: Node) -> str:
    """Typeset a power's base or an operator's operand, in brackets unless it is simple."""
    node = _without_brackets(node)
    plain = node.kind in ("name", "index") or (
        node.kind == "number" and "e" not in node.text.lower()
    )
    barred = node.kind == "call" and node.text in ("abs", "norm")
    return _tex(node) if plain or barred or node.kind == "vector" else _bracketed(_tex(node))


def _factor(node: Node, last: bool = True) -> str:
    """Typeset a factor, in brackets if it needs them. `last` says that no factor follows it."""
    node = _without_brackets(node)
    loose = node.kind in ("sum", "negative", "logic", "compare")
    open_ended = node.kind == "call" and node.text in _OPEN_ENDED and not last
    return _bracketed(_tex(node)) if loose or open_ended else _tex(node)


def _tex(node: Node) -> str:
    match node.kind, node.children:
        case "number", _:
            digits, _, exponent = node.text.replace("_", "").lower().partition("e")
            return rf"{digits}\times 10^{{{exponent.lstrip('+')}}}" if exponent else digits
        case "name", _:
            return latex_name(node.text)
        case "group", (inner,):
            return _tex(inner)
        case "vector", parts:
            return r"\left[" + r",\ ".join(map(_tex, parts)) + r"\right]"
        case "index", (inner,):
            array = inner.children[0] if inner.kind == "index" else inner
            digits = inner.text + node.text if inner.kind == "index" else node.text
            return f"{{{_operand(array)}}}_{{{digits}}}"
        case "negative", (inner,):
            return f"-{_factor(inner)}"
        case "sum", (first, *others):
            signed = (
                f"- {_factor(t.children[0])}" if t.kind == "negative" else f"+ {_summand(t)}"
                for t in others
            )
            return " ".join([_tex(first), *signed])
        case "product", factors:
            return _product(factors)
        case "power", (base, exponent):
            return f"{{{_operand(base)}}}^{{{_tex(exponent)}}}"
        case "compare", (left, right):
            return f"{_tex(left)} {_RELATIONS.get(node.text, node.text)} {_tex(right)}"
        case "logic", (inner,):
            return rf"\neg {_operand(inner)}"
        case "logic", parts:
            sign = r" \wedge " if node.text == "and" else r" \vee "
            return sign.join(_tex(p) if p.kind == "compare" else _operand(p) for p in parts)
        case "equation", (left, right):
            return f"{_tex(left)} = {_tex(right)}"
    return _call(node)


def _summand(node: Node) -> str:
    text = _tex(node)
    return _bracketed(text) if text.startswith("-") else text


def _product(factors: tuple[Node, ...]) -> str:
    """Typeset a product. Each division takes all that stands before it as its numerator."""
    sign = ""
    if factors[0].kind == "negative":
        sign = "-"
        factors = (*factors[0].children, *factors[1:])
    if [factor.kind for factor in factors] == ["call", "inverse"] and factors[0].text in _TALL:
        return rf"{sign}\frac{{1}}{{{_tex(factors[1].children[0])}}}\,{_tex(factors[0])}"
    text = ""
    for position, factor in enumerate(factors):
        if factor.kind == "inverse":
            text = rf"\frac{{{text}}}{{{_tex(factor.children[0])}}}"
            continue
        following = factors[position + 1 : position + 2]
        if not text and following and following[0].kind == "inverse":
            text = _tex(factor)  # a numerator of one factor needs no brackets
            continue
        piece = _factor(factor, last=all(other.kind == "inverse" for other in following))
        gap = r"\cdot " if piece.lstrip("{")[0] in "0123456789." else r"\,"
        text = text + gap + piece if text else piece
    return sign + text


def _call(node: Node) -> str:
    name, arguments = node.text, node.children
    if name in _PREFIXES and len(arguments) == 1:
        return f"{_PREFIXES[name]} {_operand(arguments[0])}"
    if name in ("dot", "outer"):
        return (r"\cdot " if name == "dot" else r"\otimes ").join(map(_factor, arguments))
    if name == "identity":
        return _TEMPLATES[name].format()
    texts = [_tex(argument) for argument in arguments]
    if name in _TEMPLATES:
        kind = _without_brackets(arguments[0]).kind
        first = texts[0] if kind == "name" else _bracketed(texts[0])
        term = first if kind == "sum" else texts[0]
        return _TEMPLATES[name].format(*texts, first=first, term=term)
    escaped = name.replace("_", r"\_")
    return rf"\mathrm{{{escaped}}}" + (_bracketed(r",\ ".join(texts)) if texts else "()")
