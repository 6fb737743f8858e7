"""The names of the files in run and sweep folders, and the number of their format."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError

FORMAT = 1

MODEL = "model.toml"
SUMMARY = "summary.json"
SERIES = "series.csv"
FIELDS = "fields.nc"
OUTLINES = "outlines.nc"
CELLS = "cells.csv"
CHECKPOINT = "checkpoint.npz"
LOCK = ".lock"
LEASE = ".lease"

SWEEP = "sweep.json"
RESULTS = "results.csv"
MEMBERS = "runs"

REPORT = "report.html"
EXPORT = "paraview"
# Made from the results, so they are out of date as soon as the results change.
DERIVED = (REPORT, "figures", "movie.mp4", "movie.gif", EXPORT)

RUN_FILES = (SUMMARY, MODEL, SERIES, FIELDS, OUTLINES, CELLS, CHECKPOINT, *DERIVED)
SWEEP_FILES = (SWEEP, MODEL, RESULTS, MEMBERS, *DERIVED)
WRITTEN_UNDER_LOCK = (SUMMARY, MODEL, SERIES, FIELDS, OUTLINES, CELLS, CHECKPOINT, SWEEP, RESULTS)


def check_format(number: object, path: Path) -> None:
    if number != FORMAT:
        raise InputError(
            f"{path} has format {number!r}, and this version of dicty_pde reads format {FORMAT}. "
            "If a later version wrote it, upgrade."
        )
