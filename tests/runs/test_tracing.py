from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ellipe

from dicty_pde.runs.tracing import trace_tracked


def trace(system, frame, previous=()):
    return trace_tracked(system, frame, system.parameters, previous)


def test_the_outline_is_the_ellipse_evenly_spaced_and_counter_clockwise(two_cells, frame_at):
    outline, _ = trace(two_cells[1], frame_at(0.3))
    x, y = (outline.points - (0.2, 2)).T
    assert np.hypot(x / 3, y / 2) == pytest.approx(1, abs=2e-3)
    assert outline.centroid == pytest.approx((0.2, 2), abs=1e-3)
    assert (x[0], y[0]) == pytest.approx((3, 0), abs=5e-3)
    assert (np.diff(np.unwrap(np.arctan2(y, x))) > 0).all()
    perimeter = 4 * 3 * ellipe(1 - (2 / 3) ** 2)
    sides = np.hypot(np.roll(x, 1) - x, np.roll(y, 1) - y)
    assert sides == pytest.approx(perimeter / 256, rel=3e-3)


def test_each_cell_has_its_own_fields_at_its_points(two_cells, frame_at):
    first, second = trace(two_cells[1], frame_at(0.3))
    assert list(first.values) == ["α"]
    assert first.values["α"] == pytest.approx(first.points[:, 1], abs=1e-12)
    assert list(second.values) == ["node_x"]
    assert second.centroid == pytest.approx((-5, -3), abs=1e-3)
    assert second.source.tolist() == [30, -40]


def test_a_cell_is_followed_across_the_periodic_edge_twice(two_cells, frame_at):
    outlines = ()
    for t in np.arange(0, 10, 0.25):
        outlines = trace(two_cells[1], frame_at(t), outlines)
        assert outlines[0].centroid == pytest.approx((4 * t - 1, 2), abs=1e-3)
        assert np.ptp(outlines[0].points, axis=0) == pytest.approx((6, 4), abs=1e-2)


def test_a_cell_on_the_corner_of_the_box_is_one_piece(two_cells, frame_at, ellipse):
    frame = frame_at(0)
    frame = replace(frame, fields=frame.fields | {"psi": ellipse((9.8, -5.9), 1.5)})
    outline = trace(two_cells[1], frame)[1]
    assert np.hypot(*(outline.points - (9.8, -5.9)).T) == pytest.approx(1.5, abs=5e-3)


def test_a_followed_cell_is_where_its_window_is_however_far_it_went(two_cells, frame_at):
    system = replace(two_cells[1], grid=replace(two_cells[1].grid, follow="φ"))
    frame = frame_at(0)
    moved = replace(frame, x=frame.x + 1000)
    assert trace(system, moved, trace(system, frame))[0].centroid[0] == pytest.approx(999, abs=1e-3)
