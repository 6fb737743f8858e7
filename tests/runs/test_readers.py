"""A run that is read while it is written, resumed or replaced."""

import os
import pickle
import subprocess
import sys

import pytest
import xarray

from dicty_pde.errors import InputError
from dicty_pde.runs import open_run
from dicty_pde.runs.writer import RunWriter


@pytest.fixture
def rewrite(run, writer, two_cells, add_sample):
    """Cuts the run back to t = 0, as `resume` does, and writes the given times after it."""

    def go_on(*times):
        writer.close()
        resumed = RunWriter(run.path, two_cells[1], rows=1, frames=1)
        for t in times:
            add_sample(resumed, t)
        resumed.close()

    return go_on


@pytest.mark.parametrize("times", [(), (0.5, 1.5, 2.5)], ids=["shorter", "longer"])
def test_an_open_dataset_keeps_its_numbers(run, rewrite, times):
    with run.fields() as dataset:
        rewrite(*times)
        assert dataset["node_x"].values[:, 5, 7].tolist() == [0, 1, 2]
    assert open_run(run.path).frame_times.tolist() == [0, *times]


def test_a_program_that_has_mapped_the_file_keeps_its_numbers(run, rewrite):
    """In a process of its own, because the fault to catch is a SIGBUS."""
    script = (
        "import sys, scipy.io; file = scipy.io.netcdf_file(sys.argv[1], mmap=True);"
        "print(flush=True); input(); print(file.variables['node_x'][:, 5, 7])"
    )
    command = [sys.executable, "-c", script, run.path / "fields.nc"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        rewrite()
        assert reader.communicate(b"\n")[0].strip() == b"[0. 1. 2.]"


def test_a_closed_or_pickled_dataset_is_read_again_only_from_the_same_run(run, rewrite):
    with run.fields() as first, run.fields() as second:
        pickled = pickle.dumps(first)
    rewrite(1.0, 2.0, 3.0)
    for copy in (first, pickle.loads(pickled)):
        assert copy["b"].values.tolist() == [0, 1 / 3, 2 / 3]
    rewrite(0.5, 1.5, 2.5)
    for copy in (second, pickle.loads(pickled)):
        with pytest.raises(InputError, match="fields.nc has changed since it was opened"):
            copy["psi"].load()


def test_a_file_that_another_program_cuts_gives_an_error(run):
    with run.fields() as dataset:
        os.truncate(run.path / "fields.nc", 5000)
        with pytest.raises(InputError, match="has shrunk"):
            dataset["psi"].load()


def test_times_that_were_read_earlier_are_never_paired_with_other_states(run, rewrite):
    assert run.series["t"].tolist() == run.frame_times.tolist() == [0, 1, 2]
    rewrite(1.0, 2.5)
    assert (run.frame(1).t, run.frame(-1).t) == (1, 2.5)
    for read in (run.outlines, lambda: run.frame(2)):
        with pytest.raises(InputError, match="has been resumed or replaced"):
            read()


def test_a_record_may_arrive_before_any_call_of_a_reader(run, writer, frame_at):
    """The race with a live run, made certain: a frame is added each time the file is touched."""
    times = [0.0, 1.0, 2.0]

    def add_frame(_frame, event, function):
        file = str(getattr(getattr(function, "__self__", None), "name", ""))
        if event == "c_call" and (function is os.fstat or file.endswith("fields.nc")):
            times.append(float(len(times)))
            writer.add_frame(frame_at(times[-1]))
            if len(times) == 12:  # the count has been read by now
                sys.setprofile(None)

    sys.setprofile(add_frame)
    try:
        seen = run.frame_times.tolist()
    finally:
        sys.setprofile(None)
    assert 3 <= len(seen) < len(times)
    assert seen == times[: len(seen)]


@pytest.mark.parametrize(
    "where",
    [
        {},
        {"t": -1},
        {"t": slice(None, None, -2), "node_x_": 3},
        {"t": [2, 0], "node_y_": [5, 1, 5]},
        {"t": 1, "node_x_": 60, "node_y_": 60},
        {"node_x_": [70, 60], "node_y_": 60},
        {"t": slice(0)},
        {"t": xarray.Variable("p", [0, 2]), "node_x_": xarray.Variable("p", [60, 70])},
    ],
)
def test_a_selection_is_the_one_that_xarray_reads_through_scipy(run, where):
    with run.fields() as ours, xarray.open_dataset(run.path / "fields.nc", engine="scipy") as usual:
        names = ["psi", "b"]
        xarray.testing.assert_identical(ours[names].isel(where), usual[names].load().isel(where))


def test_no_damage_to_the_header_gives_other_numbers(run):
    path = run.path / "fields.nc"
    intact = path.read_bytes()
    with path.open("r+b", buffering=0) as stream:
        for at in range(len(intact) - 3 * 8 * (2 + 128 + 96 + 4 * 128 * 96)):
            stream.seek(0)
            stream.write(intact[:at] + bytes([intact[at] ^ 0xFF]))
            try:
                assert run.frame(-1).scalars == {"b": 2 / 3}
            except InputError as error:
                assert "fields.nc" in str(error)
