"""Write the report of a run or a sweep: its page, and on request its figures and its movie."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ..errors import InputError, RunError
from ..runs import Run, Sweep, is_sweep, open_run, open_sweep
from .content.gather import RunContent, SweepContent, gather_run, gather_sweep
from .web.pages import write_run_page, write_sweep_page

MOVIE_KINDS = ("mp4", "gif")


def write_report(
    results: str | PathLike[str] | Run | Sweep,
    movie: str | None = None,
    *,
    figures: bool = False,
    times: Sequence[float] = (),
) -> Path:
    """Draw a run or a sweep as one self-contained page, `report.html` in its folder.

    Args:
        results: A run, a sweep, or the folder of either. It need not be finished.
        movie: `"mp4"` or `"gif"` also writes `movie.mp4` or `movie.gif`.
        figures: Whether to save each picture as PNG and PDF too, in `figures/`.
        times: The times of a run's snapshots. By default they are spread over the run.

    Returns:
        The path of the page.

    Raises:
        InputError: The folder cannot be read, or has nothing to draw at those times.
        RunError: A file cannot be written, or ffmpeg fails.
    """
    if movie is not None and movie not in MOVIE_KINDS:
        raise InputError(f"A movie is {' or '.join(MOVIE_KINDS)}, not {movie!r}.")
    if not isinstance(results, Run | Sweep):
        results = open_sweep(results) if is_sweep(results) else open_run(results)
    if isinstance(results, Sweep) and len(times):
        raise InputError(f"{results.path} is a sweep, and only a run has snapshots at given times.")
    content = gather_run(results, times) if isinstance(results, Run) else gather_sweep(results)
    try:
        return _write(content, results.path, movie, figures)
    except OSError as error:
        raise RunError(f"Cannot write the report into {results.path}: {error}") from None


def _write(
    content: RunContent | SweepContent, folder: Path, movie: str | None, figures: bool
) -> Path:
    page = write_run_page(content) if isinstance(content, RunContent) else write_sweep_page(content)
    # These two import matplotlib's plotting half, which takes longer than the whole page.
    if figures:
        from .figures.files import save_figures

        save_figures(content, folder)
    if movie:
        from .figures.movie import write_movie

        write_movie(content, folder, movie)
    return page
