"""Seeded damage to a sample of every kind of file: each gives a value or a clear error.

Native cases, pglib-uc, UnitCommitment.jl, MATPOWER and schedules have such tests beside their own.
"""

import os
import shutil
import zipfile
from itertools import islice
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_storm_tracks import CMA, IBTRACS, JMA, TYPED
from test_workbook import sheets

import freqloop
from freqloop.formats.psse.andes_files import installed_case
from freqloop.formats.results.checkpoints import Checkpoint
from freqloop.formats.schedules.parts import Parts
from freqloop.planning import problem_of
from freqloop.storms.best_tracks import read_best_tracks
from freqloop.storms.files import read_track_model
from freqloop.validation.verification.external_stages import read_all_stages

STORED = Path(__file__).parents[1] / "stored"
EXAMPLES = int(os.environ.get("FREQLOOP_FUZZ", "20"))
SLOW = {"PSS/E", "ANDES", "stages", "result"}
JUNK = [b"", b",", b"\n", b'"', b"-", b"\0", b"\xff", b"e999", b"0", b"99999", b"x", b"NaN", b"/"]
TABLES = {
    "bus_data": "bus,latitude_deg,longitude_deg\n1,24.5,118\n2,25,117.5\n",
    "line_data": "line,rating_mw,repair_h\nL1,300,2\nL2,,4\n",
    "unit_data": "unit,technology,inertia_s,droop_pu\nG1,,4,0.05\n,steam,6,\n",
    "thermal_units": "name,bus,p_min_mw,p_max_mw\nG9,4,10,50\n",
    "farms": "name,bus,rating_mva,forecast_mw\nW9,4,50,20\n",
    "outages": "scenario,probability,line,period,clear_period\na,0.4,L1,2,4\nb,0.6,L2,1,\n",
    "scenarios": "scenario,period,W1,W1 cut-off,load_factor\n"
    + "".join(f"{s},{t},{10 * t},{t // 5},1.1\n" for s in "ab" for t in range(1, 7)),
}


def beside(key):
    return lambda path: problem_of(freqloop.load(STORED / "storm-v1/case.toml", {key: path}))


def written(content):
    return lambda folder, _: (folder / "sample").write_text(content) and folder / "sample"


def copied(source, *names):
    """One of the files of a folder, in a copy of that folder."""

    def make(folder, pick):
        shutil.copytree(source, folder, dirs_exist_ok=True)
        return pick(sorted(path for name in names for path in folder.glob(name)))

    return make


def workbook(folder, _):
    book = openpyxl.Workbook()
    for name, rows in sheets().items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "sample.xlsx")
    return folder / "sample.xlsx"


def from_andes(*names):
    return lambda folder, pick: pick(
        [Path(shutil.copy(installed_case(f"andes:{n}"), folder)) for n in names]
    )


def stages(path):
    problem = problem_of(freqloop.load(path.parents[1] / "study.toml"))
    parts = Parts.of(path.with_name("commitment.csv"), dispatch=path.with_name("dispatch.csv"))
    return read_all_stages(problem, parts, [])


def checkpoint(path):
    opened = Checkpoint(path.parent, {}, resume=path.suffix == ".json")
    opened._stored.add(path.stem)
    return opened.get(path.stem)


def forecast(path):
    return problem_of(
        freqloop.load(STORED / "storm-v1/case.toml", {"storm": {"track": path, "scenarios": 2}})
    )


def snapshot(path):
    return freqloop.load("andes:matpower/case5.m", {"load_profile": path})


READERS = {
    **{key: (written(content), beside(key)) for key, content in TABLES.items()},
    **{
        f"tracks {i}": (written(t), lambda p: read_best_tracks([p], []))
        for i, t in enumerate((CMA, JMA, IBTRACS, TYPED))
    },
    "load profile": (written("period,factor\n1,0.5\n2,1\n"), snapshot),
    "forecast track": (
        written("hour,lat,lon,pressure\n0,21.2,121.6,930\n12,23.3,120.1,945\n"),
        forecast,
    ),
    "track model": (copied(STORED / "storm-v1", "track-model.json"), read_track_model),
    "scenario netCDF": (copied(STORED / "storm-v1", "scenarios.nc"), beside("scenarios")),
    "result": (copied(STORED / "v1/result", "result.nc"), freqloop.open_result),
    "stages": (copied(STORED / "storm-v1", "result/d*.csv", "result/commitment.csv"), stages),
    "checkpoint": (copied(STORED / "checkpoint-v1", "checkpoint/*"), checkpoint),
    "workbook": (workbook, freqloop.load),
    "PSS/E": (
        from_andes("kundur/kundur.raw", "kundur/kundur_full.dyr"),
        lambda p: freqloop.load(p.with_name("kundur.raw"), {"dyr": p.with_name("kundur_full.dyr")}),
    ),
    "ANDES": (from_andes("kundur/kundur_full.json"), freqloop.load),
}
"""For each reader: what makes a sound sample in a folder, and what reads it."""


def damaged(content, data):
    at = data.draw(st.integers(0, 9999)) * 7919 % (len(content) + 1)
    junk, lost = (
        data.draw(st.sampled_from(JUNK)),
        data.draw(st.sampled_from([0, 1, 1, 3, 40, 10**9])),
    )
    return content[:at] + junk + content[at + lost :]


def damage(path, data):
    """In a workbook one member is damaged, since other damage only breaks the archive."""
    if path.suffix != ".xlsx":
        path.write_bytes(damaged(path.read_bytes(), data))
        return
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = data.draw(st.sampled_from([name for name in members if name.startswith("xl/work")]))
    with zipfile.ZipFile(path, "w") as archive:
        for key, content in (members | {name: damaged(members[name], data)}).items():
            archive.writestr(key, content)


def check(make, read, folder, data):
    path = make(folder, lambda paths: data.draw(st.sampled_from(paths)))
    damage(path, data)
    try:
        read(path)
    except freqloop.InputError as error:
        assert str(folder) in str(error) or "The study" in str(error) or "the study" in str(error)


@pytest.mark.parametrize("name", sorted(READERS))
def test_a_damaged_file_gives_a_value_or_a_clear_error(tmp_path_factory, name):
    @settings(max_examples=EXAMPLES // 5 if name in SLOW else EXAMPLES)
    @given(st.data())
    def attempt(data):
        check(*READERS[name], tmp_path_factory.mktemp("damaged"), data)

    attempt()


@pytest.mark.parametrize("name", sorted(READERS.keys() - {"checkpoint"}))
def test_the_sample_is_sound(tmp_path, name):
    make, read = READERS[name]
    assert read(make(tmp_path, lambda paths: paths[0])) is not None


@settings(max_examples=EXAMPLES // 4)
@given(st.data())
def test_damaged_rts_gmlc_tables(tmp_path_factory, shared, data):
    def make(folder, pick):
        source = shared / "data/rts-gmlc"
        shutil.copytree(source / "SourceData", folder / "SourceData", copy_function=shutil.copyfile)
        (folder / "SourceData").chmod(0o755)
        for series in (source / "timeseries_data_files").glob("*/*.csv"):
            (day := folder / series.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
            with series.open() as lines:
                head = next(lines)
                day.write_text(head + "".join(islice(lines, 24 if "Period" in head else 1)))
        return pick(sorted(folder.rglob("*.csv")))

    folder = tmp_path_factory.mktemp("damaged")
    check(make, lambda _: freqloop.load(folder / "SourceData"), folder, data)
