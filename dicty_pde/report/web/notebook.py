"""What a model, a run and a sweep show in a notebook. None of it needs a network or a server."""

from __future__ import annotations

from markupsafe import Markup

from ...display import html_of
from ...errors import InputError
from ...model import Model
from ...runs import Run, Sweep
from ..content.gather import gather_player
from .pages import run_page, typeset_equations
from .rendering import TEMPLATES, render
from .scenes import encode_scene

# The run's script and styles stay in their frame, which cannot reach the notebook.
FRAME = Markup(
    '<iframe sandbox="allow-scripts" title="{}" srcdoc="{}" '
    'style="width: 100%; height: {}px; border: 0; resize: vertical"></iframe>'
)
_HEIGHT_WITHOUT_SCENE = 480  # in pixels


@html_of.register
def model_html(model: Model) -> str:
    """Show the title, the typeset equations and the parameters."""
    equations = typeset_equations(model)
    return _as_text(render(TEMPLATES / "notebook_model.html", model=model, equations=equations))


@html_of.register
def run_html(run: Run) -> str:
    """Show the player of the run's report. Nothing is written into its folder."""
    try:
        content = gather_player(run)
        encoded = [encode_scene(scene) for scene in content.scenes]
        page = run_page(content, encoded, "run_player.html", in_notebook=True)
    except InputError as error:  # a run that could not start has no results to draw
        cause = run.summary.get("message") or error
        return _as_text(Markup("<p>{}</p><p>{}</p>").format(run, cause))
    height = encoded[0].notebook_height if encoded else _HEIGHT_WITHOUT_SCENE
    return str(FRAME.format(run.model.title, page, height))


@html_of.register
def sweep_html(sweep: Sweep) -> str:
    """Show the table of results without its empty columns, shortened as pandas would."""
    import pandas

    finished = sum(member.status == "finished" for member in sweep.members)
    heading = Markup("<p><b>{}</b>: {} of {} runs finished</p>")
    rows, columns = (pandas.get_option(f"display.max_{axis}") for axis in ("rows", "columns"))
    frame = sweep.to_pandas().dropna(axis="columns", how="all")
    table = frame.to_html(na_rep="–", border=0, max_rows=rows, max_cols=columns or None)
    return _as_text(f"{heading.format(sweep.path, finished, len(sweep.members))}{table}")


def _as_text(html: str) -> str:
    """Keep the notebook from typesetting the user's text between two dollar signs as a formula."""
    return f'<div class="mathjax_ignore tex2jax_ignore" style="overflow-x: auto">{html}</div>'
