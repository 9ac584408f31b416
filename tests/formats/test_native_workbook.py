"""A native case as one workbook."""

from pathlib import Path

import openpyxl
import pytest
from builders import case, problem, random_system, unit

import freqloop

NAMES = ["=A1", "007", "1e5", "'=B2", "TRUE", "_x0041_", "{=1+1}", "http://a.b", "Süd <&>"]


def read(path):
    return freqloop.load(path).case.model_dump()


@pytest.mark.parametrize(
    "source", [Path(__file__).parents[1] / "stored/v1", "typhoon-coast", random_system(1)]
)
def test_a_case_reads_back_to_the_last_digit(tmp_path, source):
    path = freqloop.convert(source, tmp_path / "out.xlsx")
    assert list(tmp_path.iterdir()) == [path]
    assert read(path) == problem(source).case.model_dump()


def test_text_stays_text(tmp_path):
    block = {"governor_numerator": [-2, 1], "governor_denominator": [0.1 + 0.2, 1]}
    given = case(
        [0.1 + 0.2],
        *(unit(name, 100, bus="007", **block) for name in NAMES),
        buses=[{"name": "007"}],
        renewables=[{"name": "=W", "forecast_mw": [1e-17]}],
        name="=1+1",
        start="2030-01-31T00:00:00",
        motors={},
    )
    path = freqloop.convert(given, tmp_path / "out.XLSX")
    assert read(path) == given.model_dump()
    sheet = openpyxl.load_workbook(path)["thermal"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert [cell.value for cell in sheet["A"][1:4]] == NAMES[:3]


def test_no_file_is_replaced(tmp_path):
    (tmp_path / "out.xlsx").write_text("mine")
    for name, said in (("out.xlsx", "already holds"), ("out.xls", "written as .xlsx")):
        with pytest.raises(freqloop.InputError, match=said):
            freqloop.convert("six-bus", tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_edited_workbook_is_read_or_its_fault_is_named(tmp_path):
    book = openpyxl.load_workbook(path := freqloop.convert("six-bus", tmp_path / "out.xlsx"))
    book["thermal"].insert_rows(1, 2)
    book["thermal"].title = "Thermal "
    book.create_sheet("storag").append(["name"])
    book.save(path)
    edited = freqloop.load(path).case
    assert [u.name for u in edited.thermal] == [u.name for u in problem("six-bus").case.thermal]
    assert "Did you mean 'storage'" in edited.assumptions[-1]
    book["load"]["B3"] = "much"
    book.save(path)
    with pytest.raises(freqloop.InputError, match="sheet 'load', row 3, column B"):
        freqloop.load(path)
