"""The audit must notice each kind of fault, and the result must act on it."""

from dataclasses import replace

import numpy as np
import pytest
from builders import case, problem, schedule, solve, unit

from freqloop.uc.formulation.model import UnitCommitment
from freqloop.validation.audit.schedule import audit


@pytest.mark.parametrize(
    ("fields", "output", "expected"),
    [
        ({}, [50, 120, 50], ("maximum output", 2, 20)),
        ({}, [50, 4, 50], ("minimum output", 2, 6)),
        ({"ramp_up_mw_per_h": 20}, [50, 75, 50], ("ramp up", 2, 5)),
        ({"ramp_down_mw_per_h": 20}, [50, 75, 50], ("ramp down", 3, 5)),
        ({"startup_mw": 30, "initial_state_h": -2}, [50, 50, 50], ("start-up ramp", 1, 20)),
        ({"shutdown_mw": 30}, [50, 45, 0], ("shut-down ramp", 3, 15)),
        ({"min_up_h": 3}, [0, 50, 0], ("minimum up time", 3, 2)),
        ({"min_down_h": 2}, [50, 0, 50], ("minimum down time", 3, 1)),
        ({"min_up_h": 3, "initial_state_h": 1}, [50, 0, 0], ("minimum up time", 2, 1)),
        ({"must_run": True}, [50, 0, 50], ("must-run", 2, 10)),
    ],
)
def test_unit_faults(fields, output, expected):
    study = problem(case(output, unit("G", 100, p_min_mw=10, **fields)))
    column = np.array(output)[:, None]
    found = audit(study, schedule(study, online=column > 0, output_mw=column))
    assert [(v.constraint, v.period, v.amount) for v in found] == [expected]


def test_system_faults():
    line = {"name": "AB", "from_bus": "A", "to_bus": "B", "reactance_pu": 0.1, "rating_mw": 40}
    buses = [{"name": "A"}, {"name": "B", "load_weight": 1}]
    system = case([50], unit("G", 100, bus="A"), buses=buses, lines=[line])
    study = problem(system, {"reserve.up.mw": 10})
    faulty = replace(schedule(study, output_mw=48, reserve_mw=7), shed_mw=np.array([[0, 1.0]]))
    found = {v.constraint: v.amount for v in audit(study, faulty)}
    assert found == pytest.approx(
        {"requirement": 3, "power balance": 1, "shedding": 1, "rating": 8.5}
    )


def test_a_schedule_that_fails_the_audit_is_no_solution(monkeypatch):
    honest = UnitCommitment.schedule

    def short_of_power(self, values):
        found = honest(self, values)
        return replace(found, output_mw=0.9 * found.output_mw)

    monkeypatch.setattr(UnitCommitment, "schedule", short_of_power)
    result = solve(case([50], unit("G", 100)))
    assert result.status == "no_solution"
    assert "power balance" in result.reasons
