"""summary.json: the status of a run, what made it, and the statistics of its analysis."""

from __future__ import annotations

import math
import platform
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from ... import __version__
from ..disk.files import write_json
from ..disk.layout import SUMMARY

RunStatus = Literal["starting", "running", "finished", "stopped", "interrupted", "failed"]


@cache
def installed_versions() -> dict[str, str]:
    """The versions of everything that the bits of a result depend on."""
    libraries = ("numba", "numpy", "py-pde", "rocket-fft", "sympy")
    return {
        "dicty_pde": __version__,
        "python": platform.python_version(),
        **{name: version(name) for name in libraries},
    }


@dataclass
class Summary:
    """The keys that every summary.json has. docs/formats.md describes them."""

    status: RunStatus
    title: str
    seed: int
    message: str | None = None
    warnings: list[str] = field(default_factory=list)
    t: float = 0.0
    steps: int = 0
    internal_steps: int = 0
    wall_time: float = 0.0
    threads: int = 1
    versions: dict[str, str] = field(default_factory=installed_versions)
    final: dict[str, float] = field(default_factory=dict)

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Summary:
        known = {entry.name: stored[entry.name] for entry in fields(cls) if entry.name in stored}
        known.setdefault("title", "")
        return cls(**known)

    def write(self, folder: Path, statistics: Mapping[str, float | None] | None = None) -> None:
        """Write summary.json, with the `statistics` of the run's analysis as further keys."""
        content = asdict(self) | {"final": _finite(self.final)} | _finite(statistics or {})
        write_json(folder / SUMMARY, content)


def _finite(numbers: Mapping[str, float | None]) -> dict[str, float | None]:
    """Replace NaN and infinity, which JSON lacks, by None."""
    return {
        name: value if value is not None and math.isfinite(value) else None
        for name, value in numbers.items()
    }


def statistics_of(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """Return the statistics and the final values in a stored summary, or {} if it is unfinished."""
    if summary["status"] not in ("finished", "stopped"):
        return {}
    bookkeeping = {"format", *(entry.name for entry in fields(Summary))}
    statistics = {name: value for name, value in summary.items() if name not in bookkeeping}
    return statistics | {f"final_{name}": value for name, value in summary.get("final", {}).items()}
