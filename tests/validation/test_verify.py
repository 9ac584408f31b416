"""Verifying and repairing schedules, in every shape in which people bring them."""

import gzip
import json
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from builders import MIDDAY, case, solve, unit
from hypothesis import given, settings
from hypothesis import strategies as st

import freqloop

START = datetime(2031, 3, 14, 22)
NAMES = ["Süd", "B 2", "=1+1"]
ON = np.array([[1, 1, 0], [1, 1, 1], [1, 0, 1]])
MW = np.array([[60.5, 39.5, 0], [50, 25.25, 24.75], [70, 0, 30]])
STUDY = freqloop.load(
    case(
        [100] * 30,
        *(unit(name, 200, 10 * (i + 1), p_min_mw=10, inertia_s=5) for i, name in enumerate(NAMES)),
        start=START - timedelta(hours=4),
    ),
    {
        "contingency": [{"kind": "unit_trip"}],
        "limits": {"rocof_hz_per_s": 1.6, "rocof_window_s": 0},
    },
)
STAMPS = [START + timedelta(hours=h) for h in range(3)]
FROM_START = {"horizon.start": START}


def wide(values, labels=STAMPS, head="time"):
    return [
        [head, *NAMES],
        *([label, *row] for label, row in zip(labels, values.tolist(), strict=True)),
    ]


def long(values):
    rows = [
        [name, t, v]
        for name, column in zip(NAMES, values.T.tolist(), strict=True)
        for t, v in zip(STAMPS, column, strict=True)
    ]
    return [["Generator", "Timestamp", "Value"], *rows]


def turned(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def spelled(form):
    return lambda values: text(wide(values, [t.strftime(form) for t in STAMPS])).encode()


def split_time(values, first_hour):
    rows = [
        [t.date(), t.hour + first_hour, *row]
        for t, row in zip(STAMPS, values.tolist(), strict=True)
    ]
    return text([["Date", "Hour", *NAMES], *rows]).encode()


SHAPES = {
    "wide": lambda v: text(wide(v)).encode(),
    "unnamed index": lambda v: text(wide(v, head="")).encode(),
    "turned": lambda v: text(turned(wide(v, head="unit"))).encode(),
    "turned, unnamed": lambda v: text(turned(wide(v, head=""))).encode(),
    "long": lambda v: text(long(v)).encode(),
    "newest first": lambda v: text(wide(v[::-1], STAMPS[::-1])).encode(),
    "gzipped": lambda v: gzip.compress(text(wide(v)).encode()),
    "byte-order mark": lambda v: text(wide(v)).encode("utf-8-sig"),
    "UTF-16": lambda v: text(wide(v), "\t").encode("utf-16"),
    "code page": lambda v: text(wide(v)).encode("cp1252"),
    "decimal commas": lambda v: text(wide(v), ";").replace(".", ",").encode(),
    "title and empty rows": lambda v: (
        "Day-ahead run\n\n" + text(wide(v)).replace("\n", "\n,,,\n")
    ).encode(),
    "upper case": lambda v: text(wide(v)).upper().encode(),
    "day first": spelled("%d/%m/%Y %H:%M"),
    "month first": spelled("%m/%d/%y %I:%M %p"),
    "dots": spelled("%d.%m.%Y %H:%M"),
    "month names": spelled("%d-%b-%Y %H:%M"),
    "time zone": spelled("%Y-%m-%dT%H:%M:%S+01:00"),
    "compact": spelled("%Y%m%d%H%M"),
    "hours from 0": lambda v: split_time(v, 0),
    "hours from 1": lambda v: split_time(v, 1),
}


def verify(tmp_path, commitment, dispatch=None, study=STUDY, **settings):
    paths = []
    for name, content in (("on", commitment), ("mw", dispatch)):
        if content is not None:
            paths.append(tmp_path / name)
            paths[-1].write_bytes(content if isinstance(content, bytes) else text(content).encode())
    return freqloop.verify(study, *paths, **settings)


def assert_as_given(result):
    assert result.commitment.values.tolist() == ON.tolist()
    assert result.dispatch_mw.values[0].tolist() == MW.tolist()
    assert result.start_time.values[0] == np.datetime64(START)
    assert result.rocof_hz_per_s.max(["scenario", "contingency", "area"]).values == pytest.approx(
        [60.5 / 40, 50 / 80, 70 / 40]
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_and_spellings(tmp_path, shape):
    assert_as_given(verify(tmp_path, SHAPES[shape](ON), SHAPES[shape](MW)))


@pytest.mark.parametrize("labels", [[1, 2, 3], [0, 1, 2], ["t1", "t2", "t3"]])
def test_period_numbers_count_from_the_studys_start(tmp_path, labels):
    assert_as_given(
        verify(tmp_path, wide(ON, labels), turned(wide(MW, labels, "")), overrides=FROM_START)
    )


def test_one_workbook_long_table_or_solution_holds_both(tmp_path):
    book = openpyxl.Workbook()
    for name, values in (("Dispatch", MW), ("Commitment", ON)):
        sheet = book.create_sheet(name)
        for row in wide(values):
            sheet.append(row)
        sheet["D1"].data_type = "s"
    book.save(tmp_path / "both.xlsx")
    assert_as_given(freqloop.verify(STUDY, tmp_path / "both.xlsx"))

    rows = [[*on, mw[-1]] for on, mw in zip(long(ON), long(MW), strict=True)]
    rows[0][2:] = "status", "MW"
    assert_as_given(verify(tmp_path, rows))

    solution = {
        key: dict(zip(NAMES, v.T.tolist(), strict=True))
        for key, v in (("Is on", ON), ("Thermal production (MW)", MW))
    }
    for content in (solution, {"s1": solution}):
        assert_as_given(verify(tmp_path, json.dumps(content).encode(), overrides=FROM_START))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["time", "Süd", "B 3"], [START, 1, 1]], "no unit named 'B 3'. Did you mean 'B 2'"),
        ([["time", "Süd", "SÜD"], [START, 1, 1]], "Süd appears twice"),
        (wide(MW), "row 2, column B 'Süd': a commitment is 0 or 1, not 60.5"),
        (wide(ON[:2], STAMPS[::2]), "is followed by .* steps by 1 h"),
        (wide(ON, [1, 2, 3]), "has 3 periods, and the case 30"),
        (
            wide(ON, ["soon", 2, 3]),
            "row 2, column A 'time': 'soon' is no period number or time stamp",
        ),
        (wide(ON, [t + timedelta(days=9) for t in STAMPS]), "beyond the case's 30 periods"),
        (long(ON)[:-1], "=1\\+1 has no row at"),
        ([["x", "y"], [1, 2]], "names no unit of the case"),
    ],
)
def test_faults_are_named(tmp_path, rows, message):
    with pytest.raises(freqloop.InputError, match=message):
        verify(tmp_path, rows)


def test_an_ambiguous_date_is_refused_unless_the_study_settles_it(tmp_path):
    year = STUDY.replace(
        case=STUDY.case.replace(start=datetime(2031, 1, 1), loads=[{"demand_mw": [100] * 2000}])
    )
    rows = wide(ON, [f"02/03/2031 0{hour}:00" for hour in range(3)])
    with pytest.raises(freqloop.InputError, match="day or the month first"):
        verify(tmp_path, rows, study=year)
    result = verify(tmp_path, rows, study=year, overrides={"horizon.start": datetime(2031, 3, 2)})
    assert result.start_time.values[0] == np.datetime64("2031-03-02")


def test_a_missing_unit_is_named_and_offline(tmp_path):
    result = verify(tmp_path, [row[:3] for row in wide(ON)], [row[:3] for row in wide(MW)])
    assert "so offline: =1+1" in result.assumptions
    assert not result.commitment.sel(unit="=1+1").any()


def test_without_a_dispatch_the_commitment_is_dispatched_even_if_it_breaks_rules(tmp_path):
    slow = [u.replace(min_up_h=3, initial_state_h=-1) for u in STUDY.case.thermal]
    result = verify(
        tmp_path, wide(ON), study=STUDY.replace(case=STUDY.case.replace(thermal=slow, start=START))
    )
    assert result.dispatch_mw.values[0].tolist() == [[90, 10, 0], [80, 10, 10], [90, 0, 10]]
    assert "dispatched at least cost" in result.assumptions
    assert [v["constraint"] for v in freqloop.summary(result)["audit"]["violations"]] == [
        "minimum up time"
    ]


def test_the_audit_and_the_frequency_verdict_stand_apart(tmp_path):
    facts = freqloop.summary(verify(tmp_path, wide(ON), wide(MW * 0.99)))
    assert (facts["insecure_periods"], facts["audit"]["passed"]) == ([3], False)
    facts = freqloop.summary(verify(tmp_path, wide(ON[:2], STAMPS[:2]), wide(MW * 0.99)))
    assert (facts["status"], facts["audit"]["passed"]) == ("secure", False)
    facts = freqloop.summary(verify(tmp_path, wide(ON), wide(MW)))
    assert (facts["status"], facts["audit"]["passed"], facts["insecure_periods"]) == (
        "insecure",
        True,
        [3],
    )
    worst = facts["worst_cases"][0]
    assert (worst["period"], worst["contingency"]) == (3, "trip of Süd")
    assert worst["margin"] == pytest.approx(1 - 70 / 40 / 1.6)


def test_output_from_an_offline_unit_fails_the_audit_and_can_trip(tmp_path):
    result = verify(tmp_path, wide(ON * [0, 1, 1]), wide(MW))
    assert freqloop.summary(result)["audit"]["violations"][0]["element"] == "Süd"
    assert result.rocof_hz_per_s.sel(period=1, contingency="trip of Süd").item() == pytest.approx(
        60.5 / 40
    )


def test_repair_changes_little_and_prices_it(tmp_path):
    """In period 3 the limit allows 64 MW, so 6 MW move to a unit that costs 20 more."""
    result = verify(tmp_path, wide(ON), wide(MW), repair=True, gap=0, out=tmp_path / "out")
    change = freqloop.summary(result)["repair"]
    assert (result.status, change["changed_statuses"]) == ("secure", 0)
    assert (change["redispatched_mwh"], change["cost_change"]) == pytest.approx((6, 120), rel=0.02)
    assert freqloop.open_result(tmp_path / "out/given").status == "insecure"
    again = freqloop.verify(
        STUDY,
        tmp_path / "out/commitment.csv",
        tmp_path / "out/dispatch.csv",
        repair=True,
        overrides=FROM_START,
    )
    assert (again.status, freqloop.summary(again)["repair"]["cost_change"]) == ("secure", 0)


@pytest.mark.parametrize("cap", ["none", "reserve"])
def test_a_solved_schedule_reads_back(tmp_path, cap):
    overrides = MIDDAY | {"dynamics.response_cap": cap, "horizon.periods": 2}
    solved = solve("three-area", overrides, gap=0.005, out=tmp_path)
    files = tmp_path / "commitment.csv", tmp_path / "dispatch.csv"
    result = freqloop.verify("three-area", *files, overrides=overrides)
    assert (result.status, freqloop.summary(result)["audit"]["passed"]) == ("secure", True)
    assert result.cost == pytest.approx(solved.cost, rel=1e-4)
    assert result.nadir_hz.values == pytest.approx(solved.nadir_hz.values, abs=1e-5)
    with pytest.raises(freqloop.InputError, match="would replace this input"):
        freqloop.verify("three-area", *files, overrides=overrides, out=tmp_path)
    (tmp_path / "reserve.csv").unlink()
    if cap == "reserve":
        with pytest.raises(freqloop.InputError, match="--reserve"):
            freqloop.verify("three-area", *files, overrides=overrides)


def test_the_command_follows_the_frequency_verdict_and_repairs(run, tmp_path):
    short = [part for key, value in MIDDAY.items() for part in ("--set", f"{key}={value}")]
    solve("three-area", MIDDAY, method="none", out=tmp_path / "plain")
    command = ["verify", "three-area", "--commitment", "plain/commitment.csv", *short]
    done = run(*command, "--dispatch", "plain/dispatch.csv", "--out", "checked")
    assert (done.returncode, "Margin" in done.stdout) == (1, True)
    assert not pd.read_csv(tmp_path / "checked/frequency.csv").secure.all()
    done = run(*command, "--repair")
    assert (done.returncode, "The repair changes the cost by +" in done.stdout) == (0, True)


@settings(max_examples=200)
@given(st.data())
def test_a_damaged_schedule_gives_a_verdict_or_a_clear_error(tmp_path_factory, data):
    content = SHAPES[
        data.draw(st.sampled_from(["wide", "turned", "long", "day first", "hours from 1"]))
    ](MW)
    at = data.draw(st.integers(0, len(content)))
    junk = data.draw(
        st.sampled_from([b"", b",", b"\n", b'"', b"-", b":", b"9", b"e99", b"/", b"{"])
    )
    damaged = content[:at] + junk + content[at + data.draw(st.integers(0, 60)) :]
    folder = tmp_path_factory.mktemp("damaged")
    try:
        assert verify(folder, wide(ON), damaged).sizes["period"] == 3
    except freqloop.InputError as error:
        assert str(folder) in str(error)


@pytest.mark.slow
def test_the_published_rts_gmlc_schedule(shared):
    files = (
        shared / f"data/rts-gmlc/plexos/PLEXOS_DA_solution_{name}.csv"
        for name in ("commitment", "generation")
    )
    study = freqloop.load(shared / "studies/rts-gmlc-verify.toml")
    result = freqloop.verify(study, *files)
    rocof = result.rocof_hz_per_s.max(["scenario", "contingency", "area"])
    assert (len(rocof), int((rocof > 1).sum()), int((rocof > 0.5).sum())) == (336, 6, 263)
    assert float(rocof.max()) == pytest.approx(1.1930, abs=5e-5)
    assert rocof.start_time.values[rocof.values.argmax()] == np.datetime64("2020-07-10T01:00")
    stored = result.commitment.values @ [u.inertia_s * u.rating_mva for u in study.case.units]
    assert (stored.min(), stored.max()) == pytest.approx((19_551, 27_253), abs=1)
