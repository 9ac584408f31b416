"""Services and tripped load in a result's files, and the amounts of a schedule made elsewhere."""

import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest
from builders import case, step, unit

import freqloop
from freqloop.cli.display import show_result

BARE = {"system.nominal_hz": 50, "dynamics": {"load_damping_pu": 0, "motors": False}}
MACHINE = unit("G", 30_000, rating_mva=30_000, inertia_s=5, governor="none", must_run=True)
PEAKER = unit("P", 1000, 50, inertia_s=1e-3, governor="none", no_load_cost_per_h=1)
STORE = {"name": "B", "discharge_mw": 2000, "charge_mw": 0, "capacity_mwh": 300, "initial_mwh": 300}
RAMP = {"name": "ramp", "delivery_s": 10, "price_per_mw_h": 4}
OWN = RAMP | {"providers": ["B", "P"], "sustain_s": 895}  # the store's energy backs 1200 MW
DAYS = {
    "members": [
        {"name": name, "probability": 0.5, "load_factor": [share] * 2}
        for name, share in (("a", 1), ("b", 0.5))
    ]
}
ERROR = {"contingency": [{"kind": "forecast_error", "load": 0.06}]}


def study(service=OWN, **more):
    system = case([20_000, 20_000], MACHINE, PEAKER, storage=[STORE])
    settings = BARE | step(1200, nadir_hz=0.8) | {"service": [service], "solve.jobs": 1}
    return freqloop.load(system, settings | more)


def table(**columns):
    return pd.DataFrame(columns, index=[1, 2])


def nadir_hz(held_mw, loss_mw=1200):
    """The closed form for an even ramp over 10 s."""
    return pytest.approx(loss_mw**2 * 10 / (2 * 6000 * np.array(held_mw)), rel=2e-3)


def violations(result):
    found = freqloop.summary(result)["audit"]["violations"]
    return [(v["constraint"], v["period"], round(v["amount"])) for v in found]


ON, FLAT = table(G=1, P=1), table(G=20_000, P=0, B=0)


def test_verifying_our_own_files_gives_the_same_figures(tmp_path):
    solved = freqloop.solve(study(), out=tmp_path)
    amounts = pd.read_csv(tmp_path / "services.csv", index_col="period")
    providers = pd.read_csv(tmp_path / "service_providers.csv", index_col="period")
    assert amounts.ramp.tolist() == pytest.approx([1500] * 2, rel=0.01)
    assert providers.sum(axis=1).tolist() == pytest.approx(amounts.ramp.tolist())
    assert freqloop.summary(solved)["services"]["ramp"]["cost"] == pytest.approx(12_000, rel=0.01)
    files = tmp_path / "commitment.csv", tmp_path / "dispatch.csv"
    for again in (
        freqloop.verify(study(), *files),
        freqloop.verify(study(), solved),
        freqloop.verify(study(), solved, services=solved.service_by_unit_mw),
    ):
        assert (again.status, violations(again)) == ("secure", [])
        assert again.cost == pytest.approx(solved.cost)
        assert again.service_by_unit_mw.values == pytest.approx(solved.service_by_unit_mw, abs=1e-5)
    (amounts * 0.9).to_csv(tmp_path / "services.csv")  # the providers' table is now stale
    assert freqloop.verify(study(), *files).nadir_hz.values.ravel() == nadir_hz(0.9 * amounts.ramp)


@pytest.mark.parametrize("dispatch", [FLAT, None])
def test_what_providers_cannot_hold_is_a_violation_and_is_not_simulated(dispatch):
    result = freqloop.verify(study(), table(G=1, P=[1, 0]), dispatch, services=table(ramp=2000))
    assert violations(result) == [("providers' headroom", 2, 800)]
    assert result.nadir_hz.values.ravel() == nadir_hz([2000, 1200])
    assert "800 MW of it in period 2" in result.warnings


def test_a_provider_delivers_no_more_than_it_has_whatever_its_table_says():
    claimed = table(**{"B: ramp": [2000, 1200], "P: ramp": [0, 800]})
    result = freqloop.verify(study(), table(G=1, P=0), FLAT, services=claimed)
    assert {period for _, period, _ in violations(result)} == {1, 2}
    assert result.nadir_hz.values.ravel() == nadir_hz([1200, 1200])


def test_reserve_and_services_are_fitted_into_one_headroom():
    def verified(amount_mw):
        system = study().case.replace(reserves=[{"name": "spin", "requirement_mw": [10_500] * 2}])
        return freqloop.verify(study().replace(case=system), ON, FLAT, services=amount_mw)

    result = verified(table(ramp=[1700, 1900]))  # G has 10,000 MW to spare, and P and B 2,200
    assert violations(result) == [("providers' headroom", 2, 200)]
    assert result.nadir_hz.values.ravel() == nadir_hz([1700, 1700])


def test_without_amounts_only_what_is_fixed_is_held():
    result = freqloop.verify(study(OWN | {"price_per_mw_h": 0}), ON)
    assert (result.status, result.service_mw.max()) == ("insecure", 0)
    assert "nothing is held of: ramp" in result.assumptions
    fixed = study(OWN | {"held_mw": [1600, 2000]})
    assert freqloop.verify(fixed, ON, FLAT).nadir_hz.values.ravel() == nadir_hz([1600, 2000])


def test_a_series_of_fixed_amounts_stays_with_its_periods():
    system, settings = case([20_000] * 3, MACHINE), BARE | step(1200) | {"horizon.first_period": 2}
    for held_mw in ([1300, 1600, 2000], [1600, 2000]):
        later = freqloop.load(system, settings | {"service": [RAMP | {"held_mw": held_mw}]})
        assert freqloop.simulate(later, period=2).nadir_hz.item() == nadir_hz(2000)
        assert freqloop.verify(later, table(G=1)).service_mw.values.ravel().tolist() == [1600, 2000]


def test_simulate_takes_amounts_by_name():
    assert freqloop.simulate(study(RAMP), services={"ramp": 1800}).nadir_hz.item() == nadir_hz(1800)
    short = freqloop.simulate(study(), online=["G"], services={"ramp": 1800})
    assert (short.nadir_hz.item(), "600 MW" in short.warnings) == (nadir_hz(1200), True)


def test_a_repair_buys_what_is_lacking_and_leaves_the_rest():
    result = freqloop.verify(study(RAMP), ON, FLAT, services=table(ramp=[1300, 1900]), repair=True)
    assert result.service_mw.values.ravel() == pytest.approx([1500, 1900], rel=0.01)
    assert freqloop.summary(result)["repair"]["changed_service_mw_h"] == pytest.approx(200, abs=15)


def test_each_scenario_has_its_own_amounts(tmp_path):
    stormy = study(RAMP, scenarios=DAYS, **ERROR)
    solved = freqloop.solve(stormy, out=tmp_path)
    for dispatch in (tmp_path / "dispatch.csv", None):
        again = freqloop.verify(stormy, tmp_path / "commitment.csv", dispatch)
        assert again.status == "secure"
        assert again.service_mw.values == pytest.approx(solved.service_mw.values, abs=1e-5)
    tried = freqloop.evaluate(stormy, ON, services=table(ramp=1250), method="none")
    assert tried.nadir_hz.values[:, 0].ravel() == nadir_hz(1250, np.array([1200, 600]))
    short = freqloop.verify(study(scenarios=DAYS), table(G=1, P=0), services=table(ramp=1500))
    assert {(name, mw) for name, _, mw in violations(short)} == {("providers' headroom", 300)}


def test_a_case_that_only_trips_load_says_so(tmp_path, capsys):
    relays = {"relay": [{"at_hz": 0.5, "share": 0.02}], "limits": {}}
    fixed = study(RAMP | {"held_mw": [1500, 3000]}, scenarios=DAYS, **relays, **ERROR)
    fixed = freqloop.load(fixed, {"fresh_scenarios": DAYS, "solve.method": "none"})
    facts = freqloop.summary(result := freqloop.solve(fixed, out=tmp_path))
    assert (facts["status"], facts["overtripped_periods"]) == ("insecure", [1])
    assert facts["worst"]["tripped_load_mw"] == pytest.approx(400)
    assert facts["worst_cases"][0]["margin"] < 0
    for risk in (facts["scenarios"], facts["fresh"]):
        assert risk["violation_probability"] == 0.5
        assert risk["mean_violation"]["tripped_load_mw"] == pytest.approx(400)
    assert pd.read_csv(tmp_path / "frequency.csv").tripped_load_mw.tolist() == [400, 0, 0, 0]
    show_result(result, tmp_path)
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "Relays trip more load than is allowed in period 1." in text
    assert "relay 1, 2%" in [
        t.get_text() for t in freqloop.plot(result, "trajectories").axes[1].texts
    ]


@pytest.mark.parametrize(
    ("services", "words"),
    [
        (table(ramp=1, rampe=1), "no service named 'rampe'"),
        (table(ramp=-5), "ramp is negative"),
        (table(**{"ramp": 1, "B: ramp": 2}), "more than its total in periods? 1"),
    ],
)
def test_bad_amounts_are_refused(services, words):
    with pytest.raises(freqloop.InputError, match=words):
        freqloop.verify(study(), ON, FLAT, services=services)


def test_a_fixed_amount_that_nobody_can_hold_is_explained():
    result = freqloop.solve(study(OWN | {"held_mw": [100, 2500]}))
    assert result.status == "infeasible"
    assert "'ramp' fall short of its fixed amount by up to 300 MW in period 2" in result.reasons


def test_the_model_has_a_handle_for_the_amounts():
    def at_least(model):
        model.more = pyo.Constraint(expr=model.service["ramp", 2] >= 1900)

    result = freqloop.solve(study(), extend=at_least)
    assert result.service_mw.values.ravel() == pytest.approx([1500, 1900], rel=0.01)


def test_accuracy_leaves_services_and_relays_out():
    settings = {"over": "point", "search": False}
    extras = {"service": [RAMP | {"held_mw": 9}], "relay": [{"at_hz": 0.05, "share": 0.05}]}
    plain = freqloop.accuracy("six-bus", **settings)
    result = freqloop.accuracy("six-bus", overrides=extras, **settings)
    assert result.reference_nadir_hz.item() == plain.reference_nadir_hz.item()
    assert "services and relays are left out" in result.warnings
