"""Small files: plain text and grids."""

import openpyxl
import pytest

from convert_ul.errors import InputError
from convert_ul.files.grid import read_grid
from convert_ul.files.text import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_in_any_encoding(tmp_path, encoding):
    (tmp_path / "a").write_bytes("name: é€\r\nb\rc\n".encode(encoding))
    assert read_text(tmp_path / "a", limit=100) == "name: é€\nb\nc\n"


@pytest.mark.parametrize(
    ("name", "cause"),
    [("none", "no such file"), (".", "folder"), ("long", "limit of 10"), ("binary", "not a text")],
)
def test_text_refusals(tmp_path, name, cause):
    (tmp_path / "long").write_text("x" * 11)
    (tmp_path / "binary").write_bytes(b"\0\0\1\2")
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name, limit=10)


@pytest.mark.parametrize("top", ["Men, 2020", "sep=;", '"a\n"'])
def test_grid_rows_are_lines(tmp_path, top):
    (tmp_path / "q.csv").write_text(f"{top}\n\nage; qx\n20;0,001\n21;0,002\n")
    rows = read_grid(tmp_path / "q.csv")
    assert rows[top.count("\n") + 1 :] == [[], ["age", "qx"], ["20", "0,001"], ["21", "0,002"]]


def test_grid_with_an_open_quote(tmp_path):
    (tmp_path / "q.csv").write_text('age,qx\n20,"0.1\n21,0.2\n')
    with pytest.raises(InputError, match="line 2: a quote"):
        read_grid(tmp_path / "q.csv")


def test_grid_from_a_workbook_keeps_places_and_digits(tmp_path):
    path = tmp_path / "q.xlsx"
    book = openpyxl.Workbook()
    book.create_sheet("Men")["B2"] = 0.000123456789012
    book.save(path)
    assert read_grid(path) == [["", ""], ["", "0.000123456789012"]]
    book.create_sheet("Women")["A1"] = 20
    book.save(path)
    assert read_grid(path, "women") == [["20"]]
    with pytest.raises(InputError, match="Men, Women"):
        read_grid(path)
