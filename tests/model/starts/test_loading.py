import pickle

import numpy as np
import pytest

import dicty_pde
from dicty_pde.errors import InputError
from dicty_pde.model import load_model, parse_model
from dicty_pde.runs.disk.records import RecordWriter
from dicty_pde.runs.formats.frames import frame_schema
from dicty_pde.symbolic import build_system

VALUES = np.arange(48).reshape(8, 6)
SINUSOID = """
grid = { bounds = [[0, 4], [-1, 2]], shape = [32, 24] }
time = { end = 1, dt = 0.125, save_every = 0.5 }
fields.φ = { initial = "sin(pi*x/2)*cos(2*pi*y/3)", equation = "ddt(φ) = 1" }
scalars.clock = { equation = "ddt(clock) = 2" }
"""


def with_start(small, keys):
    return small.replace("initial = 1", f"initial = {{ {keys} }}")


def test_an_array_is_found_beside_the_file_that_names_it(tmp_path, small):
    (tmp_path / "base").mkdir()
    np.savez(tmp_path / "base/u.npz", first=-VALUES, second=VALUES)
    (tmp_path / "base/m.toml").write_text(with_start(small, "array = 'u.npz', name = 'second'"))
    system = build_system(parse_model("extends = 'base/m.toml'", folder=tmp_path))
    np.testing.assert_array_equal(system.fields[0].initial, VALUES)


def test_a_model_carries_its_data(tmp_path, small):
    np.save(tmp_path / "u.npy", VALUES)
    model = parse_model(with_start(small, "array = 'u.npy'"), folder=tmp_path)
    (tmp_path / "u.npy").unlink()
    sent = pickle.loads(pickle.dumps(model)).with_overrides(["rate=2"])
    (tmp_path / "data").mkdir()
    for name, content in sent.data_files.items():
        (tmp_path / name).write_bytes(content)
    again = parse_model(sent.to_toml(), folder=tmp_path)
    np.testing.assert_array_equal(again.starts["u"].values, VALUES)
    assert again.to_toml() == sent.to_toml()


@pytest.mark.parametrize(
    ("values", "keys", "cause"),
    [
        (VALUES.T, "", "transpose"),
        (VALUES * 1j, "", "real numbers"),
        (np.where(VALUES == 7, np.nan, 0), "", "(1, 1) is not finite"),
        (VALUES.astype(object), "", "not a NumPy file of numbers"),
        (VALUES, ", width = 1", "does not go with 'array'"),
        (VALUES, ", mask = 'u.npy'", "exactly one"),
        (VALUES, ", nmae = 'u'", "Did you mean 'name'"),
    ],
)
def test_refused_array(tmp_path, small, refusal, values, keys, cause):
    np.save(tmp_path / "u.npy", values)
    message = refusal(with_start(small, f"array = 'u.npy'{keys}"), folder=tmp_path)
    assert message.startswith("m.toml:13: fields.u.initial")
    assert cause in message


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier") / "run"
    dicty_pde.solve(parse_model(SINUSOID), out=folder, report=False)
    return folder


def sinusoid(shape):
    x, y = (np.indices(shape) + 0.5) / np.reshape(shape, (2, 1, 1))
    return np.sin(2 * np.pi * x) * np.cos(2 * np.pi * (y - 1 / 3))


def test_a_start_from_an_earlier_run(earlier):
    starts = {"fields.φ.initial": {"run": earlier}}
    starts["scalars.clock.initial"] = {"run": earlier, "time": "1/2"}
    model = load_model(earlier / "model.toml", starts)
    system = build_system(model)
    np.testing.assert_allclose(system.fields[0].initial, sinusoid((32, 24)) + 1, atol=1e-12)
    assert float(system.scalars[0].initial) == pytest.approx(1)
    assert model.warnings == ()
    assert str(earlier) not in model.to_toml()


def test_a_run_is_interpolated_on_another_grid(earlier):
    start = {"fields.φ.initial": {"run": earlier, "time": 0}, "grid.shape": [50, 70]}
    values = parse_model(SINUSOID, overrides=start).starts["φ"].values
    np.testing.assert_allclose(values, sinusoid((50, 70)), atol=1e-4)


def test_a_periodic_axis_is_interpolated_across_its_ends_beside_walls(earlier):
    start = {"fields.φ.initial": {"run": earlier, "time": 0}, "grid.shape": [50, 24]}
    model = parse_model(SINUSOID, overrides=start | {"grid.periodic": [True, False]})
    np.testing.assert_allclose(model.starts["φ"].values, sinusoid((50, 24)), atol=1e-4)


@pytest.mark.parametrize("shape", [(32, 1), (50, 3)])
@pytest.mark.parametrize("periodic", [True, [True, False]])
def test_a_run_with_one_node_along_an_axis(tmp_path, shape, periodic):
    strip = parse_model(SINUSOID, overrides={"grid.shape": [32, 1]})
    writer = RecordWriter(tmp_path / "fields.nc", frame_schema(build_system(strip)))
    x = (np.arange(32) + 0.5) / 8
    writer.append({"t": 0, "x": x, "y": [0.5], "φ": np.sin(np.pi * x / 2)[:, None], "clock": 0})
    writer.file.close()
    start = {"fields.φ.initial": {"run": tmp_path}, "grid.shape": shape, "grid.periodic": periodic}
    exact = np.sin(2 * np.pi * (np.indices(shape)[0] + 0.5) / shape[0])
    values = parse_model(SINUSOID, overrides=start).starts["φ"].values
    np.testing.assert_allclose(values, exact, atol=1e-4)


def test_a_window_that_lands_elsewhere_gets_a_warning(earlier):
    moved = {"fields.φ.initial": {"run": earlier}, "grid.bounds.0": [-2, 2]}
    (warning,) = parse_model(SINUSOID, overrides=moved).warnings
    assert "window was [[0, 4], [-1, 2]]" in warning


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"time": 0.6}, "nearest time is 0.5"),
        ({"name": "clok"}, "Did you mean 'clock'"),
        ({"name": "clock"}, "is a scalar in that run"),
        ({"run": "nowhere"}, "not a run folder"),
    ],
)
def test_refused_run(earlier, keys, cause):
    with pytest.raises(InputError, match=cause):
        parse_model(SINUSOID, overrides={"fields.φ.initial": {"run": earlier, **keys}})


SPACE = """
grid = { bounds = [[0, 4], [-1, 2], [0, 1]], shape = [16, 12, 20] }
time = { end = 1, dt = 1 }
fields.F = { rank = 1 }
"""


def vector_sinusoid(shape):
    x, y, z = 2 * np.pi * (np.indices(shape) + 0.5) / np.reshape(shape, (3, 1, 1, 1))
    return np.array([np.sin(x) * np.cos(z), np.cos(y + z), np.sin(z)])


def test_an_array_on_three_axes(tmp_path):
    np.save(tmp_path / "F.npy", vector_sinusoid((16, 12, 20)))
    model = parse_model(SPACE, overrides={"fields.F.initial": {"array": tmp_path / "F.npy"}})
    starts = [field.initial for field in build_system(model).fields]
    np.testing.assert_array_equal(starts, vector_sinusoid((16, 12, 20)))


def test_a_run_on_three_axes(tmp_path, earlier):
    writer = RecordWriter(tmp_path / "fields.nc", frame_schema(build_system(parse_model(SPACE))))
    x, y, z = ((np.arange(n) + 0.5) / n for n in (16, 12, 20))
    writer.append({"t": 0, "x": 4 * x, "y": 3 * y - 1, "z": z, "F": vector_sinusoid((16, 12, 20))})
    writer.file.close()
    start = {"fields.F.initial": {"run": tmp_path}, "grid.shape": [10, 18, 25]}
    model = parse_model(SPACE, overrides=start)
    np.testing.assert_allclose(model.starts["F"].values, vector_sinusoid((10, 18, 25)), atol=1e-3)
    assert not model.warnings
    with pytest.raises(InputError, match="2 axes, but this one has 3"):
        parse_model(SPACE, overrides={"fields.F.initial": {"run": earlier, "name": "φ"}})
