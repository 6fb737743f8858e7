"""What the checks hand back."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

# An estimate has nothing to be compared with, so it neither passes nor fails.
CheckStatus = Literal["estimate", "pass", "inconclusive", "fail"]
_BY_GRAVITY: tuple[CheckStatus, ...] = ("estimate", "pass", "inconclusive", "fail")


@dataclass(frozen=True)
class Ladder:
    """Errors on ever finer levels. `size` names what `sizes` holds."""

    size: str
    sizes: tuple[float, ...]
    errors: tuple[float, ...]
    expected_order: float | None
    measured_order: float | None


@dataclass(frozen=True)
class Finding:
    """One verdict, with the figures behind it as a table.

    `note` explains it, and `caveat` says what it leaves out or had to change, even if it passes.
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
    """The findings of one case or model. `equations` holds labels and LaTeX."""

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
    """The title of a finding, after that of its check if there is one."""
    return f"{prefix}: {title}" if prefix else title


def worst(statuses: Iterable[CheckStatus]) -> CheckStatus:
    return max(statuses, key=_BY_GRAVITY.index, default="inconclusive")


def is_success(status: CheckStatus) -> bool:
    return status in ("estimate", "pass")
