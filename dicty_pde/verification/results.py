"""Write the outcomes to results.json, and format them for the terminal."""

from __future__ import annotations

import json
import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from ..language.places import printable
from ..runs.disk.files import write_json
from .findings import Outcome, is_success, worst

RESULTS = "results.json"
REPORT = "report.html"


def claim_folder(folder: Path, overwrite: bool) -> None:
    """Make the output folder. Without `overwrite`, only verify's own files may be replaced."""
    try:
        is_ours = json.loads((folder / RESULTS).read_bytes())["kind"] == "verification"
    except (OSError, ValueError, KeyError, TypeError):
        is_ours = False
    try:
        taken = [name for name in (RESULTS, REPORT) if (folder / name).exists()]
        if taken and not (is_ours or overwrite):
            cause = "was not written by verify. Choose another --out, or add --overwrite."
            raise InputError(f"{folder / taken[0]} {cause}")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}.") from None


def write_results(folder: Path, outcomes: Sequence[Outcome]) -> None:
    cases = [
        {
            "name": outcome.name,
            "title": outcome.title,
            "status": outcome.status,
            "seconds": round(outcome.seconds, 2),
            "findings": [_finite(asdict(finding)) for finding in outcome.findings],
        }
        for outcome in outcomes
    ]
    status = worst(outcome.status for outcome in outcomes)
    content = {"kind": "verification", "version": __version__, "status": status, "cases": cases}
    write_json(folder / RESULTS, content)


def _finite(value: Any) -> Any:
    """Replace NaN and infinity by None at any depth, because JSON has neither."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table(outcome: Outcome, every_finding: bool) -> str:
    """Format a line for the case, and one for each finding that needs attention.

    A finding needs attention if it did not succeed or has a caveat. `every_finding` lists them all.
    """
    heading = f"{outcome.name}: {outcome.title} ({outcome.seconds:.1f} s)"
    lines = [f"{_status_column(outcome.status)} {heading}"]
    shown = [f for f in outcome.findings if every_finding or f.caveat or not is_success(f.status)]
    width = max((len(finding.title) for finding in shown), default=0)
    for finding in shown:
        expected = f"  (expected {finding.expected})" if finding.expected else ""
        title = f"{finding.title:<{width}}"
        lines.append(f"  {_status_column(finding.status)} {title}  {finding.measured}{expected}")
        note = "" if is_success(finding.status) else finding.note
        for text in (note, finding.caveat):
            lines += textwrap.wrap(text, 100, initial_indent=" " * 15, subsequent_indent=" " * 15)
    return "\n".join(map(printable, lines))


def _status_column(status: str) -> str:
    return f"{status.upper() if status in ('fail', 'inconclusive') else status:<12}"


def tally(outcomes: Sequence[Outcome]) -> str:
    """Count the verdicts, as in "12 passed, 0 failed, 1 inconclusive"."""
    counts = Counter(finding.status for outcome in outcomes for finding in outcome.findings)
    text = (
        f"{counts['pass']} passed, {counts['fail']} failed, {counts['inconclusive']} inconclusive"
    )
    if counts["estimate"]:
        text += f", {counts['estimate']} not judged"
    return text
