"""report.html of a run and of a sweep. The browser draws the charts, so writing it is cheap."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np
from markupsafe import Markup

from ...analysis import estimate
from ...files import write_atomically
from ...runs.disk import layout
from ...runs.formats.summary import figures_of
from ..content.charts import Section
from ..content.gather import RunContent, SweepContent
from ..content.labels import describe, is_headline
from ..content.sweep_charts import MOST_TIMES, figure_keys
from .encode import encode_chart, encode_film, encode_scene, encode_tissue, numbers
from .encode_solids import encode_solids, encode_volumes
from .inline import inline_latex
from .rendering import TEMPLATES, render, write_page

if TYPE_CHECKING:
    from ...model import Model

VERDICTS = {"finished": "good", "stopped": "good", "failed": "bad"}


def write_run_page(content: RunContent) -> Path:
    page = run_page(content, "run.html", **_model_context(content.run.model))
    path = content.run.path / layout.REPORT
    write_atomically(path, page.encode())
    return path


def run_page(content: RunContent, template: str, **context: object) -> str:
    run, scene = content.run, content.scene
    figures = figures_of(run.summary)
    data: dict[str, Any] = {
        "scene": scene and encode_scene(scene, content.snapshots, content.trail),
        "tissue": content.tissue and encode_tissue(content.tissue),
        "solids": content.solids
        and encode_solids(content.solids, content.snapshots, content.trail),
        "volumes": content.volumes and encode_volumes(content.volumes),
        "films": [encode_film(film) for film in content.films],
        "charts": _encode_sections(content.sections),
    }
    clocks = [*(data[name] for name in ("scene", "tissue", "solids", "volumes")), *data["films"]]
    clock: dict[str, Any] = next(filter(None, clocks), {"t": []})
    return render(
        TEMPLATES / template,
        summary=run.summary,
        verdict=VERDICTS.get(run.summary["status"], "unsure"),
        figures=[(describe(key), key, value) for key, value in figures.items()],
        headlines=[
            (describe(k), v) for k, v in figures.items() if is_headline(k) and v is not None
        ],
        system=run.system,
        content=content,
        data=data | {"times": clock["t"]},
        **{"title": run.model.title} | context,
    )


def write_sweep_page(content: SweepContent) -> Path:
    sweep, conditions = content.sweep, content.conditions
    ends = [series["t"][-1] for condition in conditions for series in condition.series]
    times = np.linspace(0, max(ends), MOST_TIMES) if ends else np.zeros(0)
    keys = figure_keys(conditions)
    runs = [
        {
            "member": member,
            "verdict": VERDICTS.get(member.status, "unsure"),
            "link": quote((member.path / layout.REPORT).relative_to(sweep.path).as_posix())
            if (member.path / layout.REPORT).exists()
            else None,
        }
        for member in sweep.members
    ]
    return write_page(
        sweep.path / layout.REPORT,
        TEMPLATES / "sweep.html",
        sweep=sweep,
        content=content,
        finished=sum(len(condition.members) for condition in conditions),
        means=[(describe(key), [estimate(c.figure(key)) for c in conditions]) for key in keys],
        columns=[(describe(key), key) for key in keys if is_headline(key)],
        runs=runs,
        data={"films": [], "charts": _encode_sections(content.sections), "times": numbers(times)},
        **_model_context(sweep.model),
    )


def _encode_sections(sections: Sequence[Section]) -> list[dict[str, Any]]:
    return [encode_chart(chart) for section in sections for chart in section.charts]


def typeset_equations(model: Model) -> list[tuple[str, Markup]]:
    from ...symbolic import latex_equations

    return [(label, inline_latex(latex)) for label, latex in latex_equations(model)]


def _model_context(model: Model) -> dict[str, Any]:
    return {
        "title": model.title or "Untitled model",
        "equations": typeset_equations(model),
        "parameters": model.parameters,
        "model_text": model.to_toml(),
    }
