import csv

import numpy as np
import pytest

from dicty_pde.errors import InputError
from dicty_pde.runs.formats.series import SeriesWriter, csv_line, read_series


def test_numbers_come_back_with_the_same_bits(tmp_path):
    values = [0.1 + 0.2, -0.0, 5e-324, -1.7976931348623157e308, np.inf, np.nan]
    writer = SeriesWriter(tmp_path / "series.csv", ["t", "λ"])
    for value in values:
        writer.append([1, np.float64(value)])
    writer.file.close()
    assert read_series(tmp_path / "series.csv")["λ"].tobytes() == np.array(values).tobytes()


def test_a_row_that_was_cut_short_is_not_read(tmp_path):
    (tmp_path / "series.csv").write_text("t,u\n0,1.25\n1,2.7")
    assert read_series(tmp_path / "series.csv")["u"].tolist() == [1.25]


@pytest.mark.parametrize("text", ["", "t,u\n0\n", "t,u\n0,one\n", "t;u\n0,5;1,5\n"])
def test_a_damaged_table_is_named(tmp_path, text):
    (tmp_path / "series.csv").write_text(text)
    with pytest.raises(InputError, match="series.csv is missing or damaged"):
        read_series(tmp_path / "series.csv")


@pytest.mark.parametrize("text", ["=1+1", "+x", "-2*x", "@SUM(A1)", " =A1", "\tx", "\r=A1", "-inf"])
def test_text_that_a_spreadsheet_would_run_is_marked_as_text(text):
    assert next(csv.reader([csv_line([text]).decode()])) == [f"'{text}"]


def test_numbers_and_harmless_text_are_left_alone():
    cells = ["-0.5", "+1e-3", 'a,"b"\n=c', "x\r=1"]
    assert next(csv.reader([csv_line([*cells, -2.5, None]).decode()])) == [*cells, "-2.5", ""]
