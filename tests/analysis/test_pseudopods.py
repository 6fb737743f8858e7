"""The tracker on scripted peaks, whose births, splits and fates are known."""

import numpy as np
import pytest

from dicty_pde.analysis import NORMAL_VELOCITY, Membrane, track_pseudopods

ANGLES = np.linspace(0, 360, 256, endpoint=False)
CIRCLE = np.column_stack([np.cos(np.radians(ANGLES)), np.sin(np.radians(ANGLES))])


def times(end, step=0.1):
    return np.arange(round(end / step) + 1) * step


def bump(t, start, stop, first, last=None, height=20.0):
    """A peak that is there from `start` to `stop`, and moves from `first` to `last` in one unit."""
    centre = np.interp(t, [start, start + 1], [first, first if last is None else last])
    offset = (ANGLES - centre[:, None] + 180) % 360 - 180
    present = (t > start - 1e-9) & (t < stop - 1e-9)
    return (height * present)[:, None] * np.exp(-0.5 * (offset / 7) ** 2)


def track(t, *bumps, radius=4.0, noise=0.0, **options):
    signal = 0.5 + np.max(bumps, axis=0)
    signal += noise * np.random.default_rng(1).standard_normal(signal.shape)
    points = np.broadcast_to(radius, t.shape)[:, None, None] * CIRCLE
    return track_pseudopods(Membrane(t, points, {"u": signal}), "u", **options)


def family(t, sides, heading):
    """A split every 3 units into daughters at ±45°; the one on the given side (+1 left) wins."""
    bumps = [bump(t, 0, 3, heading)]
    for number, side in enumerate(sides, start=1):
        start = 3 * number
        bumps.append(bump(t, start, start + 3, heading, heading + 45 * side))
        bumps.append(bump(t, start, start + 2, heading, heading - 45 * side))
        heading += 45 * side
    return bumps


@pytest.mark.parametrize("heading", [0, 90, 350])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_zigzag_is_found_anywhere_on_the_ring_and_through_noise(heading, noise):
    t = times(20.5)
    history = track(t, *family(t, [1, -1, 1, -1, 1, -1], heading), noise=noise)
    pods = history.pseudopods
    assert [pod.origin for pod in pods] == ["initial"] + ["split"] * 12
    assert [pod.side for pod in pods if pod.winner] == ["left", "right"] * 3
    assert {pod.fate for pod in pods if pod.winner is False} == {"retracted"}
    assert history.split_times() == pytest.approx(3 * np.arange(1, 7) + 0.1, abs=0.11)
    statistics = history.statistics()
    assert (statistics["splits"], statistics["de_novo"], statistics["split_fraction"]) == (6, 0, 1)
    assert statistics["alternation"] == 1
    assert statistics["split_interval"] == pytest.approx(3, abs=0.03)
    # A winner is seen at 4.5°, 9°, ... 45° and 20 times more at 45°: on average at 38.25°.
    # The next goes the same way back from 45°, and so is at 6.75°.
    assert statistics["split_angle"] == pytest.approx(38.25 - 6.75, abs=1)


def test_winners_on_one_side_do_not_alternate():
    t = times(17.5)
    assert track(t, *family(t, [1] * 5, 0)).statistics()["alternation"] == 0
    assert track(t, *family(t, [1, 1, -1, -1, 1], 0)).statistics()["alternation"] == 0.5


def test_a_peak_far_from_any_other_is_de_novo():
    t = times(10)
    history = track(t, bump(t, 0, 11, 0), bump(t, 4, 6.5, 180))
    first, second = history.pseudopods
    assert (first.origin, first.fate, first.lifetime) == ("initial", "alive", 10)
    assert (second.origin, second.fate, second.parent) == ("de novo", "retracted", None)
    assert (second.birth, second.lifetime) == pytest.approx((4, 2.4))
    assert second.tip == pytest.approx(np.tile([-4, 0], (25, 1)))
    statistics = history.statistics()
    assert (statistics["split_fraction"], statistics["de_novo"]) == (0, 1)
    assert statistics["multiple_peak_fraction"] == pytest.approx(25 / 101)
    assert statistics["tallest_peak"] == pytest.approx(20.5)
    assert history.statistics(since=5)["de_novo"] == 0


def test_the_winner_is_the_line_that_lasts_not_the_longer_lived_daughter():
    t = times(10)
    pods = track(
        t,
        bump(t, 0, 1, 0),
        bump(t, 1, 7, 0, -60),
        bump(t, 1, 3, 0, 60),
        bump(t, 3, 11, 60, 90),
        bump(t, 3, 11, 60, 30),
    ).pseudopods
    left, right = sorted(pods[1:3], key=lambda pod: pod.side)
    assert (left.winner, left.fate, right.winner) == (True, "split", False)
    assert left.lifetime < right.lifetime
    assert [(pod.parent, pod.winner) for pod in pods[3:]] == [(left.number, None)] * 2


def test_a_split_in_three_is_one_split():
    t = times(6)
    history = track(t, bump(t, 0, 7, 0), bump(t, 2, 4, 0, 45), bump(t, 2, 5, 0, -45))
    assert len(history.split_times()) == 1
    assert sorted(pod.winner for pod in history.pseudopods[1:]) == [False, False, True]


def test_a_dip_below_the_threshold_does_not_end_a_pseudopod():
    t = times(10)
    height = 20 - 14 * np.exp(-((t - 5) ** 2) * 4)
    assert len(track(t, bump(t, 0, 11, 90, height=height), threshold=8).pseudopods) == 1


def test_low_or_fleeting_peaks_are_no_pseudopods():
    t = times(10)
    low, fleeting = bump(t, 2, 6, 0, 60, height=6.0), bump(t, 7, 7.2, 20)
    assert len(track(t, bump(t, 0, 11, 0), low, fleeting).pseudopods) == 1
    assert len(track(t, bump(t, 0, 11, 0), low, fleeting, threshold=5).pseudopods) == 3


def test_of_two_peaks_that_merge_one_goes_on():
    t = times(6)
    pods = track(t, bump(t, 0, 7, 0), bump(t, 0, 7, 60, 0)).pseudopods
    assert sorted(pod.fate for pod in pods) == ["alive", "retracted"]


def test_a_brief_burst_does_not_set_the_threshold():
    t = times(10)
    history = track(t, bump(t, 0, 11, 0), bump(t, 0, 0.2, 180, height=500.0))
    assert history.threshold == pytest.approx(0.5 + 0.4 * 20)


def test_length_is_the_advance_of_the_membrane_at_the_tip():
    t = times(10)
    (pod,) = track(t, bump(t, 2, 8.1, 135), radius=4 + 0.5 * t).pseudopods
    assert (pod.length, pod.direction) == pytest.approx((3, 135))


def test_a_flat_signal_has_no_pseudopods_and_no_statistics():
    t = times(5)
    history = track(t, np.full((len(t), 256), 9.0), noise=0.01)
    assert history.pseudopods == ()
    assert np.isnan(history.statistics()["split_interval"])
    with pytest.raises(ValueError, match="threshold must be above"):
        track(t, np.full((len(t), 256), 9.0), threshold=3)


def test_protrusions_are_found_from_the_shape_alone():
    t = times(10)
    speed = bump(t, 0, 5, 90, height=0.1) + bump(t, 4, 11, 270, height=0.1)
    radius = 4 + 0.1 * np.cumsum(speed, axis=0)
    membrane = Membrane(t, radius[..., None] * CIRCLE, {})
    pods = track_pseudopods(membrane, NORMAL_VELOCITY).pseudopods
    assert [pod.direction for pod in pods] == pytest.approx([90, -90])
    assert [pod.length for pod in pods] == pytest.approx([0.5, 0.6], abs=0.015)


@pytest.mark.parametrize("growth", [0, -0.1, 0.1])
def test_a_round_cell_has_no_protrusions(growth):
    t = times(5)
    jitter = 1e-9 * np.random.default_rng(0).standard_normal((len(t), 256, 2))
    membrane = Membrane(t, (4 + growth * t)[:, None, None] * CIRCLE + jitter, {})
    assert track_pseudopods(membrane, NORMAL_VELOCITY).pseudopods == ()


@pytest.mark.parametrize(("length", "time"), [(1, 1), (1e-6, 1e3)])
@pytest.mark.parametrize(("depth", "count"), [(0.12, 0), (0.2, 4)])
def test_a_cell_that_swells_and_comes_to_rest_has_peaks_only_beyond_the_error(
    depth, count, length, time
):
    """The speed is exp(-t) (1 - depth sin² 2θ), whose four valleys are `depth` of its height."""
    t = times(5)
    profile = 1 - depth * np.sin(2 * np.radians(ANGLES)) ** 2
    radius = 8 + np.outer(1 - np.exp(-t), profile)
    membrane = Membrane(time * t, length * radius[..., None] * CIRCLE, {})
    history = track_pseudopods(membrane, NORMAL_VELOCITY)
    assert np.isfinite(history.threshold)
    assert len(history.pseudopods) == history.peak_count.max() == count


def test_a_signal_that_fades_everywhere_at_once_is_flat():
    t = times(5)
    signal = 1000 * np.outer(np.exp(-t), 1 + 0.02 * np.cos(4 * np.radians(ANGLES)))
    assert track(t, signal).pseudopods == ()


@pytest.mark.parametrize("seed", range(5))
def test_the_family_tree_of_a_random_signal_is_consistent(seed):
    t, random = times(12), np.random.default_rng(seed)
    scripts = random.uniform([0, 0.1, 0, -50, 4], [12, 4, 360, 50, 25], (60, 5))
    bumps = [bump(t, at, at + life, a, a + move, height) for at, life, a, move, height in scripts]
    pods = track(t, *bumps, noise=0.5).pseudopods
    assert sum(pod.origin == "split" for pod in pods) > 4
    for pod in pods:
        children = [child for child in pods if child.parent == pod.number]
        assert len(children) >= 2 if pod.fate == "split" else not children
        assert sum(child.winner is True for child in children) <= 1
        assert all(child.birth == pytest.approx(pod.t[-1] + 0.1) for child in children)
