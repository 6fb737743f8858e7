"""The names of the files in run and sweep folders, and the number of their format."""

from __future__ import annotations

from pathlib import Path

from ...errors import InputError

FORMAT = 1

MODEL = "model.toml"
SUMMARY = "summary.json"
SERIES = "series.csv"
FIELDS = "fields.nc"
OUTLINES = "outlines.nc"
SURFACES = "surfaces.nc"
MESHES = "surfaces.bin"
CELLS = "cells.csv"
CHECKPOINT = "checkpoint.npz"
LOCK = ".lock"
LEASE = ".lease"

SWEEP = "sweep.json"
RESULTS = "results.csv"
MEMBERS = "runs"

REPORT = "report.html"
EXPORT = "paraview"
# These are made from the results, so they are out of date as soon as the results change.
DERIVED = (REPORT, "figures", "movie.mp4", "movie.gif", EXPORT)

# Only some runs write these. In the folder of any other run, such a file is the user's own.
OPTIONAL = (CELLS, SURFACES, MESHES)
_RESULTS_OF_RUN = (SUMMARY, MODEL, SERIES, FIELDS, OUTLINES, *OPTIONAL, CHECKPOINT)
RUN_FILES = (*_RESULTS_OF_RUN, *DERIVED)
SWEEP_FILES = (SWEEP, MODEL, RESULTS, MEMBERS, *DERIVED)
WRITTEN_UNDER_LOCK = (*_RESULTS_OF_RUN, SWEEP, RESULTS)


def check_format(number: object, path: Path) -> None:
    """Refuse a file whose format is not the one that this version reads."""
    if number != FORMAT:
        raise InputError(
            f"{path} has format {number!r}, and this version of dicty_pde reads format {FORMAT}. "
            "If a later version wrote it, upgrade."
        )


def outdated(folder: Path) -> InputError:
    """Make the error for a run whose files no longer agree with what was read from it earlier."""
    return InputError(
        f"{folder} has been resumed or replaced since it was opened, or its files do not "
        "belong together. Open it again."
    )
