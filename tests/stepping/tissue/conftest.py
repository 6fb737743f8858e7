import shutil
from pathlib import Path

import pytest

from dicty_pde import load_model

BOX = """
grid = { bounds = [[0, 80], [0, 60]], shape = [80, 60] }
time = { end = 20, dt = 0.5, sample_every = 5 }
"""


@pytest.fixture
def write_tissue(tmp_path):
    """Writes a model of drifting discs in a box, with more lines after the population's."""
    shutil.copy(Path(__file__).with_name("disc.toml"), tmp_path)

    def write(lines):
        path = tmp_path / "discs.toml"
        path.write_text(f'{BOX}\n[populations.cells]\nextends = "disc.toml"\n{lines}\n')
        return path

    return write


@pytest.fixture
def tissue(write_tissue):
    return lambda lines, overrides=(): load_model(write_tissue(lines), overrides)
