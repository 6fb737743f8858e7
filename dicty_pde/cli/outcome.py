"""What `solve`, `resume` and `sweep` print when they are done."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..runs import Run, Sweep

# The statistics that are printed for a run that has them. Any other run prints its last row.
HEADLINES = ("mean_speed", "chemotaxis_index")


def describe_run(run: Run) -> str:
    summary = run.summary
    lines = [
        f"Reached t = {summary['t']:g} in {summary['wall_time']:.1f} s with seed {summary['seed']}."
    ]
    values = _headlines(summary) or summary["final"]
    lines += [f"  {name} = {value:.6g}" for name, value in values.items() if value is not None]
    return "\n".join([*lines, f"Results: {run.path}", *_report_line(run.path)])


def describe_sweep(sweep: Sweep) -> str:
    from ..runs.disk.layout import RESULTS

    finished = sum(member.status == "finished" for member in sweep.members)
    lines = [f"{finished} of {len(sweep.members)} runs finished."]
    return "\n".join([*lines, f"Results: {sweep.path / RESULTS}", *_report_line(sweep.path)])


def _headlines(summary: Mapping[str, Any]) -> dict[str, float]:
    return {name: summary[name] for name in HEADLINES if summary.get(name) is not None}


def _report_line(folder: Path) -> list[str]:
    from ..runs.disk.layout import REPORT

    return [f"Report:  {folder / REPORT}"] if (folder / REPORT).exists() else []
