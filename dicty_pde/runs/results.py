"""The table of a sweep's results, for results.csv and for pandas."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas

    from .member import Member


def results_table(
    folder: Path, keys: Sequence[str], members: Sequence[Member]
) -> tuple[list[str], list[list[Any]]]:
    """The headings, and a row for each run. A figure that a run lacks is None."""
    figures = list(dict.fromkeys(name for member in members for name in member.figures))
    columns = ["seed", "status", *figures, "folder", "message"]
    varied = [f"parameters.{key}" if key in columns else key for key in keys]
    rows = [
        [
            *(member.values[key] for key in keys),
            member.seed,
            member.status,
            *map(member.figures.get, figures),
            member.path.relative_to(folder).as_posix(),
            member.summary.get("message"),
        ]
        for member in members
    ]
    return [*varied, *columns], rows


def results_frame(folder: Path, keys: Sequence[str], members: Sequence[Member]) -> pandas.DataFrame:
    """The table with numbers as numbers. A varied key stays text unless all its values are."""
    import pandas

    headings, rows = results_table(folder, keys, members)
    frame = pandas.DataFrame(rows, columns=headings)
    varied = len(keys)
    for key in headings[:varied]:
        numbers = [_number(text) for text in frame[key]]
        if None not in numbers:
            frame[key] = numbers
    return frame.astype(dict.fromkeys(headings[varied + 2 : -2], float))


def _number(text: str) -> float | None:
    """Python's own reading gives back every bit, which pandas.to_numeric does not."""
    for kind in (int, float):
        try:
            number = kind(text)
        except ValueError:
            continue
        return number if math.isfinite(number) else None
    return None
