import json
import tracemalloc

import numpy as np
import pde
import pytest

import dicty_pde


def test_a_run_folder_holds_the_solution(solve, growth):
    run = solve(growth)
    t = np.arange(11) / 10
    assert list(run.series) == ["t", "s", "mean"]
    assert run.series["t"].tolist() == t.tolist()
    assert run.series["mean"] == pytest.approx(np.exp(-t / 5), abs=1e-6)
    assert run.frame_times.tolist() == [0, 0.5, 1]
    assert run.frame(1).fields["u"] == pytest.approx(np.exp(-0.1), abs=1e-6)
    assert run.frame(1).x == pytest.approx((np.arange(8) + 0.5) / 8)
    assert run.summary == json.loads((run.path / "summary.json").read_text())
    assert (run.summary["status"], run.summary["format"]) == ("finished", 1)
    assert run.summary["final"]["mean"] == pytest.approx(0.8187, abs=1e-4)
    assert run.summary["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize(
    ("time", "steps", "rows"),
    [
        ({"end": 1, "dt": "1/65", "sample_every": 1}, 65, [0, 1]),
        ({"end": 1, "dt": 0.3, "sample_every": 0.3}, 4, [0, 0.3, 0.6, 0.9, 1]),
        ({"end": 4, "dt": "1/6", "sample_every": 1}, 24, [0, 1, 2, 3, 4]),
        ({"end": 1, "dt": 0.1, "sample_every": 0.4}, 10, [0, 0.4, 0.8, 1]),
        ({"end": 1, "dt": 0.25, "sample_every": 50}, 4, [0, 1]),
        ({"end": 0.5, "dt": 0.25, "sample_every": 0.001}, 2, [0, 0.25, 0.5]),
        ({"end": 0.50001, "dt": 0.25, "sample_every": 0.25}, 3, [0, 0.25, 0.5, 0.50001]),
        ({"end": 0.25, "dt": 0.25, "sample_every": 0.25}, 1, [0, 0.25]),
    ],
)
def test_times_are_exact(solve, growth, time, steps, rows):
    run = solve(growth, {f"time.{key}": value for key, value in time.items()})
    assert run.series["t"].tolist() == rows
    assert run.series["s"] == pytest.approx(rows, abs=1e-13)  # s' = 1, so s is the true time
    assert (run.summary["steps"], run.summary["t"]) == (steps, time["end"])
    assert run.frame_times[-1] == time["end"]
    assert (np.diff(run.frame_times) > 0).all()


def test_an_event_between_steps_happens_at_its_time(solve, growth):
    events = [{"at": 0.42, "set": {"drive": 3}}, {"at": 0.43, "set": {"drive": 0}}]
    run = solve(growth, {"time.dt": 0.25, "events": events})
    assert run.series["s"][-1] == pytest.approx(0.42 + 3 * 0.01, abs=1e-13)


def test_a_tracked_cell_has_outlines_and_statistics(solve, drifter):
    run = solve(drifter, {"source_x": 1e6, "events": [], "time.end": 6})
    outlines = run.outlines()
    assert [outline.t for outline in outlines] == run.series["t"].tolist()
    # It is carried at speed 1, out of the box in which it began.
    assert [outline.centroid[0] for outline in outlines] == pytest.approx(run.series["t"], abs=0.02)
    assert run.frame(-1).x.mean() == pytest.approx(6, abs=1)
    assert run.summary["mean_speed"] == pytest.approx(1, abs=0.01)
    assert run.summary["chemotaxis_index"] == pytest.approx(1, abs=1e-3)
    assert run.summary["warnings"] == []


def test_several_cells_are_tracked_apart(solve):
    model = dicty_pde.parse_model("""
        grid = { bounds = [[-4, 4], [-4, 4]], shape = [48, 48] }
        time = { end = 5, dt = 0.02, sample_every = 0.5 }
        track = { cell = ["fast", "slow"] }
        [fields.fast]
        initial = "(1 + tanh(2*(1 - sqrt(x^2 + (y - 2)^2))))/2"
        equation = "ddt(fast) = -dot(grad(x), grad(fast))"
        [fields.slow]
        initial = "(1 + tanh(2*(1 - sqrt(x^2 + (y + 2)^2))))/2"
        equation = "ddt(slow) = 0.5*dot(grad(x), grad(slow))"
    """)
    run = solve(model)
    assert run.outlines("fast")[-1].centroid == pytest.approx((5, 2), abs=0.02)
    assert run.outlines("slow")[-1].centroid == pytest.approx((-2.5, -2), abs=0.02)
    assert run.summary["slow.mean_speed"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("overrides", "threads"),
    [({"time.sample_every": 0.01, "time.save_every": 0.03}, 1), ({"time.sample_every": 1}, 2)],
)
def test_bits_do_not_depend_on_output_or_threads(solve, drifter, overrides, threads):
    usual, other = solve(drifter), solve(drifter, overrides, "other", threads=threads)
    np.testing.assert_equal(other.frame(-1).fields, usual.frame(-1).fields)
    np.testing.assert_equal(other.outlines()[-1].points, usual.outlines()[-1].points)
    assert other.summary["final"] == usual.summary["final"]


def test_an_unstated_seed_is_recorded_and_the_stored_model_reruns(solve, drifter, results):
    first, second = (solve(drifter, {"time.end": 0.2}, name, seed=None) for name in "ab")
    assert first.summary["seed"] != second.summary["seed"]
    assert first.summary["final"] != second.summary["final"]
    by_seed = solve(drifter, {"time.end": 0.2}, "c", seed=first.summary["seed"])
    by_file = solve(first.path / "model.toml", name="d", seed=None)
    assert results(by_seed.path) == results(by_file.path) == results(first.path)


def test_stock_trackers_and_storages_work_and_change_nothing(solve, drifter, results):
    storage = pde.MemoryStorage()
    means = pde.DataTracker(lambda state: state["b"].average, interrupts=0.13)
    watched = solve(drifter, tracker=[storage.tracker(0.5), means])
    assert results(watched.path) == results(solve(drifter, name="alone").path)
    assert storage.times == [0, 0.5, 1, 1.5, 2]
    np.testing.assert_equal(storage[2]["c"].data, watched.frame(4).fields["c"])
    assert means.data[5] == pytest.approx(watched.series["b"][13], rel=1e-14)


def test_a_tracker_can_stop_a_run_that_then_resumes(solve, resume, growth, results):
    def stop_once_decayed(state):
        if state["u"].average < np.exp(-0.365 / 5):
            raise StopIteration("enough")

    run = solve(growth, tracker=pde.CallbackTracker(stop_once_decayed, interrupts=0.01))
    assert (run.summary["status"], run.summary["message"]) == ("stopped", "enough")
    assert run.series["t"][-1] == run.frame_times[-1] == 0.37
    assert results(resume(run.path).path) == results(solve(growth, name="unbroken").path)


def test_memory_does_not_grow_with_the_length_of_a_run(solve, drifter):
    used = []
    tracker = pde.CallbackTracker(lambda _: used.append(tracemalloc.get_traced_memory()[0]), 1)
    tracemalloc.start()
    try:
        solve(drifter, {"time.sample_every": 0.01, "time.end": 3}, tracker=tracker)
    finally:
        tracemalloc.stop()
    outlines_of_200_rows = 200 * 256 * 3 * 8
    assert used[3] - used[1] < outlines_of_200_rows / 4
