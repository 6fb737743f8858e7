"""A declarative PDE framework for cells that crawl.

The names in `__all__` are the Python interface. Each is imported when it is first used. To see how
a model file becomes a run, start at `model/load.py`, then read `workflow/solving.py`.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .startup import rare_garbage_collection

__version__ = "0.2.0"

# Where each name is defined. Import it below as well, so that editors and type checkers see it.
_MODULE_OF = {
    "InputError": "errors",
    "RunError": "errors",
    "Model": "model",
    "load_model": "model",
    "parse_model": "model",
    "build_system": "symbolic",
    "ModelPDE": "stepping",
    "ModelSolver": "stepping",
    "Run": "runs",
    "Sweep": "runs",
    "open_run": "runs",
    "open_sweep": "runs",
    "analyse": "analysis",
    "write_report": "report",
    "solve": "workflow.solving",
    "resume": "workflow.solving",
    "sweep": "workflow.sweeping",
}
__all__ = list(_MODULE_OF)

if TYPE_CHECKING:
    from .analysis import analyse as analyse
    from .errors import InputError as InputError
    from .errors import RunError as RunError
    from .model import Model as Model
    from .model import load_model as load_model
    from .model import parse_model as parse_model
    from .report import write_report as write_report
    from .runs import Run as Run
    from .runs import Sweep as Sweep
    from .runs import open_run as open_run
    from .runs import open_sweep as open_sweep
    from .stepping import ModelPDE as ModelPDE
    from .stepping import ModelSolver as ModelSolver
    from .symbolic import build_system as build_system
    from .workflow.solving import resume as resume
    from .workflow.solving import solve as solve
    from .workflow.sweeping import sweep as sweep


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with rare_garbage_collection():
        return getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
