"""Kymographs of outlines whose motion is known in closed form."""

import numpy as np
import pytest

from dicty_pde.analysis import NORMAL_VELOCITY
from dicty_pde.analysis.membrane import align_outlines
from dicty_pde.runs import Outline

TIMES = np.linspace(0, 2, 21)
PHASES = np.linspace(0, 2 * np.pi, 256, endpoint=False)


def outline(t, curve, **values):
    points = np.column_stack([curve.real, curve.imag])
    return Outline(t, points, values, points.mean(axis=0))


def evenly_spaced(shape, start):
    """256 points at equal arc lengths on shape(parameter), from the parameter `start`."""
    fine = start + np.linspace(0, 2 * np.pi, 20001)
    arc = np.concatenate([[0], np.cumsum(np.abs(np.diff(shape(fine))))])
    return shape(np.interp(PHASES / (2 * np.pi) * arc[-1], arc, fine))


def test_on_a_circle_the_membrane_angle_is_the_polar_angle_wherever_the_outline_starts():
    starts = np.random.default_rng(0).uniform(0, 7, len(TIMES))
    membrane = align_outlines(
        [
            outline(
                t, 30 + 5j + 4 * np.exp(1j * (PHASES + start)), u=np.cos(3 * (PHASES + start) - t)
            )
            for t, start in zip(TIMES, starts, strict=True)
        ]
    )
    expected = np.cos(3 * np.radians(membrane.angles) - TIMES[:, None])
    assert membrane.kymograph("u") == pytest.approx(expected, abs=1e-5)
    assert membrane.radius == pytest.approx(4)


def test_normal_velocity_of_a_circle_that_grows_and_drifts():
    times = TIMES**2
    membrane = align_outlines(
        [outline(t, 0.5j * t + (4 + 0.2 * t) * np.exp(1j * (PHASES + 9 * t))) for t in times]
    )
    expected = np.broadcast_to(0.2 + 0.5 * np.sin(PHASES), (len(times), 256))
    assert membrane.kymograph(NORMAL_VELOCITY) == pytest.approx(expected, abs=1e-4)


def test_normal_velocity_of_a_turning_ellipse_ignores_sliding():
    a, b, spin = 5, 3, 0.3
    ellipse = [evenly_spaced(lambda s: a * np.cos(s) + 1j * b * np.sin(s), 5 * t) for t in TIMES]
    membrane = align_outlines(
        [outline(t, np.exp(1j * spin * t) * z) for t, z in zip(TIMES, ellipse, strict=True)]
    )
    body = (membrane.points @ (1, 1j)) * np.exp(-1j * spin * TIMES[:, None])
    normal = body.real / a**2 + 1j * body.imag / b**2
    exact = (1j * spin * body * normal.conj()).real / abs(normal)
    assert membrane.normal_velocity[1:-1] == pytest.approx(exact[1:-1], abs=3e-3)


def test_a_shape_that_curls_round_its_centroid_keeps_its_whole_outline():
    def crescent(s):
        return (4 + 2 * np.cos(s)) * np.exp(2.4j * np.sin(s))

    membrane = align_outlines(
        [outline(t, evenly_spaced(crescent, start)) for t, start in enumerate([0.0, 2.0, 4.0])]
    )
    curve = membrane.points[0] @ (1, 1j)
    assert np.diff(np.unwrap(np.angle(curve - curve.mean()))).min() < 0  # polar angles repeat
    assert membrane.points[1:] == pytest.approx(membrane.points[:-1], abs=5e-3)
    assert np.abs(membrane.normal_velocity).max() < 5e-3


def test_an_unknown_signal_lists_the_choices():
    membrane = align_outlines([outline(0, np.exp(1j * PHASES), u=PHASES)])
    with pytest.raises(KeyError, match="'u', 'normal velocity'"):
        membrane.kymograph("w")
