"""The model in users' hands: `build_model`, `extend` and `export`."""

import json

import highspy
import pyomo.environ as pyo
import pytest
from builders import case, solve, unit
from stormy import farm, study, windy
from test_shortcuts import fleet
from typer.testing import CliRunner

import freqloop
from freqloop.cli.main import app

NOON = {"horizon.first_period": 12, "horizon.periods": 1}
TWO = case([50, 80], unit("cheap é", 100, 10), unit("dear", 100, 30, p_min_mw=5))


def congested():
    """A line binds, and curtailed wind gives the objective a constant term."""
    lines = [
        {"name": i, "from_bus": i, "to_bus": (i + 1) % 3, "reactance_pu": 0.1, "rating_mw": mw}
        for i, mw in enumerate((500, 500, 50))
    ]
    system = case(
        [120, 60],
        unit("far", 200, 10, bus=0, min_up_h=2, startup_cost=50, initial_state_h=-3),
        unit("near é", 200, 40, bus=2, p_min_mw=10),
        buses=[{"name": i, "load_weight": int(i == 2)} for i in range(3)],
        lines=lines,
        renewables=[farm("W", 2, 20, bus=0)],
    )
    return freqloop.load(system, {"costs.wind_curtailment": 7})


def repaired():
    """Two lines fail, and one crew must choose."""
    lines = [
        {
            "name": f"L{i}",
            "from_bus": i,
            "to_bus": (i + 1) % 3,
            "reactance_pu": 0.1,
            "rating_mw": mw,
        }
        for i, mw in enumerate((90, 90, 25))
    ]
    system = case(
        [60] * 5,
        unit("G0", 100, 10, bus=0),
        unit("G1", 100, 90, bus=1, p_min_mw=5),
        buses=[{"name": i, "load_weight": i} for i in range(3)],
        lines=lines,
    )
    out = {"outages": [{"line": name, "period": 2} for name in ("L0", "L2")]}
    return study(system, [out], restoration={"crews": 1, "repair_h": 1, "reserve_rule": False})


STUDIES = {"lines": congested, "scenarios": lambda: windy(0, count=2, periods=3), "crews": repaired}


def optimum_in(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    return highs.getInfo().objective_function_value


@pytest.mark.parametrize("name", STUDIES)
def test_plain_pyomo_and_plain_highs_give_the_cost_without_frequency_limits(name, tmp_path):
    given = STUDIES[name]()
    model = freqloop.build_model(given)
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0, "threads": 1})
    for path in (tmp_path / "day.mps", tmp_path / "day.lp"):
        result = solve(given, method="none", export=path)
        assert optimum_in(path) == pytest.approx(result.cost)
    assert pyo.value(model.cost) == pytest.approx(result.cost)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["day.lp", "day.mps"]


def test_handles_and_exported_names_go_by_unit_and_period(tmp_path):
    model = freqloop.build_model(congested())
    pyo.SolverFactory("highs").solve(model, options={"threads": 1})
    assert model.output["near é", 1].value == pytest.approx(45)  # 75 MW fit through the triangle
    assert [model.start["far", t].value for t in model.periods] == pytest.approx([1, 0])
    assert model.status["near é", 1].value == pytest.approx(1)
    result = solve(congested(), export=tmp_path / "day.lp", solver="appsi_highs")
    text = (tmp_path / "day.lp").read_text()
    assert "commitment.on(far,2)" in text
    assert text.count("lines.limit(") >= 6
    assert optimum_in(tmp_path / "day.lp") == pytest.approx(result.cost)


def test_the_command_exports_the_cuts_and_refuses_other_formats(tmp_path):
    command = [
        "solve",
        "three-area",
        "--method",
        "inertia",
        "--gap",
        "0",
        "--out",
        str(tmp_path / "o"),
    ]
    command += [f"--set={key}={value}" for key, value in NOON.items()]
    assert CliRunner().invoke(app, [*command, "--export", str(tmp_path / "a.mps")]).exit_code == 0
    result = freqloop.open_result(tmp_path / "o")
    assert optimum_in(tmp_path / "a.mps") == pytest.approx(result.cost)
    assert result.cost > 1.0001 * json.loads(result.baseline)["cost"]
    with pytest.raises(freqloop.InputError, match=r"\.mps or \.lp"):
        solve(TWO, export=tmp_path / "a.txt")


def energy_cap(name, mwh):
    """Over all periods and scenarios, through a block and a variable of its own."""

    def extend(model):
        model.cover = block = pyo.Block()
        block.energy = pyo.Var(bounds=(0, mwh))
        total = sum(mw for key, mw in model.output.items() if key[0] == name)
        block.total = pyo.Constraint(expr=block.energy == total)

    return extend


def test_a_users_constraint_has_its_closed_form_cost():
    assert solve(TWO, extend=energy_cap("cheap é", 100)).cost == pytest.approx(100 * 10 + 30 * 30)
    assert solve(TWO, extend=lambda m: m.status["dear", 2].fix(1)).cost == pytest.approx(1400)
    none = solve(TWO, extend=lambda m: m.output[:, 1].fix(0))
    assert none.status == "infeasible"
    assert "extend" in none.reasons


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        (lambda: fleet(18, 24), {"gap": 0.02}),
        (lambda: freqloop.load("three-area", NOON), {"gap": 0.01}),
        (lambda: windy(0, count=2, periods=3, stochastic__algorithm="hedging"), {}),
        (lambda: windy(0, count=2, periods=3, stochastic__plan="no_abrupt_drop"), {}),
        (repaired, {}),
    ],
    ids=["dives", "cuts", "decomposition", "given first stage", "restoration"],
)
def test_a_users_constraint_holds_whichever_algorithm_runs(source, settings):
    given = freqloop.load(source())
    energy = solve(given, **settings).dispatch_mw.sum(["scenario", "period"])
    name = max((each.name for each in given.case.thermal), key=lambda n: energy.sel(unit=n))
    cap = 0.95 * float(energy.sel(unit=name))
    result = solve(given, extend=energy_cap(name, cap), **settings)
    assert result.status in ("secure", "unchecked")
    assert result.dispatch_mw.sel(unit=name).sum() <= cap + 1e-4
    assert ("as one MILP" in result.assumptions) == (result.sizes["scenario"] > 1)


def test_the_baseline_meets_the_users_constraint_too():
    def all_on(model):
        model.status.fix(1)

    settings = {"overrides": NOON | {"solve.baseline": True}, "gap": 0.0}
    model = freqloop.build_model("three-area", NOON)
    all_on(model)
    pyo.SolverFactory("highs").solve(model, options={"threads": 1})
    result = freqloop.solve("three-area", extend=all_on, **settings)
    assert json.loads(result.baseline)["cost"] == pytest.approx(pyo.value(model.cost))


def test_a_schedule_that_violates_the_users_constraint_is_not_returned():
    caps = iter([200, 100])
    result = solve(TWO, extend=lambda model: energy_cap("cheap é", next(caps))(model))
    assert result.status == "no_solution"
    assert "violates a constraint of `extend`" in result.reasons


def adding(component):
    return lambda model: model.add_component("mine", component(model))


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (adding(lambda m: pyo.Constraint(expr=m.output["dear", 1] ** 2 <= 4)), "not linear"),
        (adding(lambda m: pyo.Objective(expr=m.output["dear", 1])), "objective"),
        (lambda m: m.objective.set_value(m.cost + m.output["dear", 1]), "objective"),
        (adding(lambda m: pyo.SOSConstraint(var=m.output, sos=1)), "SOSConstraint"),
        (lambda m: m.formulation.grid.deactivate(), "only add"),
        (lambda m: m.status["dear", 0], "count from 1"),
    ],
)
def test_what_no_search_could_honour_is_refused(extend, message):
    with pytest.raises(freqloop.InputError, match=message):
        solve(TWO, extend=extend)


def test_a_checkpoint_does_not_answer_for_other_constraints(tmp_path):
    def stop(_step):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(TWO, extend=energy_cap("cheap é", 100), out=tmp_path, progress=stop)
    assert list(tmp_path.glob("checkpoint/*.npz"))
    resumed = solve(TWO, extend=energy_cap("cheap é", 90), out=tmp_path, resume=True)
    assert resumed.cost == pytest.approx(90 * 10 + 40 * 30)
