import pytest

from dicty_pde.geometry.health import CellFailure, sole_piece


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (lambda e: 0.49 * e((0, 0), 3), "has vanished at t = 2.5"),
        (lambda e: 0 * e((0, 0), 3), "has vanished"),
        (lambda e: e((0, 0), 4) - e((1, 0), 1), "touches itself at t = 2.5.*hole"),
        (lambda e: e((-4, 0), 2) + e((4, 1), 1), "touches itself.*2 pieces"),
        (lambda e: e((0, 0), 3, 6), "periodic image at t = 2.5.*along y"),
        (lambda e: e((3, 0), 9.9, 3), "periodic image.*along x"),
        (lambda e: 1 - e((0, 0), 3), "periodic image"),
    ],
)
def test_each_fault_has_its_own_message(ellipse, shape, words):
    with pytest.raises(CellFailure, match=f"The cell u .*{words}"):
        sole_piece("u", shape(ellipse), 2.5)


def test_a_horseshoe_and_a_cell_that_nearly_fills_the_box_are_sound(ellipse):
    horseshoe = ellipse((0, 0), 5) * (1 - ellipse((3, 0), 5, 1))
    for field in (horseshoe, ellipse((0, 0), 9, 5.3)):
        loop = sole_piece("u", field, 0).points
        assert (loop[0] == loop[-1]).all()
