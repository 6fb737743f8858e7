"""The table of verdicts, and the files that reproduce each fault."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from crosscheck.judge import Finding, Verdict
from crosscheck.reference.extrapolation import Solution
from crosscheck.spelling.models import Spelling
from crosscheck.spelling.styles import STYLES
from crosscheck.tags import TAGS, tags_of
from crosscheck.trials import Trial


def progress_line(trial: Trial) -> str:
    faults = [
        f"{finding.spelling.style.name}: {finding.verdict.value}"
        for finding in trial.findings
        if finding.verdict is not Verdict.RIGHT
    ]
    tags = " ".join(tags_of(trial.problem))
    return f"{trial.number} ({tags}), {trial.seconds:.0f} s: {'; '.join(faults) or 'all right'}"


def table(trials: Sequence[Trial]) -> str:
    """The number of spellings with each verdict: by tag, by style, and in all."""
    counts: dict[tuple[str, str], Counter[Verdict]] = defaultdict(Counter)
    for trial in trials:
        for finding in trial.findings:
            rows = [("tag", tag) for tag in tags_of(trial.problem)]
            for row in [*rows, ("spelling", finding.spelling.style.name), ("total", "all")]:
                counts[row][finding.verdict] += 1
    blocks = []
    groups = {"tag": TAGS, "spelling": [style.name for style in STYLES], "total": ["all"]}
    for heading, names in groups.items():
        lines = [_row(heading, (verdict.value for verdict in Verdict))]
        for name in names:
            if count := counts.get((heading, name)):
                lines.append(_row(name, (str(count[verdict]) for verdict in Verdict)))
        blocks.append("\n".join(lines))
    verdicts = [{finding.verdict for finding in trial.findings} for trial in trials]
    blocks.append(
        f"Of {len(trials)} problems, {verdicts.count({Verdict.RIGHT})} are right in every spelling "
        f"and {sum(Verdict.SILENT in found for found in verdicts)} have a silent error. "
        f"A problem took {np.mean([trial.seconds for trial in trials]):.1f} s on average."
    )
    return "\n\n".join(blocks)


def save_fault(folder: Path, seed: int, trial: Trial, finding: Finding) -> Path:
    """Writes the spelling as a model file, with the verdict and the right values in comments."""
    spelling = finding.spelling
    notes = [
        f"Problem {trial.number} of seed {seed}, spelling '{spelling.style.name}': "
        f"{finding.verdict.value}. Tags: {', '.join(tags_of(trial.problem))}.",
        *finding.reasons,
    ]
    lines = [line for note in notes for line in textwrap.wrap(note, 98)]
    observables = _observables(spelling, trial.reference)
    lines += [f"Right: {name} = {value:.8g}" for name, (_, value) in observables.items()]
    text = "".join(f"# {line}\n" for line in lines) + spelling.text + "\n[observables]\n"
    text += "".join(f'{name} = "{formula}"\n' for name, (formula, _) in observables.items())
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"seed{seed}-{trial.number:04}-{spelling.style.name}.toml"
    path.write_text(text, "utf-8")
    return path


def _observables(
    spelling: Spelling, reference: dict[str, Solution]
) -> dict[str, tuple[str, float]]:
    """The formula and the right value of each field's mean and extremes, in the model's units."""
    observables = {}
    for name in spelling.compared:
        expression, factor, offset = spelling.frame.counterpart(name)
        values = factor * reference[name].values + offset
        observables[f"mean_{name}"] = f"mean({expression})", values.mean()
        observables[f"least_{name}"] = f"box_min({expression})", values.min()
        observables[f"greatest_{name}"] = f"box_max({expression})", values.max()
    return observables


def _row(name: str, cells: Iterable[str]) -> str:
    widths = (len(verdict.value) + 2 for verdict in Verdict)
    return f"{name:20}" + "".join(map(str.rjust, cells, widths))
