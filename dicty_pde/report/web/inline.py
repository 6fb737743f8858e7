"""Figures and formulas as HTML that needs no other file, font or network."""

from __future__ import annotations

import base64
import io
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from .cache import remembered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNITS_PER_EM = 100
# The codes of matplotlib.path.Path.
CLOSE = 79
PATH_COMMANDS = {1: "M", 2: "L", 3: "Q", 4: "C", CLOSE: "Z"}


def data_address(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def inline_figure(figure: Figure, description: str, dpi: int = 130) -> Markup:
    """Return a matplotlib figure as an ``<img>``."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    address = data_address(buffer.getvalue(), "image/png")
    return Markup('<img class="figure" src="{}" alt="{}">').format(address, description)


def inline_latex(latex: str) -> Markup:
    """Return a formula (without dollar signs) as SVG, or as code if mathtext cannot set it.

    Typesetting would be most of the cost of a run's page, so formulas are cached on disk.
    """
    return Markup(remembered(lambda text: _typeset(text).encode(), latex, "formula").decode())


def _typeset(latex: str) -> Markup:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(math_fontfamily="cm")
    # mathtext sets fractions small, and lets an integral sign run into what follows it.
    displayed = latex.replace(r"\frac", r"\dfrac").replace(r"\int ", r"\int\; ")
    try:
        vertices, codes = text_to_path.get_text_path(font, f"${displayed}$", ismath=True)
    except (ValueError, RecursionError):
        return Markup("<code>{}</code>").format(latex)
    scale = UNITS_PER_EM / text_to_path.FONT_SCALE
    points = np.rint(np.reshape(vertices, (-1, 2)) * (scale, -scale)).astype(int)
    drawn = points[np.asarray(codes) != CLOSE]
    if not len(drawn):
        return Markup("")
    left, top = drawn.min(axis=0) - 2
    width, height = np.ptp(drawn, axis=0) + 4
    return Markup(
        '<svg class="math" role="img" aria-label="{}" viewBox="{} {} {} {}" '
        'style="width:{:.2f}em;height:{:.2f}em;vertical-align:{:.2f}em"><path d="{}"/></svg>'
    ).format(
        latex,
        *(left, top, width, height),
        *(np.array([width, height, -(top + height)]) / UNITS_PER_EM),
        _path_data(points, codes),
    )


def _path_data(points: np.ndarray, codes: np.ndarray) -> str:
    """Write an SVG path. SVG repeats a command for further points, so only changes are written."""
    parts = []
    previous = ""
    for (x, y), code in zip(points.tolist(), codes, strict=True):
        command = PATH_COMMANDS[int(code)]
        if command == "Z":
            parts.append("Z")
        elif command == previous:
            parts.append(f" {x} {y}")
        else:
            parts.append(f"{command}{x} {y}")
        previous = "" if command == "M" else command
    return "".join(parts)
