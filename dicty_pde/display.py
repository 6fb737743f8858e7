"""The hook through which a model, a run or a sweep shows itself in a notebook.

A notebook asks the object itself, but drawing belongs to the report, which is a later stage. So the
report registers a function for each class here, and is loaded by name when one is first needed.
"""

from __future__ import annotations

import importlib
from functools import singledispatch


@singledispatch
def html_of(value: object) -> str:
    """Return the HTML of a model, run or sweep. The report registers a version for each class."""
    raise TypeError(f"a {type(value).__name__} cannot be shown in a notebook")


def notebook_html(value: object) -> str:
    """Load the report, so that it registers its functions, and return the HTML of `value`."""
    importlib.import_module(".report.web.notebook", __package__)
    return html_of(value)
