"""The functions and reserved names of the language."""

from __future__ import annotations

import math
from collections.abc import Callable

from .tokens import KEYWORDS

AXES = ("x", "y", "z")
CONSTANTS = {"pi": math.pi, "π": math.pi}

SUMS = ("others", "all_cells")  # over the cells of all populations

_RESERVED_ELEMENTARY: dict[str, Callable[..., float]] = {
    name: getattr(math, name)
    for name in (
        *("sqrt", "exp", "log", "log10", "erf", "floor", "ceil"),
        *("sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
} | {
    "abs": abs,
    "sign": lambda value: int(value > 0) - int(value < 0),
    "mod": lambda value, period: value % period,
    "min": min,
    "max": max,
}
# Functions of numbers, which parameters may use too. A new one is added here and not above: to
# reserve its name would break the models that already use that name.
ELEMENTARY = {**_RESERVED_ELEMENTARY}

# The functions whose names are reserved, each with its least and greatest number of arguments.
_RESERVED_FUNCTIONS: dict[str, tuple[int, int]] = (
    dict.fromkeys(_RESERVED_ELEMENTARY, (1, 1))
    | dict.fromkeys(("grad", "div", "laplace", "norm", "ddt", "integral", "initial"), (1, 1))
    | dict.fromkeys(("atan2", "mod", "dot", "diff", "variation"), (2, 2))
    | dict.fromkeys(("grad_par", "grad_perp", "div_par", "div_perp"), (1, 2))
    | dict.fromkeys(("membrane_min", "membrane_max"), (2, 2))
    | dict.fromkeys(("noise", "random_normal", "random_uniform"), (0, 0))
    | dict.fromkeys(("min", "max"), (2, 20))
    | {"where": (3, 3)}
)
# The same numbers for all functions. The names that are added here are not reserved: a model may
# use one for something of its own, which then hides the function.
ARITY = (
    dict.fromkeys(ELEMENTARY, (1, 1))
    | _RESERVED_FUNCTIONS
    | dict.fromkeys(("transpose", "trace", "curl", "mean", "box_min", "box_max"), (1, 1))
    | dict.fromkeys(SUMS, (1, 1))
    | {"outer": (2, 2), "identity": (0, 0)}
)

# The names that other tools give to our functions, for the hint "Did you mean ...?".
OTHER_SPELLINGS = {
    "ln": "log",
    "dt": "ddt",
    "d_dt": "ddt",
    "gradient": "grad",
    "divergence": "div",
    "lap": "laplace",
    "integrate": "integral",
    "rand": "random_uniform",
    "randn": "random_normal",
    "heaviside": "where",
    "if": "where",
    "eye": "identity",
    "tr": "trace",
    "rot": "curl",
    "average": "mean",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")},
}

# The names that a model may not declare, each with what it is reserved for.
RESERVED = (
    dict.fromkeys(_RESERVED_FUNCTIONS, "a function")
    | dict.fromkeys(AXES, "a coordinate")
    | dict.fromkeys(CONSTANTS, "a constant")
    | dict.fromkeys(KEYWORDS, "a logical operator")
    | dict.fromkeys(("true", "false", "inf", "nan"), "a TOML value")
    | {"t": "the time"}
)
