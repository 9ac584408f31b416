"""A window begins as the schedule before it ends."""

import numpy as np
import pytest
from builders import case, problem, unit

from freqloop.coupling.plan import find_schedule
from freqloop.grid.windows import windows_of
from freqloop.validation.audit.costs import costs
from freqloop.validation.audit.schedule import audit


def test_the_windows_of_a_schedule_pass_the_audit_and_their_costs_add_up():
    steps = [{"offline_h": 1, "cost": 10}, {"offline_h": 3, "cost": 70}]
    peaker = unit("B", 90, 30, p_min_mw=20, min_down_h=2, startup_costs=steps, initial_state_h=-1)
    store = {"name": "S", "charge_mw": 5, "discharge_mw": 5, "capacity_mwh": 20, "initial_mwh": 9}
    source = case([50, 60, 70, 150, 160, 60, 50], unit("A", 100), peaker, storage=[store])
    whole = problem(source, {"solve.gap": 0})
    schedule = find_schedule(whole).best.proposal.schedule
    windows = list(windows_of(problem(source, {"horizon.window": 3}), schedule))
    assert [periods.tolist() for periods, _, _ in windows] == [[0, 1, 2], [3, 4, 5], [6]]
    assert windows[1][1].case.thermal[1].initial_state_h == -4
    assert windows[1][1].time.in_words([0, 1]) == "periods 4-5"
    assert not any(audit(window, own) for _, window, own in windows)
    parts = [list(costs(window, own).values()) for _, window, own in windows]
    assert np.sum(parts, axis=0) == pytest.approx(list(costs(whole, schedule).values()))
