import shutil

import numpy as np
import pytest

import dicty_pde
from dicty_pde.errors import InputError
from dicty_pde.model import parse_model

SMALL = """\
[grid]
bounds = [[0, 4], [-1, 2]]
shape = [8, 6]

[time]
end = 1
dt = 0.1

[parameters]
rate = 0.5

[fields.u]
initial = 1
equation = "ddt(u) = -rate*u"
"""


@pytest.fixture
def open_page():
    """Opens an HTML file in real Chromium, offline; fails on any script error or other request.

    Files in `folder`, if one is given, may be asked for too.
    """
    from playwright.sync_api import sync_playwright

    problems, allowed = [], ["data:"]

    def note_request(request):
        if not (request.is_navigation_request() or request.url.startswith(tuple(allowed))):
            problems.append(request.url)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))

        def open_file(path, folder=None):
            if folder:
                allowed.append(folder.resolve().as_uri())
            page = browser.new_page(offline=True, viewport={"width": 1280, "height": 900})
            page.on("pageerror", lambda error: problems.append(str(error)))
            page.on("console", lambda line: line.type == "error" and problems.append(line.text))
            page.on("request", note_request)
            page.goto(path.resolve().as_uri())
            return page

        yield open_file
        browser.close()
    assert not problems


@pytest.fixture
def simulate():
    """Starts a Simulation of a shipped model's name or of a model's text."""
    from dicty_pde import build_system, load_model
    from dicty_pde.stepping import Simulation

    def start(model, overrides=(), **options):
        read = parse_model if "\n" in model else load_model
        return Simulation(build_system(read(model, overrides=overrides)), **options)

    return start


@pytest.fixture
def finish(simulate):
    """Like `simulate`, but runs to the end."""

    def run(*arguments, **options):
        simulation = simulate(*arguments, **options)
        simulation.advance(simulation.total_steps)
        return simulation

    return run


@pytest.fixture
def quietly(simulate):
    """Like `finish`, but fails if a warning holds at the start or at the end."""
    from dicty_pde.diagnostics.watch import Watch

    def run(text, settings=()):
        simulation = simulate(text, settings)
        watch = Watch(simulation)
        warnings = list(watch.warnings())
        simulation.advance(simulation.total_steps)
        assert [str(warning) for warning in (*warnings, *watch.warnings())] == []
        return simulation

    return run


@pytest.fixture
def small():
    """The text of a valid model, to which a test adds or in which it replaces."""
    return SMALL


@pytest.fixture
def refusal():
    """The message with which a model's text is refused."""

    def refuse(text, overrides=(), folder=None):
        with pytest.raises(InputError) as caught:
            parse_model(text, "m.toml", overrides, folder)
        return str(caught.value)

    return refuse


@pytest.fixture(scope="session")
def ellipse():
    """A smooth periodic field whose 1/2 contour is an ellipse with half-axes a and b."""
    x, y = -10 + (np.arange(128) + 0.5) * (20 / 128), -6 + (np.arange(96) + 0.5) * (12 / 96)

    def field(centre, a, b=None, width=0.3):
        dx = (x[:, None] - centre[0] + 10) % 20 - 10
        dy = (y[None, :] - centre[1] + 6) % 12 - 6
        b = a if b is None else b
        return (1 + np.tanh(min(a, b) * (1 - np.hypot(dx / a, dy / b)) / width)) / 2

    return field


@pytest.fixture
def solve(tmp_path):
    """`dicty_pde.solve` into a named folder, with seed 1 and no report."""

    def call(model, overrides=(), name="run", **options):
        options = {"seed": 1, "report": False, "progress": False} | options
        return dicty_pde.solve(model, overrides, out=tmp_path / name, **options)

    return call
