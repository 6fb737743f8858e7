"""The verdicts on planted answers, and a quick sample through the package."""

import ast
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import dicty_pde
from crosscheck.__main__ import main
from crosscheck.judge import Answer, Verdict, judge, run
from crosscheck.output import save_fault, table
from crosscheck.problems import Axis, Cosine, Problem, Profile, Species, Units
from crosscheck.reference.extrapolation import solve
from crosscheck.spelling.models import spell
from crosscheck.spelling.styles import STYLES
from crosscheck.trials import Trial
from crosscheck.workers import Worker

ROOT = Path(__file__).parents[2]
START = Profile(1, 0.5, (Cosine(0, 1, 1),))
HEAT = Problem(
    "transport",
    (Axis(0, 1, 16, True),),
    (Species("u", START, Profile(1), ((),)),),
    0.02,
    other_units=Units(1e-3, 60, 1e4),
)
MODE = np.cos(2 * np.pi * (np.arange(16) + 0.5) / 16 + 1)
EXACT = 1 + 0.5 * np.exp(-0.08 * np.pi**2) * MODE
SPELLINGS = {style.name: spell(HEAT, style) for style in STYLES if style.applies(HEAT)}
REFERENCE = solve(HEAT)


@pytest.fixture(scope="module")
def worker():
    worker = Worker()
    yield worker
    worker.close()


def findings(answers, warnings=()):
    pairs = [(SPELLINGS[name], Answer({"u": u}, warnings)) for name, u in answers.items()]
    return judge(HEAT, REFERENCE, pairs)


@pytest.mark.parametrize(
    ("error", "warnings", "verdict"),
    [
        (0, (), Verdict.RIGHT),
        (0, ("A warning.",), Verdict.FALSE_ALARM),
        (0.03 * MODE, (), Verdict.SILENT),
        (0.03 * MODE, ("A warning.",), Verdict.WARNED),
        (0.03 * (np.eye(16)[0] - np.eye(16)[15]), (), Verdict.SILENT),
        (np.nan, (), Verdict.SILENT),
    ],
)
def test_a_planted_answer_gets_its_verdict(error, warnings, verdict):
    assert findings({"plain": EXACT + error}, warnings)[0].verdict is verdict


def test_a_small_leak_is_a_silent_error_unless_the_spelling_has_no_divergence():
    plain, product = findings({"plain": EXACT + 1e-8, "product-rule": EXACT + 1e-8})
    assert (plain.verdict, product.verdict) == (Verdict.SILENT, Verdict.RIGHT)
    assert "amount" in plain.reasons[0]


def test_spellings_with_the_same_grid_error_must_agree_closely():
    near = EXACT + 0.005 * MODE
    _, moved, other = findings({"plain": EXACT, "moved": near, "diff": near})
    assert (moved.verdict, other.verdict) == (Verdict.SILENT, Verdict.RIGHT)
    assert "'plain'" in moved.reasons[0]


def test_a_wrong_coefficient_is_a_silent_error_whose_file_has_the_right_value(worker, tmp_path):
    faster = replace(HEAT, species=(replace(HEAT.species[0], diffusivity=Profile(1.2)),))
    spelling = SPELLINGS["units"]
    answer = run(worker, spell(faster, spelling.style).text, 600)
    (finding,) = judge(HEAT, REFERENCE, [(spelling, answer)])
    assert finding.verdict is Verdict.SILENT
    trial = Trial(7, HEAT, REFERENCE, [finding], 1)
    assert ["all", *"0001000"] in [line.split() for line in table([trial]).splitlines()]
    path = save_fault(tmp_path, 1, trial, finding)
    stated = path.read_text("utf-8").split("# Right: greatest_u = ")[1].split()[0]
    assert float(stated) == pytest.approx(1e4 * EXACT.max(), rel=1e-5)
    assert dicty_pde.load_model(path).parameters["k_u_0"] == pytest.approx(1e-6 / 60)


def test_runs_that_do_not_finish_are_told_apart(worker):
    text = SPELLINGS["plain"].text
    assert run(worker, text.replace("grad(", "gradient("), 600).stop is Verdict.REFUSED
    assert run(worker, text.replace("ddt(u) =", "ddt(u) = 1e3*u^2 +"), 600).stop is Verdict.FAILED
    assert run(worker, text.replace("\nend = 0.02", "\nend = 1e3"), 0.01).stop is Verdict.TIMED_OUT


def test_a_worker_is_replaced_after_a_time_limit_or_a_crash(worker):
    with pytest.raises(TimeoutError):
        worker.call(time.sleep, 600, seconds=0.01)
    with pytest.raises(ChildProcessError):
        worker.call(os._exit, 1)
    assert worker.call(abs, -1) == 1


def test_the_judge_uses_only_public_names():
    tree = ast.parse((ROOT / "crosscheck" / "judge.py").read_text("utf-8"))
    used = {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "dicty_pde"
    }
    assert "solve" in used
    assert used <= set(dicty_pde.__all__)


def test_the_command_shows_a_problem_and_names_the_tags():
    assert "# ---- units ----" in CliRunner().invoke(main, ["--show", "3"]).output
    result = CliRunner().invoke(main, ["--only", "wave,wals"])
    assert result.exit_code == 2
    assert "'wals'" in result.output


def test_the_quick_sample_is_right_in_every_spelling(tmp_path):
    options = ["--count", "12"]
    command = [sys.executable, "-m", "crosscheck", *options, "--time-limit", "600"]
    result = subprocess.run(
        [*command, "--out", tmp_path], cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    assert "Of 12 problems, 12 are right" in result.stdout
