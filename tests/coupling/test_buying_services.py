"""The MILP decides how much of each service to hold, and who holds it."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from builders import case, metrics, problem, random_system, solve, step, unit
from scipy.optimize import brentq

import freqloop
from freqloop.dynamics.metrics import NADIR
from freqloop.formats.schedules.stored import schedule_in
from freqloop.validation.audit.schedule import audit

BARE = {"system.nominal_hz": 50, "dynamics": {"load_damping_pu": 0, "motors": False}}
MACHINE = unit("G", 30_000, rating_mva=30_000, inertia_s=5, governor="none", must_run=True)
RAMP = {"name": "ramp", "delivery_s": 10, "price_per_mw_h": 4}


def held(result):
    return result.service_mw.squeeze("scenario").values.squeeze()


@pytest.mark.parametrize(("nadir_hz", "loss_mw"), [(0.8, 1200), (0.5, 1200), (0.3, 500)])
def test_it_buys_the_closed_form_s_amount(nadir_hz, loss_mw):
    settings = BARE | step(loss_mw, nadir_hz=nadir_hz) | {"service": [RAMP]}
    result = freqloop.solve(case([20_000, 25_000], MACHINE), overrides=settings)
    needed_mw = loss_mw**2 * 10 / (2 * 6000 * nadir_hz)
    assert result.status == "secure"
    assert held(result) == pytest.approx([needed_mw] * 2, rel=0.01)
    assert result.cost_by_part.sel(cost_part="services") == pytest.approx(4 * held(result).sum())
    assert result.lower_bound <= 450_000 + 8 * needed_mw


def test_it_mixes_a_dear_fast_service_with_a_cheap_slow_one():
    fast = {"name": "fast", "delivery_s": 1, "price_per_mw_h": 20}
    settings = BARE | step(1200, nadir_hz=0.4) | {"service": [RAMP, fast]}
    result = freqloop.solve(case([20_000], MACHINE), overrides=settings)
    fast_mw = np.arange(0.0, 1000)
    slow_mw = np.maximum((1200 - fast_mw) ** 2 * 5 / (2400 - fast_mw / 2), 1200 - fast_mw)
    assert held(result) @ [4, 20] == pytest.approx((4 * slow_mw + 20 * fast_mw).min(), rel=0.01)


@pytest.mark.parametrize(("price", "spare_runs"), [(1, False), (40, True)])
def test_it_trades_a_service_against_a_machine(price, spare_runs):
    spare = MACHINE | {"name": "S", "must_run": False, "no_load_cost_per_h": 20_000}
    settings = BARE | step(1200, nadir_hz=0.4) | {"service": [RAMP | {"price_per_mw_h": price}]}
    result = freqloop.solve(case([20_000], MACHINE, spare), overrides=settings)
    assert bool(result.commitment.sel(unit="S")) == spare_runs
    assert held(result) == pytest.approx(1500 if spare_runs else 3000, rel=0.01)


def test_it_trades_a_service_against_the_largest_infeed():
    infeed = unit("N", 1500, 1.0, rating_mva=1500, inertia_s=0.01, governor="none", must_run=True)
    trip = {"contingency": [{"kind": "unit_trip", "units": ["N"]}], "limits": {"nadir_hz": 0.5}}
    result = freqloop.solve(
        case([20_000], MACHINE, infeed), overrides=BARE | trip | {"service": [RAMP]}
    )
    best_mw = 9 * 600 / (2 * 4)  # it saves 9 per MW, and needs infeed^2 / 600 of the service
    assert result.cost == pytest.approx(200_000 - 9 * best_mw + 4 * best_mw**2 / 600, abs=20)


def with_store(**fields):
    store = {"name": "B", "discharge_mw": 2000, "charge_mw": 0, "capacity_mwh": 400}
    system = case([20_000], MACHINE, storage=[store | {"initial_mwh": 400} | fields])
    service = RAMP | {"providers": "storage", "sustain_s": 895, "price_per_mw_h": 0.1}
    return system, BARE | step(1200, nadir_hz=0.8) | {"service": [service]}


def test_a_store_keeps_the_energy_behind_its_service():
    system, settings = with_store()
    result = freqloop.solve(system, overrides=settings)
    assert result.status == "secure"
    assert held(result) == pytest.approx(1500, rel=0.01)
    assert result.energy_mwh.item() == pytest.approx(held(result) / 4)

    posed = problem(system, settings)
    schedule = schedule_in(result, posed)
    assert not audit(posed, schedule)
    drained = replace(schedule, output_mw=schedule.output_mw + np.array([-100, 100]))
    assert [v.constraint for v in audit(posed, drained)] == [
        "energy behind the reserve and services"
    ]


@pytest.mark.parametrize("short", [{"discharge_mw": 1100}, {"initial_mwh": 290}])
def test_too_small_a_provider_is_proven_infeasible(short):
    system, settings = with_store(**short)
    assert freqloop.solve(system, overrides=settings).status == "infeasible"


@pytest.mark.parametrize("within_ramp", [False, True])
def test_reserve_and_services_share_one_headroom(within_ramp):
    reserve = {"name": "spin", "requirement_mw": [30]}
    system = case(
        [150],
        unit("A", 200, 10),
        unit("B", 100, 50, p_min_mw=100, no_load_cost_per_h=1e5),
        renewables=[{"name": "W", "forecast_mw": [40], "energy_cost_per_mwh": 30}],
        reserves=[reserve],
        reserve_within_ramp=within_ramp,
    )
    services = [{"name": name, "providers": ["A"], "held_mw": 20} for name in "xy"]
    result = solve(system, {"service": services})
    assert result.dispatch_mw.sel(unit="A").item() == pytest.approx(200 - 30 - 40)

    posed = problem(system, {"service": services})
    schedule = schedule_in(result, posed)
    twice = replace(schedule, output_mw=schedule.output_mw + np.array([20, 0, -20]))
    assert [(v.constraint, v.amount) for v in audit(posed, twice)] == [("maximum output", 20)]


def test_a_provider_that_trips_takes_its_service_away():
    twins = [unit(n, 3000, 20, inertia_s=0.01, governor="none", must_run=True) for n in "AB"]
    twins[0] |= {"p_min_mw": 1200}
    trip = {"contingency": [{"kind": "unit_trip", "units": ["A"]}], "limits": {"nadir_hz": 0.8}}
    service = {"service": [RAMP | {"providers": ["A", "B"]}]}
    result = freqloop.solve(case([20_000], MACHINE, *twins), overrides=BARE | trip | service)
    by_unit = result.service_by_unit_mw.values.ravel()
    assert by_unit == pytest.approx([0, 0, 1500], rel=0.01)


@pytest.mark.parametrize(("allowed_mw", "tripped_mw"), [(0, 0), (400, 400)])
def test_relays_trip_no_more_than_is_allowed(allowed_mw, tripped_mw):
    relays = [{"at_hz": hz, "share": 0.02} for hz in (0.5, 0.6)]
    event = {"kind": "load_step", "mw": 1200, "tripped_load_mw": allowed_mw}
    settings = BARE | {"contingency": [event], "service": [RAMP], "relay": relays}
    result = freqloop.solve(case([20_000], MACHINE), overrides=settings)
    assert result.status == "secure"
    assert result.tripped_load_mw.item() == pytest.approx(tripped_mw)

    def nadir_hz(held_mw):
        left_mw = np.sqrt(1200**2 - 2 * held_mw / 10 * 3000)
        return 0.5 + max(left_mw - 400, 0) ** 2 * 5 / held_mw / 6000

    needed_mw = brentq(lambda mw: nadir_hz(mw) - 0.6, 800, 2399) if allowed_mw else 2400
    assert held(result) == pytest.approx(needed_mw, rel=0.01)


def test_auto_is_near_brute_force_and_its_bound_is_below():
    system, service = random_system(1, 4, 1), {"name": "f", "delivery_s": 1, "bus": 2}
    base = step(40, nadir_hz=0.35) | {"dynamics.response_cap": "none"}
    result = solve(system, base | {"service": [service | {"price_per_mw_h": 30}]})

    def excess_hz(mw, online):
        posed = problem(system, base | {"service": [service | {"held_mw": mw}]})
        return metrics(posed, online=[*online, 1])[..., NADIR].max() - 0.35

    costs = []
    for online in (on for on in product((0, 1), repeat=4) if sum(on)):
        fleet = [u.replace(must_run=True) for u, on in zip(system.thermal, online) if on]  # noqa: B905
        if (plain := solve(system.replace(thermal=fleet))).status == "unchecked":
            if excess_hz(60, online) > 0:
                continue
            mw = excess_hz(0, online) > 0 and brentq(excess_hz, 0, 60, (online,), xtol=0.02)
            costs.append(plain.cost + 30 * mw)
    assert result.lower_bound <= min(costs) + 1e-6
    assert result.cost == pytest.approx(min(costs), rel=0.005)


def test_a_user_s_cut_acts_on_the_amounts():
    def more(failure):
        return freqloop.Cut({}, max(failure.services["ramp"] + 200, 1400), services={"ramp": 1})

    settings = BARE | step(1200, nadir_hz=0.7) | {"service": [RAMP]}
    result = freqloop.solve(case([20_000], MACHINE), overrides=settings, method=more)
    assert (result.status, held(result)) == ("secure", pytest.approx(1800))


@pytest.mark.parametrize("algorithm", ["extensive", "l_shaped", "progressive_hedging"])
def test_each_scenario_holds_what_it_needs(algorithm):
    days = [{"name": n, "probability": 0.5, "load_factor": [s]} for n, s in (("a", 1), ("b", 0.5))]
    event = {"kind": "forecast_error", "load": 0.06}
    settings = BARE | {
        "contingency": [event],
        "limits": {"nadir_hz": 0.4},
        "service": [RAMP],
        "scenarios": {"members": days},
        "stochastic.algorithm": algorithm,
    }
    result = freqloop.solve(case([20_000], MACHINE), overrides=settings)
    assert result.status == "secure"
    assert result.service_mw.values.ravel() == pytest.approx([3000, 750], rel=0.01)


@pytest.mark.parametrize(
    ("key", "table", "words"),
    [
        ("service", {"trigger_hz": 49.5}, r"service.1.trigger_hz.*write 0.5"),
        ("service", {"activation": "proportional"}, r"service.1.full_at_hz.*Give one"),
        ("service", {"full_at_hz": 0.5}, r"service.1.full_at_hz.*Remove it"),
        ("service", {"providers": ["thermol"]}, r"service.1.providers.*thermal"),
        ("service", {"held_mw": [1, 2, 3]}, r"service.1.held_mw.*Give one"),
        ("service", {"held_mw": 9, "max_mw": 5}, r"service.1.held_mw.*Correct one"),
        ("service", {"delay": 1}, r"service.1.delay.*delay_s"),
        ("service", {"delivery_s": -1}, r"service.1.delivery_s.*0"),
        ("relay", {"at_hz": 49.0, "share": 0.1}, r"relay.1.at_hz.*write 0.5"),
        ("relay", {"at_hz": 1, "share": 5}, r"relay.1.share.*write 0.05"),
    ],
)
def test_a_bad_service_or_relay_names_the_key_and_the_cure(key, table, words):
    table = table | {"name": "x"} if key == "service" else table
    with pytest.raises(freqloop.InputError, match=words):
        freqloop.load(case([10, 10], unit("G", 50)), {key: [table]})


def test_a_setting_finds_a_service_by_name():
    study = freqloop.load(case([10], unit("G", 50)), {"service": [RAMP, RAMP | {"name": "FFR"}]})
    changed = freqloop.load(study, {"service.FFR.max_mw": 5})
    assert [service.max_mw for service in changed.service] == [None, 5]
    with pytest.raises(freqloop.InputError, match="none is named 'fr'"):
        freqloop.load(study, {"service.FR.max_mw": 5})
