"""The published workbook layout, on a small invented workbook."""

import openpyxl
import pytest

import freqloop

GENERATOR = (
    "Bus #|Area #|Minimum Output (MW)|Maxmum Output (MW)|Start-up cost ($)|min_on (h)|min_off (h)|"
    "Ramping Up (MW/h)|Ramping Down (MW/h)|a ($/MW)|b ($)|c ($/MW)|d ($/MW)|miu_th|T_R|F_HP|H_th"
)
MOTORS = (
    "slip of IM",
    "H_im (s)",
    "U_0 (p.u.)",
    "X_r (p.u.)",
    "X_s  (p.u.)",
    "X_m (p.u.)",
    "R_s (p.u.)",
    "λ",
    "K_e",
)


def sheets():
    return {
        "Generator": [
            GENERATOR.split("|"),
            [1, 1, 20, 120, 300, 2, 2, 90, 90, 30.5, 80, 4, 3, 0.05, 9, 0.3, 4.5],
            [2, 2, 10, 60, 100, 1, 1, 60, 60, 45, 60, 5, 4, 0.04, 7, 0.25, 3.5],
        ],
        "IM": [
            ["Parameters", "Values"],
            *map(list, zip(MOTORS, (0.03, 2, 1, 0.13, 0.1, 3.1, 0.02, 0.5, 0.7), strict=True)),
        ],
        "Wind": [["Bus #", "Area #", "Forecast Output (MW)"], [None, None, 1, 2], [2, 2, 15, 25]],
        "PV": [["Forecast Output (MW)"], [1, 2], [0, 12]],
        "Load": [["Area #", "Forecast Output (MW)"], [None, 1, 2], [1, 60, 80], [2, 30, 45]],
        "Bus": [["Bus #", "Active Load (MW)", "Area #"], [1, 30, 1], [2, 10, 2]],
        "Branch": [
            ["From Bus #", "To Bus #", "Branch X (p.u.)", "Capacity (MW)", "baseMVA"],
            [1, 2, 0.05, 70, 100],
        ],
    }


def read(tmp_path, content):
    book = openpyxl.Workbook()
    for name, rows in content.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "system.xlsx")
    return freqloop.load(tmp_path / "system.xlsx").case


def test_the_layout_is_read(tmp_path):
    case = read(tmp_path, sheets())
    first = case.thermal[0]
    assert (first.name, first.p_max_mw, first.energy_cost_per_mwh, first.droop_pu) == (
        "G1",
        120,
        30.5,
        0.05,
    )
    forecasts = {unit.name: unit.forecast_mw for unit in case.renewables}
    assert forecasts == {"W1": (15, 25), "PV1": (0, 9), "PV2": (0, 3)}
    assert [(load.area, load.demand_mw) for load in case.loads] == [
        ("1", (60, 80)),
        ("2", (30, 45)),
    ]
    assert (case.motors.share, case.lines[0].rating_mw) == (0.5, 70)


def test_titles_gaps_letter_case_and_numbers_as_text_change_nothing(tmp_path):
    def untidy(rows):
        return [["Winter study"], [], *(r for row in rows for r in ([None, *map(typed, row)], []))]

    def typed(cell):
        return (
            cell
            if cell is None
            else f" {cell} ".replace("0.05", "0,05").replace("30.5", "30,5").upper()
        )

    content = {name.lower(): untidy(rows) for name, rows in sheets().items()}
    assert read(tmp_path, content) == read(tmp_path, sheets())


@pytest.mark.parametrize(
    ("sheet", "row", "column", "value", "message"),
    [
        ("Generator", 0, 16, "H", "sheet 'Generator', row 1: there is no column 'H_th'"),
        (
            "Generator",
            1,
            3,
            "lots",
            r"row 2, column D 'Maxmum Output \(MW\)': 'lots' is not a number",
        ),
        ("Generator", 2, 2, 99, "row 3, column C .* is above its maximum"),
        ("Generator", 1, 0, 7, "row 2, column A 'Bus #': unknown bus '7'"),
        ("Generator", 1, 9, "NaN", "row 2, column J .* is not a number"),
        ("Generator", 1, 9, None, "row 2, column J .* is empty"),
        ("Generator", 2, 16, -3, "row 3, column Q 'H_th': must be greater than or equal to 0"),
        ("Branch", 1, 1, 9, "sheet 'Branch', row 2, column B 'To Bus #': unknown bus '9'"),
        ("Bus", 2, 1, -1, "sheet 'Bus', row 3, column B .* must be greater"),
        ("Load", 3, 2, None, "sheet 'Load', row 4, column C '2': is empty"),
        ("Load", 2, 1, -5, "sheet 'Load', row 3, column B '1': is negative"),
        ("Wind", 1, 3, 3, "sheet 'Wind'"),
        ("IM", 9, 1, 5, "sheet 'IM', row 10, column B 'Values': a motor .* cannot run"),
    ],
)
def test_faults_name_their_place(tmp_path, sheet, row, column, value, message):
    content = sheets()
    content[sheet][row][column] = value
    with pytest.raises(freqloop.InputError, match=f"system.xlsx.*{message}"):
        read(tmp_path, content)


def test_a_missing_sheet_and_a_damaged_file(tmp_path):
    with pytest.raises(freqloop.InputError, match="there is no sheet 'Load'"):
        read(tmp_path, {name: rows for name, rows in sheets().items() if name != "Load"})
    path = tmp_path / "system.xlsx"
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(freqloop.InputError, match="not a readable workbook"):
        freqloop.load(path)
