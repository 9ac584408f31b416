"""The methods that embed an approximation, and wind's droop and chance constraint."""

import json
from dataclasses import replace
from itertools import product
from statistics import NormalDist

import numpy as np
import pytest
from builders import MIDDAY, case, dispatch, problem, schedule, solve, step, unit
from scipy.integrate import quad

import freqloop
from freqloop.coupling.methods import embedded_constraints as exposures
from freqloop.dynamics.assessment import assess
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.model.coefficients import Plant
from freqloop.grid.settings.wind import chance_factor
from freqloop.uc.formulation.model import UnitCommitment
from freqloop.validation.audit.schedule import audit

METHODS = ["bernstein", "piecewise", "ramp"]
MORNING = {"horizon.first_period": 7, "horizon.periods": 5}
EVENING = {"horizon.first_period": 19, "horizon.periods": 3}
ONE_AREA = {"coupling": "single_area", "response_cap": "none", "dead_band_hz": 0.02}


def six_bus(method="bernstein", **overrides):
    return solve("six-bus", MORNING | overrides, method=method, gap=1e-4)


def reasons(result):
    return " ".join(json.loads(result.reasons))


@pytest.fixture(scope="module")
def secured():
    return six_bus()


def test_the_plain_schedule_is_insecure_and_bernsteins_is_secure(secured):
    plain = six_bus("none")
    assert (plain.status, secured.status) == ("insecure", "secure")
    assert plain.nadir_hz.max() > 0.5
    assert plain.cost <= secured.lower_bound < secured.cost


def test_ignoring_the_dead_band_breaks_the_settling_limit():
    result = six_bus(**EVENING, **{"approximation.dead_band": False})
    assert (result.status, six_bus(**EVENING).status) == ("insecure", "secure")
    assert 0.3 < result.settling_hz.max() < 0.315
    assert result.nadir_hz.max() < 0.5
    assert "let an insecure schedule through" in reasons(result)


@pytest.mark.parametrize("method", ["bernstein", "auto"])
def test_variable_droop_costs_less_than_fixed(secured, method):
    variable = secured if method == "bernstein" else six_bus(method)
    fixed = six_bus(method, **{"wind.variable_droop": False})
    assert (variable.status, fixed.status) == ("secure", "secure")
    assert variable.cost < 0.98 * fixed.cost
    assert set(variable.gain_mw_per_hz.values.ravel()) <= {10, 15, 20, 25}
    assert "gain_mw_per_hz" not in fixed


def test_each_unit_holds_what_its_valve_is_asked_for(secured):
    gain = np.column_stack([np.tile([20, 25, 18], (5, 1)), secured.gain_mw_per_hz.values[0]])
    asked = gain * secured.commitment.values * (secured.nadir_hz.values.reshape(-1, 1) - 0.015)
    held = secured.reserve_mw.sel(product=["system up", "primary response up"]).sum("product")
    assert (held.values[0] >= 0.998 * asked).all()
    assert held.values[0, :, 3] == pytest.approx(asked[:, 3], rel=0.003)


def test_reserve_for_the_lagged_output_is_cheaper_but_lets_the_valve_saturate(secured):
    result = six_bus(**{"approximation.reserve_covers": "output"})
    assert result.cost < secured.cost
    assert (result.commitment == secured.commitment).all()
    assert result.nadir_hz.max() > 1.02 * secured.nadir_hz.max()


@pytest.mark.parametrize("repair", ["tighten", "loop"])
@pytest.mark.parametrize(
    ("method", "fault"), [("ramp", {}), ("piecewise", {"approximation.dead_band": False})]
)
def test_an_insecure_schedule_is_repaired_on_request(method, fault, repair):
    let_through = six_bus(method, **fault)
    repaired = six_bus(method, **fault, **{"approximation.if_insecure": repair})
    assert (let_through.status, repaired.status) == ("insecure", "secure")
    assert repaired.lower_bound <= let_through.cost <= repaired.cost
    assert "repaired that" in reasons(repaired)


def test_verify_reproduces_the_verdict_from_the_saved_gains(secured, tmp_path):
    freqloop.save(secured, tmp_path)
    files = tmp_path / "commitment.csv", tmp_path / "dispatch.csv"
    again = freqloop.verify("six-bus", *files, overrides=MORNING)
    assert (again.status, json.loads(again.audit)["passed"]) == ("secure", True)
    assert again.nadir_hz.values == pytest.approx(secured.nadir_hz.values, rel=1e-5)
    assert freqloop.verify("six-bus", secured, overrides=MORNING).nadir_hz.equals(secured.nadir_hz)
    (tmp_path / "droop.csv").write_text("period,G1\n" + "".join(f"{t},5\n" for t in range(1, 6)))
    with pytest.raises(freqloop.InputError, match="no range of gains"):
        freqloop.verify("six-bus", *files, overrides=MORNING)
    (tmp_path / "droop.csv").unlink()
    without = freqloop.verify("six-bus", *files, overrides=MORNING)
    assert without.status == "insecure"
    assert "No gains were given" in without.assumptions


def test_the_audit_finds_a_gain_that_is_not_on_offer():
    study = problem("six-bus", {"horizon.periods": 1})
    found = audit(study, replace(schedule(study), gain_mw_per_hz=np.array([[20, 25, 18, 17.0]])))
    assert [(v.element, v.amount) for v in found if v.constraint == "choice of gain"] == [("W", 2)]


def test_the_chance_factor_uses_up_the_radius():
    assert chance_factor(0.1, 0.01) == pytest.approx(1.6472, abs=5e-5)
    normal = NormalDist()
    assert chance_factor(0.05, 0) == normal.inv_cdf(0.95)
    factor = chance_factor(0.02, 0.3)
    moved = quad(lambda x: (factor - x) * normal.pdf(x), normal.inv_cdf(0.98), factor)[0]
    assert moved == pytest.approx(0.3)


@pytest.mark.parametrize("method", ["none", "auto", "exact", "ramp"])
def test_the_chance_constraint_holds_out_of_sample(method):
    farm = {"name": "W", "technology": "wind", "forecast_mw": [50]}
    system = case([100], unit("G", 200), renewables=[farm])
    wind = {"error_std": 0.1, "radius": 0.01, "samples": 100_000}
    shared = step(1) | {"costs.wind_curtailment": 2, "dynamics.response_cap": "none"}
    naive = solve(system, shared | {"wind": wind}, method=method)
    careful = solve(system, shared | {"wind": wind | {"risk": 0.1}}, method=method)
    assert dispatch(careful, "W") == pytest.approx([50 - 1.6472 * 5], abs=1e-3)
    assert careful.cost - naive.cost == pytest.approx(12 * 1.6472 * 5, abs=0.01)
    assert naive.wind_violation_rate.item() == pytest.approx(0.5, abs=0.005)
    assert careful.wind_violation_rate.item() == pytest.approx(NormalDist().cdf(-1.6472), abs=0.003)
    assert naive.wind_redispatch_cost.item() == pytest.approx(
        40 * 5 * NormalDist().pdf(0), rel=0.02
    )
    assert careful.wind_redispatch_cost.item() < 0.1 * naive.wind_redispatch_cost.item()


def fleet(seed, count=7):
    """Energy costs the same everywhere, so a commitment's cost is its no-load cost."""
    draw = np.random.default_rng(seed).uniform
    kinds = [
        {
            "inertia_s": draw(3, 8),
            "droop_pu": draw(0.04, 0.1),
            "governor_time_s": draw(3, 9),
            "hp_fraction": 0.3 * (i % 2),
            "dead_band_hz": 0.01 * (i % 3),
        }
        for i in range(count)
    ]
    kinds[1:3] = [kinds[0]] * 2
    units = [unit(f"G{i}", 100, no_load_cost_per_h=draw(50, 150), **k) for i, k in enumerate(kinds)]
    return case([90], *units, condensers=[{"name": "C", "rating_mva": 40}], motors={"share": 0.3})


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("method", METHODS)
def test_the_milp_picks_the_cheapest_commitment_that_its_approximation_accepts(method, seed):
    overrides = step(22 * (-1) ** seed, nadir_hz=0.5) | {"dynamics": ONE_AREA}
    study = problem(fleet(seed), overrides)
    plant, costs = Plant(study), []
    (loss,) = exposures.losses_in(plant, schedule(study), 0)
    exposure = exposures.exposure_to(UnitCommitment(study), plant, loss)
    approximation = exposures.approximation_for(method, exposure)
    for online in product([0, 1], repeat=7):
        (loss,) = exposures.losses_in(plant, schedule(study, [*online, 1]), 0)
        if max(approximation.nadir_hz(loss.swing), loss.swing.settling_hz()) <= 0.5:
            costs.append(900 + np.dot(online, [u.no_load_cost_per_h for u in study.case.thermal]))
    assert 1 < len(costs) < 110
    assert solve(fleet(seed), overrides, method=method).cost == pytest.approx(min(costs))


def test_a_guided_search_on_sampled_bounds_reaches_the_exact_optimum():
    overrides = step(35, nadir_hz=0.5) | {"dynamics": ONE_AREA | {"motors": False}}
    exact, found = (solve(fleet(2, 12), overrides, method=m) for m in ("exact", "bernstein"))
    assert found.status == "secure"
    assert found.cost == pytest.approx(exact.cost)


def test_a_guided_search_leaves_every_unit_its_headroom():
    system = fleet(2, 12)
    thermal = [u.replace(energy_cost_per_mwh=10 + i) for i, u in enumerate(system.thermal)]
    overrides = step(35, nadir_hz=0.5) | {"dynamics": ONE_AREA | {"response_cap": "headroom"}}
    system = system.replace(thermal=thermal, loads=[{"demand_mw": [400]}])
    result = solve(system, overrides, method="bernstein", gap=0.05)
    assert result.status == "secure"
    assert 80 < result.dispatch_mw.max() < 96


@pytest.mark.parametrize("units", ["G0", "largest"])
@pytest.mark.parametrize("method", METHODS)
def test_a_trip_is_held_to_what_the_rest_and_a_store_can_bear(method, units):
    machine = {"inertia_s": 6, "droop_pu": 0.05, "governor_time_s": 4}
    store = {"name": "S", "discharge_mw": 8, "charge_mw": 8, "capacity_mwh": 20, "droop_pu": 0.01}
    store |= {"initial_mwh": 10, "final_min_mwh": 10}
    thermal = [unit(f"G{i}", 100, 10 + 5 * i, no_load_cost_per_h=1, **machine) for i in range(5)]
    overrides = {
        "contingency": [{"kind": "unit_trip", "units": units}],
        "limits": {"nadir_hz": 0.6},
        "dynamics": ONE_AREA | {"response_cap": "headroom"},
        "approximation": {"if_insecure": "tighten", "delivery_s": 4},
    }
    result = solve(case([90], *thermal, storage=[store]), overrides, method=method)
    assert result.status == "secure"
    assert 15 < dispatch(result, "G0")[0] < 60
    assert result.nadir_hz.max() > {"bernstein": 0.595, "piecewise": 0.55, "ramp": 0.4}[method]


@pytest.mark.parametrize("method", METHODS)
def test_a_link_between_islands_is_held_to_what_both_ends_bear(method):
    machine = {"inertia_s": 6, "droop_pu": 0.05, "governor_time_s": 4, "must_run": True}
    system = case(
        [200],
        unit("Cheap", 300, 10, bus="a", **machine),
        unit("Dear", 500, 50, bus="b", **machine),
        buses=[{"name": name, "area": "A" if name == "a" else "B"} for name in "abc"],
        lines=[{"name": "L", "from_bus": "b", "to_bus": "c", "reactance_pu": 0.1}],
        links=[{"name": "K", "from_bus": "a", "to_bus": "b", "max_mw": 90, "min_mw": -90}],
    )
    overrides = {
        "contingency": [{"kind": "link_trip"}],
        "limits": {"nadir_hz": 0.5},
        "dynamics": ONE_AREA,
        "approximation": {"if_insecure": "tighten", "delivery_s": 4, "segments_s": [2, 2, 6]},
    }
    result = solve(system, overrides, method=method)
    assert result.status == "secure"
    assert 10 < result.transfer_mw.item() < 60
    assert result.nadir_hz.values.ravel().argmax() == 0  # the small exporter runs fast
    assert result.nadir_hz.max() > (0.495 if method == "bernstein" else 0.35)


@pytest.mark.parametrize("window_s", [0, 0.5])
def test_the_rocof_row_is_exact_at_the_first_instant_and_safe_over_a_window(window_s):
    overrides = step(22, rocof_hz_per_s=0.25, rocof_window_s=window_s) | {"dynamics": ONE_AREA}
    exact, found = (solve(fleet(0), overrides, method=m) for m in ("exact", "bernstein"))
    assert found.status == "secure"
    assert found.cost >= exact.cost - 1e-6
    assert window_s or found.cost == pytest.approx(exact.cost)


def test_a_multi_area_result_says_that_the_rows_have_one_frequency():
    overrides = MIDDAY | {"horizon.periods": 2, "approximation.if_insecure": "tighten"}
    result = freqloop.solve("three-area", method="piecewise", overrides=overrides)
    assert result.status == "secure"
    assert "model one frequency" in result.assumptions


@pytest.mark.parametrize("method", METHODS)
def test_only_valid_rows_prove_infeasibility(method):
    by_nadir = six_bus(method, **{"limits.nadir_hz": 0.3})
    assert by_nadir.status == "no_solution"
    assert "Even with every unit online" in reasons(by_nadir)
    assert six_bus(method, **{"limits.settling_hz": 0.1}).status == "infeasible"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"limits.nadir_hz": 0.01}, "beyond the widest dead band"),
        ({"approximation.segments_s": []}, "segments_s"),
        ({"approximation.degree": 0}, "degree"),
        ({"wind.error_std": 0}, "error_std"),
        ({"wind.risk": 0.9}, "risk"),
    ],
)
def test_bad_settings_are_refused(overrides, message):
    with pytest.raises(freqloop.InputError, match=message):
        six_bus(**overrides)


@pytest.mark.parametrize(("new", "message"), [("10,25,4", "whole steps"), ("10,,5", "needs all")])
def test_a_bad_range_of_gains_is_refused(tmp_path, new, message):
    study = freqloop.write_example("six-bus", tmp_path)
    table = tmp_path / "renewables.csv"
    table.write_text(table.read_text().replace("10,25,5", new))
    with pytest.raises(freqloop.InputError, match=f"renewables.csv.*{message}"):
        freqloop.load(study)


def test_the_simulators_use_the_decided_gain():
    study = problem("six-bus", {"horizon.periods": 1, "dynamics.response_cap": "none"})
    point = replace(schedule(study), gain_mw_per_hz=np.array([[20, 25, 18, 10.0]]))
    for engine in ("batch", "scipy"):
        settling_hz = assess(make_engine(engine, study), point).metrics[0, 0, 0, 2]
        assert settling_hz == pytest.approx((14.8 + 73 * 0.015) / (73 + 1.48))
