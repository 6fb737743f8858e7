"""Write report.html for a run or a sweep. That is cheap, as the browser does the drawing."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote

import numpy as np
from markupsafe import Markup

from ...analysis import estimate
from ...files import write_atomically
from ...runs.disk import layout
from ...runs.formats.summary import statistics_of
from ..content.charts import Section
from ..content.gather import RunContent, SweepContent
from ..content.labels import describe, is_headline
from ..content.sweep_charts import MOST_TIMES, statistic_keys
from .encode import Json, encode_chart, numbers
from .inline import inline_latex
from .rendering import TEMPLATES, render, write_page
from .scenes import EncodedScene, encode_scene

if TYPE_CHECKING:
    from ...model import Model
    from ...runs import Member

# The CSS class of each status. Any other status is "unsure".
VERDICTS = {"finished": "good", "stopped": "good", "failed": "bad"}
# Every run's JSON has these keys, even without such a scene. A new kind need not be added.
_DEFAULT_DATA: Json = {"scene": None, "tissue": None, "solids": None, "volumes": None, "films": []}


class _StatisticRow(NamedTuple):
    """One number of summary.json in the table of a run."""

    label: str
    key: str
    value: float | None


class _MemberRow(NamedTuple):
    """One run in the table of a sweep. `link` leads to its page, if it has one."""

    member: Member
    verdict: str
    link: str | None


def write_run_page(content: RunContent) -> Path:
    context = _model_context(content.run.model)
    encoded = [encode_scene(scene) for scene in content.scenes]
    page = run_page(content, encoded, "run.html", **context)
    path = content.run.path / layout.REPORT
    write_atomically(path, page.encode())
    return path


def run_page(
    content: RunContent, encoded: Sequence[EncodedScene], template: str, **context: object
) -> str:
    """Fill run.html or a template that extends it. `encoded` has each scene of the content."""
    run = content.run
    data = dict(_DEFAULT_DATA)
    scripts: list[str] = []
    for scene, encoding in zip(content.scenes, encoded, strict=True):
        data |= encoding.data
        scripts += [*encoding.libraries, f"scenes/{scene.kind}.js"]
    main = encoded[0] if encoded else None
    data["charts"] = _encode_sections(content.sections)
    data["times"] = main.times if main else []
    statistics = [
        _StatisticRow(describe(key), key, value)
        for key, value in statistics_of(run.summary).items()
    ]
    return render(
        TEMPLATES / template,
        summary=run.summary,
        verdict=VERDICTS.get(run.summary["status"], "unsure"),
        statistics=statistics,
        headlines=[row for row in statistics if is_headline(row.key) and row.value is not None],
        system=run.system,
        content=content,
        main=main,
        data=data,
        scene_scripts=list(dict.fromkeys(scripts)),
        **{"title": run.model.title, "in_notebook": False} | context,
    )


def write_sweep_page(content: SweepContent) -> Path:
    sweep, conditions = content.sweep, content.conditions
    ends = [series["t"][-1] for condition in conditions for series in condition.series]
    times = np.linspace(0, max(ends), MOST_TIMES) if ends else np.zeros(0)
    keys = statistic_keys(conditions)
    return write_page(
        sweep.path / layout.REPORT,
        TEMPLATES / "sweep.html",
        sweep=sweep,
        content=content,
        finished=sum(len(condition.members) for condition in conditions),
        means=[(describe(key), [estimate(c.statistic(key)) for c in conditions]) for key in keys],
        columns=[(describe(key), key) for key in keys if is_headline(key)],
        runs=[_member_row(member, sweep.path) for member in sweep.members],
        scene_scripts=[],
        data={"films": [], "charts": _encode_sections(content.sections), "times": numbers(times)},
        **_model_context(sweep.model),
    )


def _member_row(member: Member, sweep_folder: Path) -> _MemberRow:
    page = member.path / layout.REPORT
    link = quote(page.relative_to(sweep_folder).as_posix()) if page.exists() else None
    return _MemberRow(member, VERDICTS.get(member.status, "unsure"), link)


def _encode_sections(sections: Sequence[Section]) -> list[Json]:
    return [encode_chart(chart) for section in sections for chart in section.charts]


def typeset_equations(model: Model) -> list[tuple[str, Markup]]:
    from ...symbolic import latex_equations

    return [(label, inline_latex(latex)) for label, latex in latex_equations(model)]


def _model_context(model: Model) -> dict[str, object]:
    return {
        "title": model.title or "Untitled model",
        "equations": typeset_equations(model),
        "parameters": model.parameters,
        "model_text": model.to_toml(),
    }
