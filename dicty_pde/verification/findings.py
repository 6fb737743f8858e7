"""The records in which checks return their results."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

# An estimate has nothing to be compared with, so it neither passes nor fails.
CheckStatus = Literal["estimate", "pass", "inconclusive", "fail"]
_BEST_TO_WORST: tuple[CheckStatus, ...] = ("estimate", "pass", "inconclusive", "fail")


@dataclass(frozen=True)
class Ladder:
    """The errors on ever finer grids or steps. `size` names what is refined, such as "dt"."""

    size: str
    sizes: tuple[float, ...]
    errors: tuple[float, ...]
    expected_order: float | None
    measured_order: float | None


@dataclass(frozen=True)
class Finding:
    """One verdict, with the numbers behind it as a table of `columns` and `rows`.

    `note` explains the verdict. `caveat` says what the check left out or had to change, and is
    shown even if it passes.
    """

    title: str
    status: CheckStatus
    measured: str
    expected: str = ""
    note: str = ""
    columns: tuple[str, ...] = ()
    rows: tuple[tuple[float | str | None, ...], ...] = ()
    ladder: Ladder | None = None
    caveat: str = ""


@dataclass(frozen=True)
class Outcome:
    """The findings of one case or model. `equations` has a label and LaTeX for each equation."""

    name: str
    title: str
    description: str
    equations: tuple[tuple[str, str], ...]
    findings: tuple[Finding, ...]
    seconds: float

    @property
    def status(self) -> CheckStatus:
        return worst(finding.status for finding in self.findings)


def titled(prefix: str, title: str) -> str:
    """Put the title of a check, if it has one, before the title of one of its findings."""
    return f"{prefix}: {title}" if prefix else title


def worst(statuses: Iterable[CheckStatus]) -> CheckStatus:
    return max(statuses, key=_BEST_TO_WORST.index, default="inconclusive")


def is_success(status: CheckStatus) -> bool:
    return status in ("estimate", "pass")
