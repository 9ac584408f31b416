"""Trips, lost links, storage, condensers and hydro: in the simulator, the MILP and the loop."""

import numpy as np
import pytest
from builders import MIDDAY, case, dispatch, metrics, problem, random_system, schedule, solve, unit

import freqloop
from freqloop.validation.audit.schedule import audit

INSTANT = {"limits": {"rocof_hz_per_s": 1, "rocof_window_s": 0}, "dynamics.load_damping_pu": 0}
UNITS = [
    unit(name, mw, price, inertia_s=5, droop_pu=0.05, technology=technology)
    for name, mw, price, technology in (
        ("A", 200, 10, "steam"),
        ("B", 100, 20, "steam"),
        ("C", 300, 30, "hydro"),
    )
]
BATTERY = {"name": "S", "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 40}


def trips(**keys):
    return {"contingency": [{"kind": "unit_trip", **keys}]}


@pytest.mark.parametrize("engine", ["batch", "scipy"])
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [60 / 80, 30 / 100, 10 / 60]),
        ({"units": "largest"}, [60 / 80]),
        ({"units": ["B", "c"], "largest": True}, [30 / 100]),
        ({"units": "steam", "together": True}, [90 / 60]),
    ],
)
def test_a_trip_takes_output_and_inertia(engine, keys, expected):
    study = problem(case([100], *UNITS), INSTANT | trips(**keys))
    assert metrics(study, engine, output_mw=[60, 30, 10])[0, :, 0, 0] == pytest.approx(expected)


def test_a_trip_takes_the_governor_and_an_offline_unit_cannot_trip():
    study = problem(case([70], *UNITS), INSTANT | trips())
    found = metrics(study, online=[1, 0, 1], output_mw=[60, 0, 10])[0, :, 0, 2]
    assert found == pytest.approx([60 / 120, 0, 10 / 80])


def test_hydro_and_condensers_bring_inertia_while_they_run():
    hydro = {
        "name": "H",
        "synchronous": True,
        "forecast_mw": [10, 0],
        "rating_mva": 50,
        "inertia_s": 4,
    }
    condenser = {"name": "K", "rating_mva": 100, "inertia_s": 3}
    system = case([70, 70], *UNITS[:2], renewables=[hydro], condensers=[condenser])
    result = solve(system, INSTANT | trips(units="A"), method="none")
    assert result.rocof_hz_per_s.values.ravel() == pytest.approx([60 / 40, 70 / 32])


def test_cuts_hold_back_the_unit_whose_trip_is_too_large():
    """Without A there is 80 MW s/Hz, so 0.5 Hz/s allows it 40 MW."""
    result = solve(case([80], *UNITS), INSTANT | trips() | {"limits.rocof_hz_per_s": 0.5})
    assert result.status == "secure"
    assert dispatch(result, "A") == pytest.approx([40], abs=0.2)
    assert float(result.margin.min()) > 1e-5
    assert result.lower_bound == pytest.approx(40 * 10 + 40 * 20)


@pytest.mark.parametrize("cap", ["headroom", "reserve"])
@pytest.mark.parametrize("units", ["thermal", "largest"])
def test_auto_secures_trips_with_capped_responses(cap, units):
    overrides = trips(units=units) | {
        "limits": {"rocof_hz_per_s": 1.3, "nadir_hz": 1.1, "settling_hz": 0.6},
        "dynamics": {"response_cap": cap, "dead_band_hz": 0.02},
    }
    system = random_system(5, units=6)
    assert solve(system, overrides, method="none").status == "insecure"
    result = solve(system, overrides | {"scale.load": 0.8}, gap=0.005)
    assert result.status == "secure"
    assert float(result.margin.min()) < 0.05


def two_islands(**link):
    buses = [{"name": n, "area": a} for n, a in zip("PQR", ("west", "west", "east"), strict=True)]
    units = [unit("W", 500, 10, bus="P", inertia_s=5), unit("E", 250, 50, bus="R", inertia_s=5)]
    return case(
        [],
        *units,
        buses=buses,
        lines=[{"name": "PQ", "from_bus": "P", "to_bus": "Q", "reactance_pu": 0.1}],
        links=[{"name": "DC", "from_bus": "Q", "to_bus": "R", "max_mw": 80, **link}],
        loads=[{"bus": "P", "demand_mw": [100]}, {"bus": "R", "demand_mw": [100]}],
    )


def test_a_lost_link_raises_one_island_and_lowers_the_other():
    overrides = INSTANT | {"contingency": [{"kind": "link_trip"}]}
    plain = solve(two_islands(), overrides, method="none")
    assert plain.transfer_mw.item() == pytest.approx(80)
    assert plain.rocof_hz_per_s.values.ravel() == pytest.approx([80 / 100, 80 / 50])
    assert np.sign(plain.trajectory_hz[0, :, -1]).values.tolist() == [1, -1]
    secured = solve(two_islands(), overrides)
    assert (secured.status, secured.transfer_mw.item()) == ("secure", pytest.approx(50, abs=0.2))
    assert solve(two_islands(min_mw=70), overrides).status == "infeasible"


def test_a_link_inside_one_island_is_held_back_by_area_rocof():
    link = {"name": "DC", "from_bus": "Quarry", "to_bus": "Centre", "min_mw": 0, "max_mw": 400}
    study = freqloop.load("three-area", MIDDAY | {"horizon.first_period": 19, "horizon.periods": 1})
    study = study.replace(
        case=study.case.replace(
            links=[link],
            lines=[k.replace(rating_mw=150) if "-" in k.name else k for k in study.case.lines],
        )
    )
    overrides = {"contingency": [{"kind": "link_trip"}], "limits.rocof_hz_per_s": 0.4}
    plain, secured = (solve(study, overrides, method=m, gap=0.005) for m in ("none", "auto"))
    assert (plain.status, secured.status) == ("insecure", "secure")
    assert 0 < secured.transfer_mw.item() < plain.transfer_mw.item()


def test_storage_shifts_energy_at_its_efficiency():
    store = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "loss_per_h": 0.1}
    result = solve(case([50, 130], unit("A", 100), unit("B", 100, 90), storage=[store]))
    assert dispatch(result, "S") == pytest.approx([-20, 20 * 0.9 * 0.9 * 0.8])
    assert result.energy_mwh.values.ravel() == pytest.approx([18, 0], abs=1e-6)


def test_storage_cannot_burn_a_surplus_by_charging_and_discharging():
    store = BATTERY | {"initial_mwh": 40, "charge_efficiency": 0.5}
    assert (
        solve(case([45], unit("A", 100, p_min_mw=50, must_run=True), storage=[store])).status
        == "infeasible"
    )


def test_an_unreachable_final_charge_is_named():
    result = solve(case([50], unit("A", 100), storage=[BATTERY | {"final_min_mwh": 35}]))
    assert "S misses its final state of charge in period 1 by 15 MWh" in result.reasons


@pytest.mark.parametrize(("stored_mwh", "response_mw"), [(40, 20), (2, 8), (0, 0)])
def test_fast_response_needs_energy_behind_it(stored_mwh, response_mw):
    store = BATTERY | {"initial_mwh": stored_mwh, "droop_pu": 0.001}
    study = problem(case([60], *UNITS[:2], storage=[store]), INSTANT | trips(units="A"))
    assert metrics(study, output_mw=[60, 0, 0]).ravel()[2] == pytest.approx((60 - response_mw) / 40)


def test_the_trip_of_a_charging_store_is_an_over_frequency():
    store = BATTERY | {"final_min_mwh": 20}
    result = solve(case([50], UNITS[0], storage=[store]), INSTANT | trips(units="S"))
    assert result.settling_hz.item() == pytest.approx(20 / 80)
    assert result.trajectory_hz[0, 0, -1] > 0


def test_the_audit_follows_state_of_charge_and_links():
    study = problem(case([50, 50], unit("A", 100), storage=[BATTERY | {"initial_mwh": 25}]))
    found = audit(study, schedule(study, output_mw=[30, 20]))
    assert [(v.constraint, v.period, v.amount) for v in found] == [("state of charge", 2, 15)]
    study = problem(two_islands())
    found = audit(study, schedule(study, output_mw=[190, 10], transfer_mw=90))
    assert [(v.element, v.amount) for v in found] == [("link DC", 10)]


def test_unknown_units_and_enumeration_are_refused():
    with pytest.raises(freqloop.InputError, match=r"has no 'Mil'\. Did you mean 'Mill'"):
        freqloop.load("three-area", trips(units=["Mil"]))
    with pytest.raises(freqloop.InputError, match="depends on dispatch"):
        solve("three-area", trips(), method="exact")


def test_a_system_with_nothing_to_trip_but_no_inertia_is_not_secure():
    idle = [u | {"no_load_cost_per_h": 5} for u in UNITS]
    system = case([50], *idle, renewables=[{"name": "W", "forecast_mw": [100]}])
    assert solve(system, INSTANT | trips(units="thermal"), method="none").status == "insecure"
    result = solve(system, INSTANT | trips(units="thermal"))
    assert (result.status, int(result.commitment[0, :3].sum())) == ("secure", 2)
