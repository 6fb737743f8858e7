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
    """Return the headings, and a row for each run. A statistic that a run lacks is None."""
    statistics = list(dict.fromkeys(name for member in members for name in member.figures))
    columns = ["seed", "status", *statistics, "folder", "message"]
    varied = [f"parameters.{key}" if key in columns else key for key in keys]
    rows = [
        [
            *(member.values[key] for key in keys),
            member.seed,
            member.status,
            *map(member.figures.get, statistics),
            member.path.relative_to(folder).as_posix(),
            member.summary.get("message"),
        ]
        for member in members
    ]
    return [*varied, *columns], rows


def results_frame(folder: Path, keys: Sequence[str], members: Sequence[Member]) -> pandas.DataFrame:
    """Return the table for pandas. A varied key is numeric only if all its values are numbers."""
    import pandas

    headings, rows = results_table(folder, keys, members)
    frame = pandas.DataFrame(rows, columns=headings)
    varied = len(keys)
    for key in headings[:varied]:
        numbers = [_number(text) for text in frame[key]]
        if None not in numbers:
            frame[key] = numbers
    statistics = headings[varied + 2 : -2]  # between seed and status, and folder and message
    return frame.astype(dict.fromkeys(statistics, float))


def _number(text: str) -> float | None:
    """Return the finite number that a text spells, or None.

    Python's own conversion gives back every bit, which pandas.to_numeric does not.
    """
    number: float
    try:
        number = int(text)
    except ValueError:
        try:
            number = float(text)
        except ValueError:
            return None
    return number if math.isfinite(number) else None
