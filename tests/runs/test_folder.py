import pytest

from dicty_pde.errors import InputError
from dicty_pde.runs.folder import begin_run, check_free, fresh_folder
from dicty_pde.runs.formats.summary import Summary


def test_fresh_folders_are_numbered(tmp_path):
    names = [fresh_folder(tmp_path / "runs", "cell").name for _ in range(3)]
    assert names == ["cell", "cell-2", "cell-3"]


def test_a_run_is_replaced_only_when_asked_even_if_damaged(run, two_cells):
    for _ in range(2):
        with pytest.raises(InputError, match="already holds a run.*--overwrite"):
            check_free(run.path, two_cells[0], overwrite=False)
        check_free(run.path, two_cells[0], overwrite=True)
        (run.path / "summary.json").write_text("{")


@pytest.mark.parametrize("name", ["model.toml", "summary.json", "figures", "sweep.json"])
def test_files_that_are_not_a_run_are_never_replaced(tmp_path, two_cells, name):
    (tmp_path / name).write_text('{"status": "mine"}')
    with pytest.raises(InputError, match=f"already has {name}"):
        check_free(tmp_path, two_cells[0], overwrite=True)


def test_a_new_run_clears_the_old_one_and_nothing_else(run, two_cells):
    (run.path / "notes.txt").write_text("mine")
    (run.path / "figures").mkdir()
    (run.path / "figures" / "track.png").touch()
    begin_run(run.path, two_cells[0], Summary("starting", "Again", seed=1))
    assert {path.name for path in run.path.iterdir()} == {"notes.txt", "model.toml", "summary.json"}
    check_free(run.path, two_cells[0], overwrite=False)  # it holds no results yet
