"""Self-contained HTML pages from Jinja templates that extend ``base.html``."""

from __future__ import annotations

import math
from numbers import Integral, Real
from pathlib import Path

import jinja2

from ...files import write_atomically

TEMPLATES = Path(__file__).with_name("templates")


def format_number(value: object, digits: int = 4) -> str:
    """Format a value for a table: a dash for none, an integer in full, others to `digits`."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    return f"{float(value):.{digits}g}".replace("-", "−")


def render(template: Path, **context: object) -> str:
    """Fill the template. All text is escaped unless it is `Markup`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = format_number
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    text = environment.get_template(template.name).render(context)
    return text.encode(errors="replace").decode()  # a file's name may not be valid text


def write_page(path: Path, template: Path, **context: object) -> Path:
    """Fill the template and put it at `path` in one step."""
    write_atomically(path, render(template, **context).encode())
    return path
