"""Full disks, kills, other people's files, oversized input, hostile names and missing extras."""

import errno
import gzip
import itertools
import json
import os
import sys
import zipfile

import h5netcdf
import openpyxl
import pytest
from builders import case, solve, step, unit
from stormy import farm, study

import freqloop
from freqloop.formats.results.folder import write_result
from freqloop.grid import sizes


@pytest.fixture(scope="module")
def results():
    """Two results with different sets of files."""
    system = case([50], unit("G", 100))
    return solve(system, {"reserve.up.mw": 5}), solve(system, {"scale.load": 1.5})


@pytest.fixture(scope="module")
def whole(results, tmp_path_factory):
    """The files of each."""
    folders = [tmp_path_factory.mktemp("whole") for _ in results]
    for index, (result, folder) in enumerate(zip(results, folders, strict=True)):
        write_result(result, f"page {index}", folder)
    return [contents(folder) for folder in folders]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def failing(function, call, error):
    count = itertools.count()

    def instead(*given):
        if next(count) == call:
            raise error
        return function(*given)

    return instead


@pytest.mark.parametrize("call", [0, 3, 6])
def test_a_full_disk_leaves_the_earlier_result_as_it_was(results, tmp_path, monkeypatch, call):
    write_result(results[0], "old", tmp_path)
    before, full = contents(tmp_path), OSError(errno.ENOSPC, "No space left on device")
    monkeypatch.setattr(os, "fsync", failing(os.fsync, call, full))
    with pytest.raises(freqloop.InputError, match="No space left"):
        write_result(results[1], "new", tmp_path)
    assert contents(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == len(before)


@pytest.mark.parametrize("call", [1, 6, 7, 9, 12])
def test_a_kill_at_any_step_leaves_one_whole_result(results, whole, tmp_path, monkeypatch, call):
    folder = tmp_path / "out"
    write_result(results[0], "page 0", folder)
    with monkeypatch.context() as killed:
        killed.setattr(os, "replace", failing(os.replace, call, SystemExit))
        killed.setattr("shutil.rmtree", lambda *_, **__: None)  # a killed process tidies nothing
        with pytest.raises(SystemExit):
            write_result(results[1], "page 1", folder)
    if (folder / "summary.json").exists():
        assert contents(folder)["summary.json"] == whole[0]["summary.json"]
    opened = freqloop.open_result(folder)
    expected = whole[[result.cost for result in results].index(opened.cost)]
    assert contents(folder) | {"result.nc": b""} == expected | {"result.nc": b""}
    write_result(results[1], "page 1", folder)
    assert sorted(path.name for path in folder.iterdir()) == sorted(whole[1])


def test_a_users_file_survives_even_under_one_of_our_names(results, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    write_result(results[0], "", tmp_path)
    write_result(results[1], "", tmp_path)
    assert not (tmp_path / "reserve.csv").exists()
    (tmp_path / "reserve.csv").write_text("mine too")
    with pytest.raises(freqloop.InputError, match=r"reserve\.csv, which no earlier result wrote"):
        write_result(results[1], "", tmp_path)
    assert [(tmp_path / n).read_text() for n in ("notes.txt", "reserve.csv")] == [
        "mine",
        "mine too",
    ]


def too_many_bytes(path):
    with path.open("wb") as file:
        file.truncate(sizes.MOST_BYTES + 1)


def gzip_bomb(path):
    path.write_bytes(gzip.compress(bytes(1 << 20)) * ((sizes.MOST_BYTES >> 20) + 1))


def zip_bomb(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.filelist[0].file_size = sizes.MOST_BYTES + 1


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


def huge_arrays(path):
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"x": 10**10}
        file.create_variable("v", ("x",), float, chunks=(1000,))


def text(content):
    return lambda path: path.write_text(content)


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("case.m", too_many_bytes, "holds more than 512 MB"),
        ("case.json.gz", gzip_bomb, "unpacks to more than 512 MB"),
        ("case.xlsx", zip_bomb, "unpacks to more than 512 MB"),
        ("case.xlsx", far_cell, "reaches column XFD and row 1,048,576"),
        ("case.nc", huge_arrays, "unpack to more than 4 GB"),
        ("case.json", text('{"time_periods": ' + "[" * 60 + "]" * 60 + "}"), "nested more than 50"),
        ("study.toml", text("a." * 60 + "a = 1"), "nested more than 50"),
        ("study.toml", text("a = " + "[" * 5000), "nested more than 50"),
        ("case.json", text(json.dumps({"time_periods": 10**6})), "from 1 to 200,000"),
    ],
)
def test_oversized_input_is_refused(tmp_path, name, make, message):
    make(tmp_path / name)
    with pytest.raises(freqloop.InputError, match=f"{name}.*{message}"):
        freqloop.load(tmp_path / name)


def test_too_many_units_and_scenarios_are_refused():
    with pytest.raises(ValueError, match="20,001 units, and the limit is 20,000"):
        case([1], *(unit(f"G{i}", 1) for i in range(sizes.MOST_UNITS + 1)))
    with pytest.raises(freqloop.InputError, match="less than or equal to 10000"):
        freqloop.load("typhoon-coast", {"storm.scenarios": sizes.MOST_SCENARIOS + 1})
    with pytest.raises(freqloop.InputError, match=r"values .* the limit is 100,000,000"):
        solve(study(case([1] * 100_000, unit("G", 1)), [{}] * 1000))


@pytest.mark.parametrize("stormy", [False, True])
def test_hostile_names_stay_text_and_round_trip(tmp_path, stormy):
    names = ["<script>", "=1+1", "-2+3", '@x, "y"']
    thermal = [unit(name, 40, 10 + i, bus="=B") for i, name in enumerate(names)]
    system = case(
        [100, 130], *thermal, buses=[{"name": "=B", "area": "+A"}], renewables=[farm("=W", 2, 9)]
    )
    source = freqloop.load(system, step(1) | {"reserve.up.mw": 5})
    if stormy:
        members = [{"name": "=s"}, {"name": "<b>", "cut_off": {"=W": [False, True]}}]
        source = study(
            source, members, stochastic={"abrupt_drop": True, "demand_reserve_share": 0.1}
        )
    result = solve(source, out=tmp_path / "out")
    freqloop.convert(system, tmp_path / "case")
    for path in tmp_path.glob("*/*.csv"):
        cells = (cell for line in path.read_text().splitlines() for cell in line.split(","))
        assert not [
            cell for cell in cells if cell.lstrip('"').startswith(("=", "@", "+", "-2+"))
        ], path
    assert freqloop.load(tmp_path / "case").case.units == system.units
    again = freqloop.verify(
        source, *(tmp_path / f"out/{n}.csv" for n in ("commitment", "dispatch"))
    )
    assert (again.status, again.cost) == (result.status, pytest.approx(result.cost))


def test_a_feature_without_its_extra_says_how_to_install_it(tmp_path, monkeypatch):
    for name in ("pypsa", "distributed"):
        monkeypatch.setitem(sys.modules, name, None)
    for name in ("buses.csv", "generators.csv"):
        (tmp_path / name).touch()
    with pytest.raises(freqloop.InputError, match=r'pip install "\.\[pypsa\]"'):
        freqloop.load(tmp_path)
    with pytest.raises(freqloop.InputError, match=r'pip install "\.\[cluster\]"'):
        solve(case([1], unit("G", 2)), scheduler="tcp://127.0.0.1:1")
