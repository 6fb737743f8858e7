import zipfile

import numpy as np
import pytest
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiwrite

BOX = {"left": 5, "top": 10, "right": 45, "bottom": 38}


def ellipse(centre, count=90, **options):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    points = np.column_stack([20 * np.cos(angle), 14 * np.sin(angle)]) + centre
    return ImagejRoi.frompoints(points, **options)


def test_a_freehand_roi_an_oval_and_a_spline(tmp_path, cell):
    spline = ellipse((25, 24), count=8)
    spline.options |= ROI_OPTIONS.SPLINE_FIT
    exact = {"xd": 5.0, "yd": 10.0, "widthd": 40.0, "heightd": 28.0}
    rough = {"left": 4, "top": 9, "right": 47, "bottom": 39}
    for roi in (
        ellipse((25, 24)),
        spline,
        ImagejRoi(roitype=ROI_TYPE.OVAL, **BOX),
        ImagejRoi(
            roitype=ROI_TYPE.OVAL,
            version=228,
            options=ROI_OPTIONS.SUB_PIXEL_RESOLUTION,
            **exact,
            **rough,
        ),
    ):
        (tmp_path / "cell.roi").write_bytes(roi.tobytes())
        assert cell("outline = 'cell.roi'").is_ellipse((25, 24), (20, 14))
    assert cell("outline = 'cell.roi', flip_y = true").is_ellipse((25, -24), (20, 14))


@pytest.mark.parametrize("radius", [0, 10])
def test_a_rectangle_with_round_corners(tmp_path, cell, radius):
    roi = ImagejRoi(roitype=ROI_TYPE.RECT, rounded_rect_arc_size=2 * radius, **BOX)
    roi.tofile(tmp_path / "cell.roi")
    area = 40 * 28 - (4 - np.pi) * radius**2
    assert cell("outline = 'cell.roi'").area == pytest.approx(area, rel=0.01)


def test_a_composite_roi_keeps_its_holes_and_pieces(tmp_path, cell):
    def square(x, y, side):
        return [0, x, y, 1, x + side, y, 1, x + side, y + side, 1, x, y + side, 4]

    path = np.array(square(0, 0, 40) + square(10, 10, 20) + square(-40, 0, 20), np.float32)
    roi = ImagejRoi(roitype=ROI_TYPE.RECT, shape_roi_size=len(path), multi_coordinates=path, **BOX)
    roi.tofile(tmp_path / "cell.roi")
    assert "2 pieces" in cell("outline = 'cell.roi'").warning
    assert cell("outline = 'cell.roi', piece = 1").area == pytest.approx(1200, rel=0.01)
    filled = cell("outline = 'cell.roi', piece = 'all', fill_holes = true")
    assert filled.area == pytest.approx(2000, rel=0.01)


def test_an_roi_set_by_number_and_by_name(tmp_path, cell, refused):
    bar = ImagejRoi(roitype=ROI_TYPE.LINE, x2=9.0, name="bar")
    rois = [ellipse((-30, 0), name="0020-0031"), ellipse((25, 5), name="mother"), bar]
    roiwrite(tmp_path / "RoiSet.zip", rois)
    with zipfile.ZipFile(tmp_path / "RoiSet.zip", "a") as archive:
        archive.writestr("__MACOSX/._mother.roi", b"\0\5\26\7")
    assert '2 or "mother" (at x = 25, y = 5)' in refused("outline = 'RoiSet.zip'")
    assert cell("outline = 'RoiSet.zip', label = 1").is_ellipse((-30, 0), (20, 14))
    assert cell("outline = 'RoiSet.zip', label = 'mother'").is_ellipse((25, 5), (20, 14))
    assert "type 'line'" in refused("outline = 'RoiSet.zip', label = 3")


def test_names_that_are_numbers_are_the_labels(tmp_path, cell):
    roiwrite(tmp_path / "set.zip", [ellipse((-30, 0), name="2"), ellipse((25, 5), name="1")])
    assert cell("outline = 'set.zip', label = 1").is_ellipse((25, 5), (20, 14))


@pytest.mark.parametrize("axis", ["position", "t", "z"])
def test_rois_count_frames_as_their_stack_does(tmp_path, cell, refused, axis):
    roiwrite(tmp_path / "set.zip", [ellipse((9 * n, 0), **{axis: n}) for n in range(3)])
    assert "frames 0 to 2" in refused("outline = 'set.zip'")
    assert cell("outline = 'set.zip', frame = 1").is_ellipse((9, 0), (20, 14))


def test_files_that_are_no_rois(tmp_path, refused):
    with zipfile.ZipFile(tmp_path / "cells.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    (tmp_path / "cut.roi").write_bytes(ellipse((0, 0)).tobytes()[:200])
    assert "workbook as CSV" in refused("outline = 'cells.xlsx'")
    assert "damaged" in refused("outline = 'cut.roi'")
    assert "go with 'outline'" in refused("mask = 'cut.roi', scale = 1")
