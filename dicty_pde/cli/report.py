"""The `report` command."""

from __future__ import annotations

from pathlib import Path

import click

MOST_TIMES = 12


def _read_times(_context: click.Context, _option: click.Parameter, text: str | None) -> list[float]:
    try:
        times = [] if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of times such as 20,30,40.") from None
    if len(times) > MOST_TIMES:
        raise click.BadParameter(f"one figure has room for {MOST_TIMES} times. Try --movie.")
    return times


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--movie", is_flag=True, help="Also write a movie.")
@click.option(
    "--movie-format",
    type=click.Choice(["mp4", "gif"], case_sensitive=False),
    help="Write a movie in this format.  [default: mp4]",
)
@click.option(
    "--times",
    callback=_read_times,
    metavar="T1,T2...",
    help="Times of a run's snapshots.  [default: round times through the run]",
)
def command(folder: Path, movie: bool, movie_format: str | None, times: list[float]) -> None:
    """Draw a run or a sweep: report.html, and each figure as PNG and PDF."""
    from ..report import write_report

    if movie and not movie_format:
        movie_format = "mp4"
    click.echo(write_report(folder, movie_format, figures=True, times=times))
    written = [folder / "figures"]
    if movie_format:
        written.append(folder / f"movie.{movie_format}")
    for path in written:
        if path.exists():
            click.echo(path)
