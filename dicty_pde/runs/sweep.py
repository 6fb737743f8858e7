"""Reading a sweep folder."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from .. import __version__
from ..display import notebook_html
from ..errors import InputError, damaged
from .disk import layout
from .disk.files import read_json
from .member import Member
from .results import results_frame
from .run import Run, open_run

if TYPE_CHECKING:
    import pandas

    from ..model import Model
    from ..model.starts import Start


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The runs of a sweep. Get one from `sweep` or `open_sweep`. A notebook shows its table.

    Attributes:
        path: The sweep folder.
        keys: The keys that are varied.
        members: The runs, ordered by combination of values and then by seed.
    """

    path: Path
    keys: tuple[str, ...]
    members: tuple[Member, ...]

    def __repr__(self) -> str:
        return f"<Sweep {str(self.path)!r}: {len(self.members)} runs>"

    def _repr_html_(self) -> str:
        return notebook_html(self)

    @cached_property
    def model(self) -> Model:
        """The model before the varied keys are set."""
        from .stored_model import sweep_model

        return sweep_model(self.path, lambda: _starts(self))

    def conditions(self) -> list[tuple[Mapping[str, str], list[Member]]]:
        """Return each sweep condition, which is a combination of values, with its runs."""
        return [(values, list(runs)) for values, runs in groupby(self.members, lambda m: m.values)]

    def to_pandas(self) -> pandas.DataFrame:
        """Return the table of `results.csv`, with a row for each run.

        A varied key is a column of numbers if all its values are plain numbers, and of text if
        not. A statistic that a run lacks is NaN.
        """
        return results_frame(self.path, self.keys, self.members)


def is_sweep(path: str | PathLike[str]) -> bool:
    return (Path(path) / layout.SWEEP).is_file()


def open_sweep(path: str | PathLike[str]) -> Sweep:
    """Open a sweep folder, finished or not.

    Args:
        path: The folder that `sweep` wrote.

    Returns:
        The sweep as it stands now. Runs that have not been made yet have the status `"pending"`.

    Raises:
        InputError: The folder holds no sweep, is damaged, or has a later format.
    """
    folder = Path(path)
    if not is_sweep(folder):
        raise InputError(f"{folder} is not a sweep folder: it has no {layout.SWEEP}.")
    plan = read_json(folder / layout.SWEEP)
    try:
        members = tuple(_member(folder, **entry) for entry in plan["runs"])
        return Sweep(folder, tuple(plan["keys"]), members)
    except (KeyError, TypeError) as error:
        raise damaged(folder / layout.SWEEP, error) from None


def _member(folder: Path, name: str, values: Mapping[str, str], seed: int) -> Member:
    path = folder / layout.MEMBERS / Path(name).name
    try:
        summary = open_run(path).summary
    except InputError:
        summary = {"status": "pending"}
    return Member(values, seed, path, summary)


def _starts(sweep: Sweep) -> Iterator[Start]:
    """Yield the starts of one run of each sweep condition.

    Runs that this version made have the starts that it would read from the files anyway. So after
    the first run, only those that another version made are opened.
    """
    opened_any = False
    for _, members in sweep.conditions():
        with_fields = [member for member in members if (member.path / layout.FIELDS).exists()]
        if not with_fields:
            continue
        member = with_fields[0]
        if not opened_any or member.summary.get("versions", {}).get("dicty_pde") != __version__:
            with suppress(InputError):  # one damaged run must not make the sweep unreadable
                yield from Run(member.path, dict(member.summary)).model.starts.values()
                opened_any = True
