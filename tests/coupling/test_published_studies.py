"""The multi-area paper's systems, from its own workbooks."""

import numpy as np
import pytest
from builders import metrics, problem

import freqloop


@pytest.mark.parametrize(
    ("method", "status", "cost"),
    [("none", "insecure", 1_269_627.29), ("exact", "secure", 1_279_992.69)],
)
def test_proven_optima_on_39_buses(ieee39, method, status, cost):
    facts = freqloop.summary(freqloop.solve(ieee39, method=method, gap=1e-6))
    assert (facts["status"], facts["cost"]) == (status, pytest.approx(cost, abs=0.01))
    assert facts["insecure_periods"] == (list(range(8, 16)) if method == "none" else [])


def test_the_papers_comparison(ieee39):
    labels = ["none", "inertia", "droop", "sensitivity", "inertia:cuts.per_area=true", "auto"]
    table = freqloop.compare(ieee39, labels, gap=0.004).to_dataframe()
    assert list(table.status[["none", *labels[1:4], "auto"]]) == ["insecure", *["secure"] * 4]
    assert table.cost["none"] < table.cost["auto"] <= 1_280_633
    assert table.cost["auto"] <= table.cost[labels[1:4]].min()


def test_a_single_area_schedule_can_fail_by_area(ieee39):
    result = freqloop.solve(ieee39, overrides={"dynamics.coupling": "single_area"})
    assert result.status == "secure"
    by_area = metrics(problem(ieee39), online=result.commitment.values)
    assert by_area[..., 0].max() > 1.05 * ieee39.limits.rocof_hz_per_s


def test_118_buses_end_secure(shared):
    result = freqloop.solve(shared / "studies/ieee118.toml")
    assert result.status == "secure"
    assert result.lower_bound <= result.cost <= 4_275_000
    assert "The machine-level model fails" in result.warnings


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
