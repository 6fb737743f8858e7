"""The hook through which a model, a run or a sweep shows itself in a notebook.

A notebook asks the object itself, but drawing belongs to the report, which is a later stage. So the
report registers a function for each class here, and is loaded by name when one is first needed.
"""

from __future__ import annotations

import importlib
from functools import singledispatch


@singledispatch
def html_of(value: object) -> str:
    raise TypeError(f"a {type(value).__name__} cannot be shown in a notebook")


def notebook_html(value: object) -> str:
    importlib.import_module(".report.web.notebook", __package__)
    return html_of(value)
