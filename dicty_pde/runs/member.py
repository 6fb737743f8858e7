"""One run of a sweep."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .formats.summary import statistics_of
from .run import Run, open_run


@dataclass(frozen=True, eq=False)
class Member:
    """One run of a sweep.

    Attributes:
        values: Each varied key with its value, as the text that was typed.
        seed: The seed of its noise.
        path: Its run folder, which exists once the run is over.
        summary: Its `summary.json`.
    """

    values: Mapping[str, str]
    seed: int
    path: Path
    summary: Mapping[str, Any]

    @property
    def status(self) -> str:
        """Whether the run is `"finished"`, `"failed"` or still `"pending"`."""
        return str(self.summary["status"])

    @property
    def figures(self) -> dict[str, float | None]:
        """The numbers of its row in `results.csv`, by the names of their columns."""
        return statistics_of(self.summary)

    def open(self) -> Run:
        """Open its run folder."""
        return open_run(self.path)
