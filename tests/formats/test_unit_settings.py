"""Settings of the form unit.NAME.COLUMN."""

import pytest
from builders import case, solve, unit

import freqloop
from freqloop.formats.study import parse_overrides

NAMES = ["G1", "St. John's 2", "a.b", '"Big" one', "=A1", "007", "Süd/1"]
CURVE = [(10, 200), (50, 600), (100, 1600)]


def fleet():
    return case(
        [60],
        *(unit(name, 100, 10 + index, inertia_s=5) for index, name in enumerate(NAMES)),
        renewables=[{"name": "W", "forecast_mw": [0]}],
        storage=[{"name": "S", "discharge_mw": 0, "charge_mw": 0, "capacity_mwh": 0}],
        condensers=[{"name": "C", "rating_mva": 10}],
    )


@pytest.mark.parametrize("name", [*NAMES, "W", "S", "C"])
@pytest.mark.parametrize("form", ["unit.{}.inertia_s=2.5", 'UNIT."{}".Inertia_S = 2.5'])
def test_only_the_named_unit_changes(name, form):
    study = freqloop.load(fleet(), parse_overrides([form.format(name.swapcase())]))
    assert [u.name for u in study.case.units if u.inertia_s == 2.5] == [name]


def test_the_result_follows_and_says_so():
    result = solve(freqloop.load(fleet()), {"unit.g1.p_max_mw": 20}, method="none")
    assert result.cost == pytest.approx(20 * 10 + 40 * 11)
    assert "Set for unit G1: p_max_mw = 20 (was 100)." in result.assumptions


def test_settings_come_after_unit_data_and_apply_together(tmp_path):
    (tmp_path / "u.csv").write_text("unit,inertia_s,droop_pu,hp_fraction\nG1,3,0.04,0.3\n")
    texts = ["unit.G1.p_min_mw=150", "unit.G1.p_max_mw=200", "unit.G1.droop_pu="]
    texts += ["unit.G1.governor_numerator=48 20", "unit.G1.governor_denominator=[8, 1]"]
    given = parse_overrides(texts) | {"unit_data": tmp_path / "u.csv"}
    found = freqloop.load(fleet(), given).case.thermal[0]
    assert (found.inertia_s, found.droop_pu, found.hp_fraction) == (3, None, None)
    assert (found.p_min_mw, found.governor_numerator) == (150, (48, 20))


def test_a_cost_curve_follows_the_output_limits():
    curve = [{"output_mw": mw, "cost_per_h": cost} for mw, cost in CURVE]
    given = case([60], unit("G", 100, 0, p_min_mw=10, cost_curve=curve))
    for limits, points in (
        ((0, 120), [(0, 100), *CURVE, (120, 2000)]),
        ((20, 70), [(20, 300), (50, 600), (70, 1000)]),
    ):
        settings = dict(zip(("unit.G.p_min_mw", "unit.G.p_max_mw"), limits, strict=True))
        assert freqloop.load(given, settings).case.thermal[0].cost_points == points


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("unit.G11.droop_pu=0.04", "Did you mean 'G1'"),
        ("unit.G1.drop_pu=0.04", "Did you mean 'droop_pu'"),
        ("unit.W.p_min_mw=1", "W has no column 'p_min_mw'"),
        ("unit.G1.name=X", "no column 'name' to set"),
        ("unit.G1.droop_pu=5", "less than or equal to 1"),
        ("unit.G1.droop_pu=fast", "valid number"),
        ("unit.G1.p_min_mw=500", "above its maximum"),
        ("unit.G1.bus=sistem", "Did you mean 'system'"),
        ("unit.W.forecast_mw=[1, 2]", "has 2 periods"),
        ("unit.G1=3", "unit.NAME.COLUMN"),
    ],
)
def test_a_bad_setting_is_named(text, said):
    with pytest.raises(freqloop.InputError, match=f"the setting '{text.split('=')[0]}'.*{said}"):
        freqloop.load(fleet(), parse_overrides([text]))


@pytest.mark.parametrize("name", ["St. John's 2", "Süd/1"])
def test_a_sweep_of_one_unit(tmp_path, name):
    sweep = {f"unit.{name}.energy_cost_per_mwh": [2, 5]}
    table = freqloop.compare(fleet(), ["none"], sweep=sweep, jobs=1, out=tmp_path)
    assert table.cost.values.ravel() == pytest.approx([120, 300])
