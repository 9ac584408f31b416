"""Native cases and study files: as people save them, and with the faults that people make."""

import re

import pytest
from builders import edit
from hypothesis import given, settings
from hypothesis import strategies as st

import freqloop
from freqloop.formats.io.cells import as_number, as_text, decimal_mark, protect
from freqloop.formats.io.tables import Sheet
from freqloop.formats.study import parse_overrides


def german(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";"))


def upper_header(text):
    header, _, rest = text.partition("\n")
    return f"{header.upper()}\n{rest}"


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "decimal commas": lambda text: german(text).encode(),
    "separator hint": lambda text: f"sep=;\n{german(text)}".encode(),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "title and empty rows": lambda text: (
        "Winter, 2031\n\n" + text.replace("\n", "\n,,\n")
    ).encode(),
    "upper-case header": lambda text: upper_header(text).encode(),
    "padding": lambda text: text.replace(",", " , ").replace("\n", ",\n").encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_tables_as_people_save_them(example, way):
    clean = freqloop.load(example)
    for path in example.glob("*.csv"):
        path.write_bytes(SAVED_AS[way](path.read_text()))
    assert freqloop.load(example) == clean


def test_a_legacy_code_page_is_read_and_named(example):
    path = example / "thermal.csv"
    path.write_bytes(path.read_text().replace("Mill,Mill", "Mühle,Mill").encode("cp1252"))
    case = freqloop.load(example).case
    assert case.thermal[2].name == "Mühle"
    assert "Windows-1252" in case.assumptions[0]


def test_a_study_in_utf16_and_other_letter_case(example):
    clean, path = freqloop.load(example), example / "study.toml"
    text = path.read_text().replace("[limits]", "[Limits]").replace('"sliding"', '"Sliding"')
    path.write_bytes(text.replace("nadir_hz", "NADIR_HZ").encode("utf-16"))
    assert freqloop.load(example) == clean


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "thermal.csv",
            "inertia_s",
            "inertia",
            "row 1, column S 'inertia': unknown .* 'inertia_s'",
        ),
        ("thermal.csv", "p_max_mw", "most", "row 1: there is no column 'p_max_mw'"),
        (
            "thermal.csv",
            "steam,50,150",
            "steam,250,150",
            "row 4, column D 'p_min_mw': .* above its maximum",
        ),
        ("thermal.csv", "Mill,Mill", "Mill,Mil", "row 4, column B 'bus': .* Did you mean 'Mill'"),
        ("thermal.csv", "175,4.2", "175,-4.2", "row 4, column S 'inertia_s': must be greater"),
        ("thermal.csv", "175,4.2", "175,nan", "row 4, column S 'inertia_s': 'nan' is not a number"),
        ("thermal.csv", "175,4.2", "175,4,2", "row 4, column X: '0.28' stands under no heading"),
        ("thermal.csv", "Works,Works", "mill,Works", "row 9, column A 'name': .* used twice"),
        ("lines.csv", "0.02,700", "0,700", "row 2, column D 'reactance_pu': .* cannot be 0"),
        (
            "load.csv",
            "area City",
            "area Town",
            "row 1, column D 'area Town': this is no bus or area",
        ),
        ("load.csv", "\n3,", "\n4,", "row 4, column A 'period': period 3 should be here"),
        ("forecasts.csv", "Moor wind", "Cape wind", "row 1, column C .* appears twice"),
        ("case.toml", "format_version = 1", "format_version = 2", "newer than this freqloop"),
        ("case.toml", "slip", "slipp", "'motors.slipp': unknown key. Did you mean 'slip'"),
        ("study.toml", "nadir_hz", "nadir", "'limits.nadir': unknown key. Did you mean 'nadir_hz'"),
        ("study.toml", "[limits]", "[limit]", "'limit': unknown key. Did you mean 'limits'"),
        ("study.toml", "nadir_hz = 0.6", "nadir_hz = 49.4", "'limits.nadir_hz': is a deviation"),
        ("study.toml", "nadir_hz = 0.6", "nadir_hz = 0,6", r"not valid TOML: .*line \d+"),
        ("study.toml", '"each"', '"South"', "'contingency.1.area': the case has no 'South'"),
    ],
)
def test_faults_name_file_place_and_cure(example, file, old, new, message):
    edit(example / file, old, new)
    with pytest.raises(freqloop.InputError, match=f"{file}.*{message}"):
        freqloop.load(example)


def test_overrides_are_not_changed_by_loading():
    limits = {"nadir_hz": 1}
    freqloop.load("three-area", {"limits": limits, "limits.settling_hz": 0.5})
    assert limits == {"nadir_hz": 1}


def test_overrides():
    texts = ["limits.nadir_hz=0.4", "dynamics.coupling=tie_lines", "contingency.1.load=0.1"]
    study = freqloop.load("three-area", parse_overrides(texts))
    assert (study.limits.nadir_hz, study.dynamics.coupling) == (0.4, "tie_lines")
    assert (study.contingency[0].load, study.contingency[0].renewables) == (0.1, 0.08)
    with pytest.raises(freqloop.InputError, match=r"setting 'limits\.nadir'.* 'nadir_hz'"):
        freqloop.load("three-area", {"limits.nadir": 1})


@pytest.mark.parametrize(
    ("cells", "usual", "expected"),
    [
        (["1.234", "0,5"], None, 1234),
        (["1,234", "0,5"], None, 1.234),
        (["1,234", "0.5"], None, 1234),
        (["1.234"], ".", 1.234),
        (["1 234,5"], None, 1234.5),
        (["\u22121e3"], ".", -1000),
    ],
)
def test_number_spellings(cells, usual, expected):
    assert as_number(cells[0], decimal_mark(cells, usual)) == expected


def test_an_ambiguous_number_is_refused():
    with pytest.raises(ValueError, match="decimal mark or a thousands separator"):
        as_number("1.234", decimal_mark(["1.234", "7"], None))


@given(st.text("=+-@'a1", min_size=1, max_size=5))
def test_protected_text_is_no_formula_and_reads_back(name):
    assert protect(name)[0] not in "=+-@"
    assert as_text(protect(name)) == name


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_file_gives_a_study_or_a_clear_error(tmp_path_factory, data):
    folder = freqloop.write_example("three-area", tmp_path_factory.mktemp("damaged")).parent
    path = data.draw(st.sampled_from(sorted(folder.iterdir())))
    content = path.read_bytes()
    at = data.draw(st.integers(0, len(content)))
    junk = data.draw(
        st.sampled_from([b"", b",", b"\n", b'"', b"-", b"\0", b"\x81", b"e999", b"[", b"0"])
    )
    path.write_bytes(content[:at] + junk + content[at + data.draw(st.integers(0, 40)) :])
    try:
        assert freqloop.load(folder).case.periods > 0
    except freqloop.InputError as error:
        assert str(folder) in str(error)


@pytest.mark.parametrize("decimal", [".", ",", None])
@pytest.mark.parametrize(
    "cell", ["1.234", "-.5e3", "1e999", "1_0", "nan", "", "+", "1,5", " 2", "\u0663", 2.5, 7, True]
)
def test_a_column_read_at_once_agrees_with_its_cells(cell, decimal):
    def outcome(read):
        try:
            return list(read())
        except freqloop.InputError as error:
            return str(error)

    table = Sheet("t", [["n", "x"], ["a", cell], ["b", cell]], decimal).table({"x": ()}, ["x"])
    by_cell = outcome(lambda: [row.number(1) for row in table.rows])
    assert outcome(lambda: table.numbers(1)) == by_cell
