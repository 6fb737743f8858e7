"""The `check` command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..files import write_atomically
from .options import load, set_option

if TYPE_CHECKING:
    from ..model import Model
    from ..stepping import Simulation


@click.command()
@click.argument("model")
@set_option
@click.option(
    "--picture",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.png",
    help="Save a picture of the start here, whether or not it comes from a file.",
)
def command(model: str, overrides: tuple[str, ...], picture: Path | None) -> None:
    """Validate a model without running it: resolution, stability limits and costs.

    If a field starts from a file, a picture of the start is saved as MODEL.start.png.
    """
    from ..diagnostics.preview import preview
    from ..stepping import Simulation
    from ..symbolic import build_system

    if picture and picture.suffix.lower() != ".png":
        raise click.BadParameter("the name must end in .png.", param_hint="--picture")
    loaded = load(model, overrides)
    system = build_system(loaded)
    simulation = Simulation(system)
    grid, time = system.grid, system.time
    nodes = " x ".join(map(str, grid.shape))
    spacing = " x ".join(f"{h:.4g}" for h in grid.spacing)
    click.echo(f"{'grid':<12}{nodes} nodes, {spacing} apart")
    click.echo(f"{'time':<12}{simulation.total_steps:,} steps of {time.dt:.4g} to t = {time.end:g}")
    for name, start in loaded.starts.items():
        click.echo(f"{'start':<12}{name} from {start.description}")
    warnings = len(loaded.warnings)
    from_file = any(field.name in loaded.starts for field in system.fields)
    from_image = any(population.image for population in system.populations)
    if picture or from_file or from_image:
        picture = picture or Path(f"{Path(loaded.origin).stem}.start.png")
        if not _save_picture(loaded, simulation, picture):
            warnings += 1
    notes = list(preview(simulation))  # all of them first, since any may refuse the model
    for note in notes:
        if note.warning:
            warnings += 1
            click.echo(f"{note.topic:<12}WARNING: {note.text}")
        else:
            click.echo(f"{note.topic:<12}{note.text}")
    if warnings:
        noun = "warning" if warnings == 1 else "warnings"
        click.echo(f"{model} is valid, with {warnings} {noun}.")
    else:
        click.echo(f"{model} is valid.")


def _save_picture(model: Model, simulation: Simulation, path: Path) -> bool:
    """Save a picture of the start, and print where it went or why not. Returns whether it did."""
    from ..report.figures.start_picture import as_png, start_figure

    sources = {name: start.description for name, start in model.starts.items()}
    try:
        if path.is_file() and path.read_bytes() in model.data_files.values():
            raise FileExistsError("the model reads that file")
        summed = simulation.tissue.summed() if simulation.tissue else {}
        shape = simulation.system.grid.shape  # vectors have another, and are not drawn
        fields = {name: values for name, values in summed.items() if values.shape == shape}
        figure = start_figure(fields | simulation.fields(), simulation.coordinates(), sources)
        write_atomically(path, as_png(figure))
    except OSError as error:
        click.echo(f"{'picture':<12}WARNING: cannot save {path}: {error.strerror or error}")
        return False
    click.echo(f"{'picture':<12}{path}")
    return True
