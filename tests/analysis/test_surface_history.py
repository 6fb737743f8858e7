"""Planted peaks and known motions on balls."""

import numpy as np
import pytest

from dicty_pde.analysis import NORMAL_VELOCITY, Motion, SurfaceHistory, track_pseudopods
from dicty_pde.analysis.peaks import Levels
from dicty_pde.analysis.surface_peaks import find_surface_peaks
from dicty_pde.analysis.tissue import surface_shapes
from dicty_pde.geometry.health import sole_piece
from dicty_pde.runs import Surface
from dicty_pde.runs.formats.surfaces import thinned_surface
from dicty_pde.symbolic.system import Grid

NODES = np.stack(np.meshgrid(*[np.arange(44.0)] * 3, indexing="ij"), axis=-1)
MIDDLE, RADIUS = np.array([21.3, 21.6, 21.9]), 14


def ball(t=0.0, centre=MIDDLE, radius=RADIUS, walled=()):
    field = (1 + np.tanh(0.6 * (radius - np.linalg.norm(NODES - centre, axis=-1)))) / 2
    mesh = sole_piece("phi", field, t, walled)
    return Surface(t, mesh.points, mesh.triangles, {}, mesh.centroid, mesh.size, mesh.area)


BALL = ball()
OUTWARD = (BALL.points - MIDDLE) / RADIUS


class Stored(list):
    """Surfaces as a run gives them."""

    def __getattr__(self, name):
        return np.array([getattr(surface, name) for surface in self])


def towards(longitude, latitude=0):
    azimuth, elevation = np.radians([longitude, latitude])
    return np.array(
        [
            np.cos(elevation) * np.cos(azimuth),
            np.cos(elevation) * np.sin(azimuth),
            np.sin(elevation),
        ]
    )


def spot(direction, height=20.0):
    """A bell with a standard deviation of 8°."""
    return height * np.exp((OUTWARD @ direction - 1) / np.radians(8) ** 2)


def track(times, spots_at, noise=0.0):
    """The ball travels along z, by more than its radius from one time to the next."""
    surfaces, random = Stored(), np.random.default_rng(0)
    for t in times:
        values = 0.5 + np.max(spots_at(t), axis=0) + noise * random.standard_normal(len(OUTWARD))
        shift = np.array([0, 0, 200 * t])
        moved = BALL.points + shift, BALL.triangles, {"u": values}, BALL.centroid + shift
        surfaces.append(Surface(t, *moved, BALL.volume, BALL.area))
    return track_pseudopods(SurfaceHistory(surfaces), "u")


@pytest.mark.parametrize(
    ("values", "count"),
    [
        (spot(towards(0, 90)) + spot(towards(100, -30), 9) + spot(towards(200), 3), 2),
        (spot(towards(0)) + spot(towards(18)), 1),  # the valley is 4% deep
        (spot(towards(0)) + spot(towards(26)), 2),  # it is 47% deep
        (np.minimum(spot(towards(0), 90), 20), 1),
        (20 * np.exp(-((OUTWARD[:, 2] / 0.3) ** 2)), 1),
        (np.full(len(OUTWARD), 9.0), 0),
    ],
    ids=["a low one is none", "a shallow valley", "a deep valley", "a plateau", "a ridge", "flat"],
)
def test_only_prominent_maxima_are_peaks(values, count):
    peaks = find_surface_peaks(values, BALL.triangles, Levels(rest=0, threshold=8))
    assert len(peaks) == count
    if peaks:
        assert values[peaks[0][0]] == values.max()
        flanks = np.sort(np.concatenate([points for _, points in peaks]))
        assert np.array_equal(flanks, np.flatnonzero(values > 4))


@pytest.mark.parametrize(("floor", "depth", "count"), [(0, 0.1, 1), (0, 0.2, 2), (1, 0.1, 0)])
def test_a_valley_within_the_relative_error_parts_no_peaks(floor, depth, count):
    """A ridge round the equator, or the whole ball, dips by `depth` of its height at x = 0."""
    x, _, z = OUTWARD.T
    values = 100 * (1 - depth * (1 - x**2)) * np.maximum(floor, 1 - z**2)
    levels = Levels(rest=0, threshold=8, relative_error=0.15)
    assert len(find_surface_peaks(values, BALL.triangles, levels)) == count


@pytest.mark.parametrize("noise", [0, 0.2])
def test_splits_and_a_birth_are_told_apart(noise):
    """The first split is along the equator, and the second of its winner towards the poles."""

    def spots_at(t):
        first, second = (np.interp(t, [start, start + 0.5], [0, 40]) for start in (1, 3))
        spots = [spot(towards(first, second)), spot(towards(first, -second), 20 * (t < 4.55))]
        return [
            *spots,
            spot(towards(-first), 20 * (t < 2.55)),
            spot(towards(180, 45), 20 * (1.95 < t < 4.05)),
        ]

    history = track(np.arange(56) / 10, spots_at, noise)
    statistics, pods = history.statistics(), history.pseudopods
    assert (statistics["splits"], statistics["de_novo"], len(pods)) == (2, 1, 6)
    assert history.split_times() == pytest.approx([1.15, 3.15], abs=0.06)
    assert history.peak_count[[5, 18, 22, 28, 38, 43, 50]].tolist() == [1, 2, 3, 2, 3, 2, 1]
    (born,) = (pod for pod in pods if pod.origin == "de novo")
    assert (born.birth, born.lifetime, born.fate) == (2, pytest.approx(2), "retracted")
    assert born.normal == pytest.approx(towards(180, 45), abs=0.06)
    assert born.tip[0] == pytest.approx(MIDDLE + (0, 0, 400) + RADIUS * towards(180, 45), abs=1)
    assert born.length == pytest.approx(400 * np.sin(np.pi / 4), rel=0.06)
    # The winners spend their first few samples on the way out, and so lie at about (37°, 0°) and
    # (40°, 38°) on average.
    assert statistics["split_angle"] == pytest.approx(38, abs=3)
    assert np.isnan(statistics["alternation"]) and {pod.side for pod in pods} == {None}


@pytest.mark.parametrize("step", [0.01, 0.5])
def test_the_normal_velocity_of_a_ball_that_glides_and_grows(step):
    """Whether it moves by a small part of a spacing between two samples or by more than one."""
    velocity, times = np.array([2, -1, 2]), step * np.array([0, 1, 1.5])
    membrane = SurfaceHistory(Stored(ball(t, MIDDLE + t * velocity, RADIUS + t) for t in times))
    for row in (0, 1, -1):
        offsets = membrane.surface(row).points - MIDDLE - times[row] * velocity
        errors = (
            membrane.values(NORMAL_VELOCITY, row) - 1 - offsets @ velocity / (RADIUS + times[row])
        )
        assert np.std(errors) < 0.06 and np.abs(errors).max() < 0.3
    (front,) = track_pseudopods(membrane, NORMAL_VELOCITY, threshold=1.6).pseudopods
    assert front.normal == pytest.approx(velocity / 3, abs=0.15)


def test_a_dome_that_slides_along_a_wall_has_one_peak_of_velocity():
    times = np.arange(8) * 0.37
    domes = Stored(ball(t, np.array([18 + t, 21.6, 3.4]), 10, walled=(2,)) for t in times)
    history = track_pseudopods(SurfaceHistory(domes), NORMAL_VELOCITY)
    assert history.peak_count.tolist() == [1] * 8
    assert history.tallest == pytest.approx(1, abs=0.05)


def test_a_helix_keeps_the_part_of_its_heading_along_its_axis():
    t = np.linspace(0, 4 * np.pi, 801)
    centroid = np.column_stack([3 * np.cos(t), 3 * np.sin(t), 4 * t])
    motion = Motion(t, centroid, np.tile([0, 0, 1e9], (len(t), 1)))
    lags, correlation = motion.direction_correlation()
    assert correlation == pytest.approx((9 * np.cos(lags) + 16) / 25, abs=1e-4)
    assert (motion.mean_speed, motion.chemotaxis_index[-1]) == pytest.approx((5, 0.8), rel=1e-4)


@pytest.mark.parametrize("walled", [(), (2,)])
def test_closely_packed_balls_have_twelve_neighbours(walled):
    """Face-centred cubic. At a wall the four beyond it are missing."""
    small, step = thinned_surface(BALL, 160), 2.1 * RADIUS / np.sqrt(2)
    sites = [np.array(site) for site in np.ndindex(4, 4, 4) if sum(site) % 2 == 0]
    parts = small.triangles, {}, small.centroid, small.volume, small.area
    cells = [Surface(0, small.points - MIDDLE + step * site, *parts) for site in sites]
    shapes = surface_shapes(
        cells, Grid(((-RADIUS, 4 * step - RADIUS),) * 3, (8, 8, 8), walled=walled)
    )
    assert shapes.indices == pytest.approx(np.cbrt(36 * np.pi), rel=1e-3)
    assert shapes.neighbours.tolist() == [8 if walled and z in (0, 3) else 12 for *_, z in sites]
