import numpy as np
import pytest

FIRST, SECOND = ((-25, 8), (20, 14)), ((30, -4), (16, 25))


def ellipse(centre, radii, count=90):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angle), np.sin(angle)]) * radii + centre


def lines(row, shape=FIRST, **fixed):
    points = ellipse(*shape).round(2)
    return "".join(row.format(x=x, y=y, n=n, **fixed) + "\n" for n, (x, y) in enumerate(points))


@pytest.fixture
def table(tmp_path):
    """Saves a table, and gives the key that names it."""

    def save(text):
        (tmp_path / "cell.csv").write_text(text, "utf-8")
        return "outline = 'cell.csv'"

    return save


@pytest.mark.parametrize(
    "heading",
    [
        "row,col",
        "Rows,Columns",
        "r,c",
        "row_px,col_px",
        "row index,column index",
        "Zeile,Spalte",
        "axis-0,axis-1",
        "y_px,x_px",
        "Y [µm],X [µm]",
        "posY,posX",
        "YCoord,XCoord",
        "ypos,xpos",
        "YM,XM",
        "py,px",
        "y0,x0",
        "ys,xs",
        "vertical,horizontal",
        "POSITION_Y,POSITION_X",
        "# y_px,x_px",
        "# row col",
        "# columns: y, x",
        "% y x",
        "y x",
        "y,x\nµm,µm",
        '"Y\n(µm)","X\n(µm)"',
        "# x is along the channel\ny,x",
    ],
)
def test_headings_that_put_y_first(cell, table, heading):
    found = cell(table(f"{heading}\n" + lines("{y},{x}")))
    assert found.is_ellipse(*FIRST) and not found.warning


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("index,axis-0,axis-1", "{n}.0,{y},{x}"),
        ("index,axis-0,axis-1,axis-2,size", "{n}.0,7.0,{y},{x},5"),
        (",0,1", "{n},{x},{y}"),
        (",0.00,1.00", "{n}.00,{x},{y}"),
        ("0,1", "{x},{y}"),
        (",Unnamed: 0,0,1", "{n},{n},{x},{y}"),
        ("0,1,cell", "{x},{y},mother"),
        ("Pixel size,0.1,0.1\nY,X", "{y},{x}"),
        ("Points with x and y", "{x} {y}"),
        ("note,x,y", "cell 3 of 4 at 20 C,{x},{y}"),
        (",y,x", "{n},{y},{x}"),
        ('"","V1","V2"', '"{n}",{x},{y}'),
        ('"y" "x"', '"{n}" {y} {x}'),
        ("row,X,Y", "{n},{x},{y}"),
        ("id,t,x,y", "{n},{n},{x},{y}"),
        ("Y (µm)  X (µm)", "{y}  {x}"),
        ("Node Position\tX-coord\tY-coord\tCh1_x\tCh1_y", "0.{n}\t{x}\t{y}\t-2\t-2"),
        ("fluo-ch1_x,fluo-ch1_y,node_x,node_y,normal_x,normal_y", "-2,-2,{x},{y},0,1"),
        ("file,x,y", "//microscope/cell.tif,{x},{y}"),
        ("medium,x,y", "% agar,{x},{y}"),
        (" ,Label,X,Y,Slice", "{n},movie.tif,{x},{y},12"),
    ],
)
def test_the_tables_of_other_programs(cell, table, heading, row):
    found = cell(table(f"{heading}\n" + lines(row)))
    assert found.is_ellipse(*FIRST) and not found.warning


def test_columns_decides_what_the_headings_leave_open(cell, refused, table):
    keys = table("x_px,y_px,x_um,y_um\n" + lines("{n},{n},{x},{y}"))
    assert "as in columns = [1, 2]" in refused(keys)
    assert cell(f"{keys}, columns = ['x_um', 'y_um']").is_ellipse(*FIRST)
    assert cell(f"{keys}, columns = [3, 4]").is_ellipse(*FIRST)
    assert "Did you mean 'y_um'" in refused(f"{keys}, columns = ['x_um', 'yum']")
    assert cell(table(lines("{y} {x}")) + ", columns = [2, 1]").is_ellipse(*FIRST)
    for heading in ("down,across", "# y and x of the cell"):
        assert "columns = [2, 1]" in cell(table(f"{heading}\n" + lines("{x},{y}"))).warning


def test_the_heading_of_pandas_or_a_point(cell, table):
    keys = table("0,1\n40,1\n40,31\n0,31\n")
    rectangle = cell(keys)
    assert rectangle.area == pytest.approx(40 * 30, rel=0.01)
    assert "taken as a point" in rectangle.warning
    assert not cell(f"{keys}, columns = [1, 2]").warning
    assert cell(f"{keys}, columns = ['0', '1']").area == pytest.approx(40 * 30 / 2, rel=0.02)
    integers = cell(table("0,1\n" + lines("{x:.0f},{y:.0f}", SECOND)))
    assert integers.is_ellipse(*SECOND) and "taken as the heading" in integers.warning


@pytest.mark.parametrize(
    ("thousands", "decimal", "row"),
    [
        (".", ",", "{};{}"),
        (" ", ",", "{};{}"),
        ("\u202f", ",", "{}\t{}"),
        ("'", ".", "{};{}"),
        ("\u2019", ".", "{},{}"),
        (",", ".", '"{}","{}"'),
        (",", ".", "{}\t{}"),
        (",", ".", "{} {}"),
        (" ", ".", "{},{}"),
    ],
)
@pytest.mark.parametrize("centre", [(1000, -1200), (-2.5e6, 40)])
def test_thousands_separators(cell, table, thousands, decimal, row, centre):
    marks = str.maketrans({",": thousands, ".": decimal})
    numbers = [[f"{v:,.2f}".translate(marks) for v in point] for point in ellipse(centre, (20, 14))]
    keys = table("\n".join(row.format(*point) for point in numbers))
    assert cell(f"{keys}, center = [3, 4]").is_ellipse((3, 4), (20, 14))


@pytest.mark.parametrize(("thousands", "decimal"), [",.", ".,"])
def test_whole_numbers_with_a_separator_need_decimal(cell, refused, table, thousands, decimal):
    rows = (f"{x:,.0f}\t{y:,.0f}" for x, y in ellipse((1000, 500), (200, 140)))
    keys = table("\n".join(rows).replace(",", thousands)) + ", scale = 0.1, center = [0, 0]"
    assert f"line 1: the mark in '1{thousands}200'" in refused(keys)
    assert cell(f"{keys}, decimal = '{decimal}'").is_ellipse((0, 0), (20, 14))


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#NAME?", "#WERT!", "#NV", "#####"])
@pytest.mark.parametrize("delimiter", ",;\t ")
def test_a_spreadsheet_error_is_no_comment(refused, table, error, delimiter):
    for heading in ("X,Y\n", "# my cell\n"):
        for damaged in (f"{error},8.5\n", f"{error},{error}\n"):
            text = (heading + damaged + lines("{x},{y}")).replace(",", delimiter)
            assert f"line 2: expected a number, but found '{error}'" in refused(table(text))


@pytest.mark.parametrize(
    ("heading", "row", "labels"),
    [
        ("ROI,X,Y\n", "{label},{x},{y}", (1, 2)),
        ("x;y;cell_id\n", "{x};{y};{label}.0", (17, 0)),
        ("Name,X,Y\n", "{label},{x},{y}", ("left", "right")),
        ("Zelle,X,Y\n", "{label},{x},{y}", (5, 9)),
        ("", "{label} {x} {y}", (3, 8)),
        ("index,shape-type,vertex-index,axis-0,axis-1\n", "{label},polygon,{n},{y},{x}", (0, 1)),
    ],
)
def test_a_column_tells_cells_apart(cell, refused, table, heading, row, labels):
    keys = table(heading + lines(row, label=labels[0]) + lines(row, SECOND, label=labels[1]))
    message = refused(keys)
    assert "2 outlines" in message and "(at x = 30, y = -4)" in message
    for label, shape in zip(labels, (FIRST, SECOND), strict=True):
        assert cell(f"{keys}, label = {label!r}").is_ellipse(*shape)
    both = cell(f"{keys}, label = 'all', piece = 'all'")
    assert both.area == pytest.approx(np.pi * (20 * 14 + 16 * 25), rel=0.01)


@pytest.mark.parametrize("between", ["", "\n", "X,Y\n", "# next\n", "-5.0,8.0\n"])
def test_two_cells_in_one_list(cell, refused, table, between):
    keys = table("X,Y\n" + lines("{x},{y}") + between + lines("{x},{y}", SECOND))
    assert "2 outlines" in refused(keys)
    assert cell(f"{keys}, label = 2").is_ellipse(*SECOND)


def test_a_blank_line_within_one_cell_and_a_stray_point(cell, table):
    rows = lines("{x},{y}").splitlines()
    found = cell(table("\n".join([*rows[:40], "", *rows[40:]])))
    assert found.is_ellipse(*FIRST) and not found.warning
    assert "spike or thread at (50, 8)" in cell(table("\n".join([*rows, "50,8"]))).warning


def test_frames_keep_the_numbers_that_a_table_gives_them(cell, refused, table):
    row = "{frame},{label},{x},{y}"
    cells = [(1, 1, FIRST), (2, 1, SECOND), (2, 4, FIRST)]
    keys = table("Frame,Cell,X,Y\n" + "".join(lines(row, s, frame=f, label=n) for f, n, s in cells))
    assert "no frame 0: the file has outlines in frames 1, 2" in refused(f"{keys}, frame = 0")
    assert "as in frame = 1" in refused(f"{keys}, label = 1")
    assert "frame 2 holds 2 outlines" in refused(f"{keys}, frame = 2")
    assert cell(f"{keys}, frame = 2, label = 1").is_ellipse(*SECOND)
    assert cell(f"{keys}, frame = 1").is_ellipse(*FIRST)
    assert cell(f"{keys}, label = 4").is_ellipse(*FIRST)


def test_the_frames_of_quimp(cell, refused, table):
    text = "#QuimP11 node data-ECMM\n#Node Position\tX-coord\tY-coord\tSpeed\tCh1_x\tCh1_y\n#\n"
    for number, shape in ((7, FIRST), (8, SECOND)):
        text += f"#Frame {number}\n90\n" + lines("0.{n}\t{x}\t{y}\t0\t-2\t-2", shape)
    assert "frames 7, 8" in refused(table(text))
    assert cell(table(text) + ", frame = 8").is_ellipse(*SECOND)
    cut = "\n".join(text.splitlines()[:-20])
    assert "frame 8 should have 90 points, but has 70" in refused(table(cut) + ", frame = 8")


def test_the_shapes_of_napari(cell, refused, table):
    box = [(-6, -45), (-6, -5), (22, -5), (22, -45)]
    shapes = [("ellipse", 0, box), ("rectangle", 3, box), ("line", 3, box[:2])]
    keys = table(
        "index,shape-type,vertex-index,axis-0,axis-1,axis-2\n"
        + "".join(
            f"{index},{kind},{n},{frame}.0,{y},{x}\n"
            for index, (kind, frame, corners) in enumerate(shapes)
            for n, (y, x) in enumerate(corners)
        )
    )
    assert cell(f"{keys}, frame = 0").is_ellipse(*FIRST)
    assert cell(f"{keys}, frame = 0, flip_y = true").is_ellipse((-25, -8), (20, 14))
    assert cell(f"{keys}, label = 1").area == pytest.approx(40 * 28, rel=0.01)
    assert "is a line" in refused(f"{keys}, label = 2")


def test_each_line_of_cellpose_is_a_label(cell, refused, table):
    first, second = (
        ",".join(map(str, ellipse(*s).round().astype(int).flat)) for s in (FIRST, SECOND)
    )
    assert cell(table(first + "\n")).is_ellipse(*FIRST)
    keys = table(f"\n{first}\n\n{second}\n")
    assert "2 outlines, labelled 2 (" in refused(keys)
    assert cell(f"{keys}, label = 4").is_ellipse(*SECOND)
    assert cell(table(f"Cells\n\n{first}\n{second}") + ", label = 2").is_ellipse(*SECOND)
    assert "line 2: expected x1,y1" in refused(table(f"{first}\n{second},5"))


@pytest.mark.parametrize(("t0", "t1"), [("9.5", "10.5"), (".5", "1"), ("9.25e+0", "1.05E+1")])
def test_frames_are_counted_in_the_order_of_their_times(cell, table, t0, t1):
    """The cell that is listed first appears only at the second time."""
    row = "{cell},{t},{x},{y}"
    rows = lines(row, cell=1, t=t1) + lines(row, SECOND, cell=2, t=t0) + lines(row, cell=2, t=t1)
    keys = table("cell,time,x,y\n" + rows)
    assert cell(f"{keys}, label = 2, frame = 0").is_ellipse(*SECOND)
    assert cell(f"{keys}, label = 2, frame = 1").is_ellipse(*FIRST)


@pytest.mark.parametrize(
    ("first_spelling", "second_spelling"), [(".5", "0.50"), ("-0.25", "-.25"), (".15e1", "1.5")]
)
def test_a_time_that_is_spelled_in_two_ways_is_one_frame(
    cell, table, first_spelling, second_spelling
):
    row = "{cell},{t},{x},{y}"
    rows = (
        lines(row, cell=1, t=first_spelling)
        + lines(row, SECOND, cell=2, t=second_spelling)
        + lines(row, cell=2, t=7)
    )
    keys = table("cell,time,x,y\n" + rows)
    assert cell(f"{keys}, label = 1, frame = 0").is_ellipse(*FIRST)
    assert cell(f"{keys}, label = 2, frame = 0").is_ellipse(*SECOND)
