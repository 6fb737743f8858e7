"""Write the outcomes as one self-contained HTML page."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from .. import __version__
from ..report.content.style import INK, colour, new_figure, plain
from ..report.web.inline import inline_figure, inline_latex
from ..report.web.rendering import write_page
from .findings import Finding, Ladder, Outcome, worst
from .results import REPORT, tally

_STYLES = {"pass": "good", "estimate": "unsure", "inconclusive": "unsure", "fail": "bad"}


def write_report(folder: Path, outcomes: Sequence[Outcome]) -> Path:
    return write_page(
        folder / REPORT,
        Path(__file__).with_name("report.html"),
        title="Verification",
        version=__version__,
        outcomes=outcomes,
        status=worst(outcome.status for outcome in outcomes),
        tally=tally(outcomes),
        styles=_STYLES,
        plot=_plot,
        typeset=cache(inline_latex),  # cases share most of their equations
    )


def _plot(finding: Finding) -> Markup:
    """Plot error against size on log-log axes, with lines of the fitted and the expected order."""
    ladder = finding.ladder
    if ladder is None:
        return Markup("")
    sizes, errors = np.array(ladder.sizes), np.array(ladder.errors)
    drawn = np.isfinite(errors) & (errors > 0)
    if drawn.sum() < 2:
        return Markup("")
    figure, axes = new_figure(panel=(3.8, 2.7))
    # Fixed margins: finding them takes longer than drawing, and there may be a hundred plots.
    figure.set_layout_engine(None)
    axes[0, 0].set_position((0.19, 0.18, 0.76, 0.79))
    _draw(axes[0, 0], ladder, sizes[drawn], errors[drawn])
    return inline_figure(figure, f"Error against {ladder.size}: {finding.title}", dpi=110)


def _draw(axis: Axes, ladder: Ladder, sizes: np.ndarray, errors: np.ndarray) -> None:
    axis.loglog(sizes, errors, "o", color=colour(0), zorder=3)
    anchor = max(int(np.argmin(errors)) - 1, 0)  # not the last level, which may be rounding
    lines = (
        ("fitted", ladder.measured_order, 1.0, colour(0), "-"),
        ("expected", ladder.expected_order, 0.6, INK, "--"),
    )
    for label, order, offset, ink, dashes in lines:
        if order is not None:
            line = offset * errors[anchor] * (sizes / sizes[anchor]) ** order
            axis.plot(
                sizes, line, dashes, color=ink, linewidth=1, label=f"{label} slope {order:.3g}"
            )
    ticks = sizes[:: 1 + len(sizes) // 6]
    axis.set_xticks(ticks, [f"{size:.2g}" for size in ticks])
    low, high = math.floor(np.log10(errors.min() / 2)), math.ceil(np.log10(errors.max() * 1.2))
    powers = range(low, high + 1, 1 + (high - low) // 6)
    axis.set_yticks([10.0**power for power in powers], [f"1e{power}" for power in powers])
    axis.set_ylim(10.0**low, 10.0**high)
    axis.minorticks_off()
    axis.set(xlabel=plain(ladder.size), ylabel="error")
    if axis.get_legend_handles_labels()[0]:
        axis.legend(loc="upper left", frameon=False, fontsize="small")
