"""Save the report's pictures as PNG and PDF files."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ...files import write_atomically
from ..content.gather import RunContent, SweepContent
from .draw import draw_charts, fix_layout
from .scenes import painter_of

FOLDER = "figures"
DOTS_PER_INCH = 170


def save_figures(content: RunContent | SweepContent, folder: Path) -> None:
    taken: set[str] = set()
    for name, figure in _figures(content):
        while name.casefold() in taken:
            name += "_"  # fields u and U would be one file on macOS and Windows
        taken.add(name.casefold())
        fix_layout(figure)
        for suffix in ("png", "pdf"):
            buffer = io.BytesIO()
            # Type 42 fonts leave the text editable in a drawing program.
            with matplotlib.rc_context({"pdf.fonttype": 42}):
                figure.savefig(buffer, format=suffix, dpi=DOTS_PER_INCH)
            write_atomically(folder / FOLDER / f"{name}.{suffix}", buffer.getvalue())


def _figures(content: RunContent | SweepContent) -> Iterator[tuple[str, Figure]]:
    """Yield each figure, after the name of its file."""
    if isinstance(content, RunContent):
        for scene in content.scenes:
            yield from painter_of(scene.kind).figures(scene)
    for section in content.sections:
        yield section.name, draw_charts(section.charts, section.wide)
