"""The studies of the multi-area and Bernstein papers, and the former's own workbooks."""

import numpy as np
import pytest
from builders import problem

import freqloop


@pytest.mark.parametrize(
    ("method", "status", "cost"),
    [("none", "insecure", 1_269_627.29), ("exact", "secure", 1_279_992.69)],
)
def test_proven_optima_on_39_buses(ieee39, method, status, cost):
    facts = freqloop.summary(freqloop.solve(ieee39, method=method, gap=1e-6))
    assert (facts["status"], facts["cost"]) == (status, pytest.approx(cost, abs=0.01))
    assert facts["insecure_periods"] == (list(range(8, 16)) if method == "none" else [])


@pytest.mark.slow
def test_auto_comes_close_to_the_optimum_on_39_buses(ieee39):
    result = freqloop.solve(ieee39, gap=0.004)
    assert result.status == "secure"
    assert 1_279_992 < result.cost <= 1_280_633


def parts_add_up(table):
    return np.allclose(table.filter(like="cost_").sum(axis=1), table.cost)


def test_the_multi_area_study(shared, paper):
    tables = paper("multi-area")
    assert all(map(parts_add_up, tables.values()))
    small, models, large = (tables[name] for name in ("cuts-39", "models-39", "cuts-118"))
    for table in small, large:
        assert table.status.iloc[0] == "insecure"
        assert set(table.status.iloc[1:]) == {"secure"}
        none, inertia, droop, sensitivity = table.cost.iloc[:4]
        assert none < table.cost["auto"] <= sensitivity + 0.01 < min(inertia, droop)
    assert large.cost["15 sensitivity"] < large.cost["16 no motors"]

    assert list(models.status) == ["secure", "secure", "insecure", "secure"]
    assert models.rocof_hz_per_s["8 that schedule by area"] > 1.05 * 0.5
    by_area, one_frequency, _, fewer_motors = models.cost
    assert one_frequency < by_area < fewer_motors


def test_the_bernstein_study(paper):
    tables = paper("bernstein")
    assert all(map(parts_add_up, tables.values()))
    small, varied, large = (tables[name] for name in ("cases-6", "risk-and-radius", "cases-118"))
    for table in small, large:
        assert list(table.status[:2]) == ["insecure", "secure"]
        assert table.nadir_hz.iloc[1] <= 0.5 < table.nadir_hz.iloc[0]
        assert table.cost["1 no limits"] < table.cost["2 bernstein"]
    printed = small.loc["1 no limits", ["rocof_hz_per_s", "settling_hz"]]
    assert list(printed) == pytest.approx([0.2625, 0.5131], abs=1e-4)
    assert small.cost["3 no dead band"] < small.cost["2 bernstein"] < small.cost["4 fixed droop"]
    assert small.settling_hz["3 no dead band"] > 0.3
    assert small.cost["3 with lags of 7 s"] < small.cost["5 piecewise"]

    assert set(varied.status) == {"secure"}
    for rising_caution in (
        ["deterministic", "risk 0.3", "risk 0.02"],
        ["radius 0.001", "radius 0.1"],
    ):
        assert (np.diff(varied.cost[rising_caution]) > 0).all()
        assert (np.diff(varied.redispatch_cost[rising_caution]) < 0).all()
    assert not (varied.worst_violation_rate > varied.risk).any()


@pytest.mark.slow
def test_118_buses_end_secure(shared):
    result = freqloop.solve(shared / "studies/ieee118.toml")
    assert result.status == "secure"
    assert result.lower_bound <= result.cost <= 4_275_000
    assert "The machine-level model fails" in result.warnings


@pytest.mark.slow
def test_the_118_bus_workbook_as_published_cannot_be_served(shared):
    result = freqloop.solve(shared / "data/multi-area/IEEE118.xls")
    assert result.status == "infeasible"
    assert "period 20: it peaks at 7,378 MW against 7,220 MW" in result.reasons
    assert "Line ratings force up to 2,034 MW of shedding" in result.reasons


def test_the_39_bus_load_is_read_as_gigawatts(ieee39):
    study = problem(ieee39)
    assert study.grid.load_mw.sum(axis=1).max() == pytest.approx(2805)
    assert study.events[0].step_mw[np.array([3, 11, 20]) - 1] == pytest.approx(
        [91.23, 245.51, 207.64]
    )
    assert any("read as GW" in note for note in study.assumptions)
