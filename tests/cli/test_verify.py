import json
import os

import pytest
from click.testing import CliRunner

from dicty_pde.cli import group
from dicty_pde.errors import RunError
from dicty_pde.verification.workers import in_processes

MODEL = """title = "<script>alert(1)</script> $decay"
grid = { bounds = [[0, 1], [0, 1]], shape = [8, 8] }
time = { end = 1, dt = 0.01 }
parameters = { k = 1 }
fields.u = { initial = 1, equation = "ddt(u) = -k*u" }
"""
CHECK = '[[checks]]\ntitle = "<b>decay</b>"\nat = 1\nmeasure = "u"\nexpect = "exp(-t)"\n'
VALUE = CHECK + 'kind = "value"\nrtol = 1e-3\n'


@pytest.fixture
def verify(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *arguments):
        (tmp_path / "mine.toml").write_text(text)
        return CliRunner().invoke(group, ["verify", "mine.toml", *arguments])

    return run


def results(folder):
    return json.loads((folder / "results.json").read_text())


def test_a_model_needs_no_other_input_and_its_report_works_offline(verify, tmp_path, open_page):
    result = verify(MODEL)
    assert result.exit_code == 0, result.output
    assert "u in time" in result.stdout and "6 passed, 0 failed" in result.stdout
    stored = results(tmp_path / "runs" / "verify")
    assert (stored["format"], stored["status"]) == (1, "pass")
    ladder = stored["cases"][0]["findings"][3]["ladder"]
    assert ladder["measured_order"] == pytest.approx(2, abs=0.2)

    page = open_page(tmp_path / "runs" / "verify" / "report.html")
    assert page.locator("#verdicts .badge").all_inner_texts() == ["pass"] * 6
    assert page.locator("#case-1").inner_text().startswith("<script>alert(1)</script> $decay")
    assert page.locator("svg.math").first.is_visible()
    widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) >= 2 and all(widths)


def test_a_failure_gives_status_1_and_still_a_report(verify, tmp_path):
    assert verify(MODEL + VALUE, "--out", "out").exit_code == 0
    result = verify(MODEL + VALUE, "--out", "out", "--set", "k=2")
    assert result.exit_code == 1 and "FAIL" in result.stdout
    assert results(tmp_path / "out")["status"] == "fail"
    assert "&lt;b&gt;decay" in (tmp_path / "out" / "report.html").read_text()


def test_an_inconclusive_ladder_is_no_pass(verify, tmp_path):
    ladder = 'kind = "convergence"\norder = 2\nvary.time.dt = [0.04, 0.02, 0.01]\n'
    no_error_to_measure = CHECK.replace('"u"', '"exp(-t)"')
    assert verify(MODEL + no_error_to_measure + ladder, "--out", "out").exit_code == 1
    assert results(tmp_path / "out")["status"] == "inconclusive"


def test_values_that_are_not_finite_are_stored_as_null(verify, tmp_path):
    assert verify(MODEL + VALUE.replace('"u"', '"log(-u)"'), "--out", "out").exit_code == 1
    assert results(tmp_path / "out")["cases"][0]["findings"][0]["rows"][0][1] is None


def test_bad_input_gives_status_2_and_writes_nothing(verify, tmp_path):
    result = verify(MODEL + VALUE.replace("rtol", "rtl"))
    assert result.exit_code == 2 and "mine.toml:12" in result.stderr
    assert not (tmp_path / "runs").exists()


def test_another_report_is_not_replaced_unasked(verify, tmp_path):
    (tmp_path / "report.html").write_text("a run")
    assert verify(MODEL + VALUE, "--out", ".").exit_code == 2
    assert (tmp_path / "report.html").read_text() == "a run"
    assert verify(MODEL + VALUE, "--out", ".", "--overwrite").exit_code == 0


def test_the_tolerance_and_the_horizon_can_be_set(verify):
    # Steps of 0.01 leave an error of about 1e-5.
    assert "u up to t = 0.5 " in verify(MODEL, "--horizon", "0.5", "--tolerance", "1e-3").stdout
    result = verify(MODEL, "--tolerance", "1e-7")
    assert result.exit_code == 1 and "comes from time.dt" in result.stdout
    assert verify(MODEL, "--tolerance", "0").exit_code == 2
    assert verify(MODEL, "--horizon", "nan").exit_code == 2


def test_cases_run_side_by_side_and_keep_their_order_and_settings(verify, tmp_path):
    (tmp_path / "other.toml").write_text(MODEL + VALUE.replace("exp(-t)", "exp(-2*t)"))
    result = verify(MODEL + VALUE, "other.toml", "--workers", "2", "--set", "k=2", "--out", "out")
    assert result.exit_code == 1
    verdicts = [(case["name"], case["status"]) for case in results(tmp_path / "out")["cases"]]
    assert verdicts == [("mine", "fail"), ("other", "pass")]


def test_a_worker_that_dies_is_an_error_and_not_a_wait():
    with pytest.raises(RunError, match="--workers 1"):
        list(in_processes(os._exit, [1], 1))


def test_mutations_are_listed(verify):
    result = verify(MODEL.replace("k = 1", "k = 1, unread = 2"), "--mutate", "--horizon", "1")
    assert "no effect with --mutate" in result.stderr
    assert result.exit_code == 0 and "1 of 2 caught" in result.stdout
    assert "listed as not checked: unread" in result.stdout
