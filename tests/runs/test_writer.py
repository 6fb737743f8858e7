import errno

import numpy as np
import pytest

from dicty_pde.errors import InputError
from dicty_pde.runs import open_run
from dicty_pde.runs.formats.checkpoint import move_end, read_checkpoint
from dicty_pde.runs.writer import RunWriter

GROWING = ("series.csv", "fields.nc", "outlines.nc")


def contents(folder):
    return [(folder / name).read_bytes() for name in GROWING]


def test_half_written_records_are_invisible_and_then_replaced(writer, add_sample, two_cells):
    for t in (0.0, 2.0, 4.0):
        add_sample(writer, t)
    writer.add_checkpoint({"u": np.arange(3.0)}.items())
    add_sample(writer, 6.0)
    unbroken = contents(writer.folder)
    for name in GROWING:
        with (writer.folder / name).open("ab") as stream:
            stream.write(b"8.0,2.6")
    run = open_run(writer.folder)
    assert len(run.series["t"]) == len(run.frame_times) == len(run.outlines()) == 4

    checkpoint = read_checkpoint(writer.folder)
    assert (checkpoint.rows, checkpoint.frames, checkpoint.state["u"][2]) == (2, 2, 2)
    resumed = RunWriter(writer.folder, two_cells[1], checkpoint.rows, checkpoint.frames)
    assert open_run(writer.folder).frame_times.tolist() == [0, 2]
    for t in (4.0, 6.0):  # by now the cell has left the box, which the writer must remember
        add_sample(resumed, t)
    resumed.close()
    assert contents(writer.folder) == unbroken


@pytest.mark.parametrize("name", GROWING)
def test_output_that_the_checkpoint_counts_must_be_there(run, two_cells, name):
    path = run.path / name
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(InputError, match=f"{name} is missing or damaged"):
        RunWriter(run.path, two_cells[1], rows=3, frames=3)


def test_a_full_disk_leaves_the_earlier_checkpoint(writer):
    resource = pytest.importorskip("resource")
    writer.add_checkpoint({"u": np.array(1.0)}.items())
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        with pytest.raises(OSError) as raised:
            writer.add_checkpoint({"u": np.zeros(10_000)}.items())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert raised.value.errno == errno.EFBIG
    assert read_checkpoint(writer.folder).state["u"] == 1
    assert not list(writer.folder.glob(".*.part"))


def test_a_checkpoint_outlasts_a_new_end_but_no_other_edit(writer):
    writer.add_checkpoint({}.items())
    move_end(writer.folder, 9.5)
    assert open_run(writer.folder).system.time.end == 9.5
    assert read_checkpoint(writer.folder).rows == 0
    path = writer.folder / "model.toml"
    path.write_text(path.read_text("utf-8").replace("east = 30", "east = 31"), "utf-8")
    with pytest.raises(InputError, match="has been edited"):
        read_checkpoint(writer.folder)


def test_a_damaged_checkpoint_is_never_believed(writer):
    writer.add_checkpoint({"u": np.zeros(1000)}.items())
    path = writer.folder / "checkpoint.npz"
    intact = path.read_bytes()
    for damaged in (b"", intact[:4000], intact[:4000] + b"\x01" + intact[4001:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="checkpoint.npz is missing or damaged.*Delete it"):
            read_checkpoint(writer.folder)
