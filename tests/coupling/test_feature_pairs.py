"""Every pair of features gives an audited, simulated result, or a refusal from the one table.

The runs are a covering array: each has many features, and every pair is in some run. A refusal
would hide the other pairs of its run, so each refused pair runs alone.
"""

import json
import random
import shutil
from itertools import combinations, product

import joblib
import pandas as pd
import pytest
from builders import case, unit
from pyomo.core import Constraint
from stormy import farm, scenarios

import freqloop
from freqloop.coupling.methods import confirmation
from freqloop.coupling.plan import CONFLICTS
from freqloop.dynamics.engines import scipy
from freqloop.dynamics.engines.andes import engine as andes

CHOICES = {
    "days": ("one day", "scenarios"),
    "algorithm": ("", "extensive", "l_shaped", "progressive_hedging"),
    "method": ("auto", "none", "multi-direction", "exact", "ramp", "bernstein", "function"),
    "verb": ("solve", "extend", "repair", "first stage"),
    "judge": ("batch", "scipy", "andes", "confirm"),
    "coupling": ("network", "network_areas", "tie_lines", "single_area"),
    "restoration": ("", "dc", "linear_ac"),
    "outages": ("", "outages", "splits"),
    "drop": ("", "abrupt drop"),
    "solver": ("", "other solver"),
    "storage": ("", "storage"),
    "droop": ("", "decided droop"),
}
"""A run takes one of each. An empty name is the feature's absence."""
NEED_SCENARIOS = (
    *("extensive", "l_shaped", "progressive_hedging", "first stage"),
    *("dc", "linear_ac", "outages", "splits", "abrupt drop"),
)
UNSTATED = [{"repair", "function"}, *({"one day", feature} for feature in NEED_SCENARIOS)]
"""`verify` takes no function, and without scenarios the others cannot be written down."""
REFUSED = [{"linear_ac", "abrupt drop"}, {"exact", "splits"}]
PAIRS = [
    {a, b}
    for one, other in combinations(CHOICES.values(), 2)
    for a, b in product(one, other)
    if a and b and {a, b} not in UNSTATED + REFUSED
]


def covering_runs():
    """Greedily: from a pair that is left, take of each choice what covers the most others."""
    draw, left, runs = random.Random(0), {frozenset(pair) for pair in PAIRS}, []

    def gain(run, feature):
        return sum(frozenset((feature, other)) in left for other in run)

    def completed(run):
        for options in [CHOICES["days"], *draw.sample(list(CHOICES.values()), len(CHOICES))]:
            if not run & set(options) and (options != CHOICES["days"] or run & {*NEED_SCENARIOS}):
                fits = [o for o in options if not any(p <= run | {o} for p in UNSTATED + REFUSED)]
                draw.shuffle(fits)
                run = run | {max(fits, key=lambda o: (gain(run, o), not o))} - {""}
        return run

    while left:
        starts = draw.choices(sorted(map(sorted, left)), k=6)
        tries = [completed(set(start)) for start in starts]
        runs.append(max(tries, key=lambda run: sum(gain(run, feature) for feature in run)))
        left -= {frozenset(pair) for pair in combinations(runs[-1], 2)}
    return runs


RUNS = covering_runs()


def chosen(features, choice):
    return next((name for name in CHOICES[choice] if name in features), CHOICES[choice][0])


def study_with(features):
    """A alone could serve the load, but has too little inertia for a step of 10 MW."""
    gains = {"gain_min_mw_per_hz": 5, "gain_max_mw_per_hz": 15, "gain_step_mw_per_hz": 10}
    store = {"name": "S", "bus": "b", "discharge_mw": 5, "charge_mw": 5, "capacity_mwh": 10}
    system = case(
        [90, 100],
        *(
            unit(name, 200, 10 * k, bus=bus, no_load_cost_per_h=100 * k, inertia_s=5, droop_pu=0.05)
            for k, (name, bus) in enumerate(zip("ABC", "abc", strict=True), 1)
        ),
        buses=[{"name": n, "area": a, "load_weight": 1} for n, a in zip("abc", "xxy", strict=True)],
        lines=[
            {"name": ends, "from_bus": ends[0], "to_bus": ends[1], "reactance_pu": 0.05}
            for ends in ("ab", "bc", "ac")
        ],
        renewables=[
            farm("W", 2, 30, bus="b", droop_pu=0.1, **gains if "decided droop" in features else {})
        ],
        storage=[store] * ("storage" in features),
    )
    judge, flow = chosen(features, "judge"), chosen(features, "restoration")
    settings = {
        "contingency": [{"kind": "load_step", "mw": 10, "bus": "b"}],
        "limits": {"rocof_hz_per_s": 0.22, "nadir_hz": 1.0},
        "dynamics": {"coupling": chosen(features, "coupling"), "duration_s": 6},
        "solve": {"engine": judge.replace("confirm", "batch"), "jobs": 1, "gap": 0.02},
    }
    settings["solve"] |= {"confirm": int(judge == "confirm"), "baseline": False}
    if (method := chosen(features, "method")) != "function":
        settings["solve"]["method"] = method
    if method == "exact":
        settings["dynamics"]["response_cap"] = "none"
    if "other solver" in features:
        settings["solve"]["solver"] = "glpk" if shutil.which("glpsol") else "appsi_highs"
    if "one day" not in features:
        lines = {"": [], "outages": ["ac"], "splits": ["ac", "bc"]}[chosen(features, "outages")]
        outages = [{"line": line, "period": 2} for line in lines]
        outages += [{"line": "ab", "period": 1}] * bool(flow and not lines)
        settings["scenarios"] = scenarios({}, {"forecast_mw": {"W": [30, 20]}, "outages": outages})
        settings["contingency"] += [{"kind": "storm"}] * ("splits" in features)
        settings["stochastic"] = {
            "algorithm": chosen(features, "algorithm") or "auto",
            "abrupt_drop": "abrupt drop" in features,
        }
        settings["costs"] = {"load_shedding": 1000}
    if flow:
        settings["restoration"] = {"crews": 1, "repair_h": 1, "reserve_rule": False, "flow": flow}
    return freqloop.load(system, settings)


def everything_on(failure):
    return freqloop.Cut(on=dict.fromkeys(failure.commitment, 1), at_least=3)


def keep_c_on(model):
    model.c_on = Constraint(expr=model.status["C", 1] == 1)


def run(features):
    given, verb = study_with(features), chosen(features, "verb")
    method = {"method": everything_on} if "function" in features else {}
    statuses = pd.DataFrame(1, index=[1, 2], columns=list("ABC"))
    if verb == "repair":
        return freqloop.verify(given, statuses.assign(B=0, C=0), repair=True)
    if verb == "first stage":
        return freqloop.evaluate(given, statuses, **method)
    return freqloop.solve(given, extend=keep_c_on if verb == "extend" else None, **method)


@pytest.fixture
def quick_andes(monkeypatch):
    """The reduced model answers in ANDES's place. All around that run is real."""

    class Run:
        failure = ""

        def __init__(self, metrics):
            self.metrics = metrics

    def outcomes(engine, trials):
        return list(map(Run, engine.reduced.metrics(trials))) if len(trials) else []

    monkeypatch.setattr(andes.AndesEngine, "outcomes", outcomes)
    monkeypatch.setattr(
        andes.AndesEngine, "trajectories", lambda engine, *a: engine.reduced.trajectories(*a)
    )
    for module in (andes, confirmation):
        monkeypatch.setattr(module, "measured", lambda run, *_: run.metrics)


@pytest.fixture
def quick_scipy(monkeypatch):
    """The periods, scenarios and proposals of a run are much alike. Each trial runs once."""
    found, peaks = {}, scipy.peaks

    def remembered(trial, limits, duration_s):
        arrays = [value for value in vars(trial).values() if hasattr(value, "shape")]
        key = joblib.hash((arrays, duration_s))
        if key not in found:
            found[key] = peaks(trial, limits, duration_s)
        return found[key]

    monkeypatch.setattr(scipy, "peaks", remembered)


def check(features):
    result = run(features)
    assert result.status == "secure" or "none" in features, result.reasons
    assert result.status in ("secure", "insecure") and result.simulations > 0
    assert json.loads(result.audit)["passed"], result.audit
    assert not result.lower_bound > result.cost + 1e-6
    named = {"l_shaped": "L-shaped", "progressive_hedging": "progressive hedging"}
    if (words := named.get(chosen(features, "algorithm"))) and "first stage" not in features:
        if "extend" in features:
            assert "not by decomposition" in result.assumptions
        else:
            assert words in result.algorithm and "extensive" not in result.algorithm
    if "repair" in features and result.status == "secure":
        assert json.loads(result.repair)["changed_statuses"] > 0
    if "extend" in features:
        assert result.commitment.sel(unit="C")[0] == 1


def test_the_runs_hold_every_pair():
    assert all(any(pair <= features for features in RUNS) for pair in PAIRS)


@pytest.mark.parametrize("features", RUNS, ids=lambda features: "+".join(sorted(features)))
def test_features_combine(features, quick_andes, quick_scipy):
    check(features)


def test_a_decomposition_answers_to_the_real_andes():
    check({"scenarios", "l_shaped", "andes", "ramp"})


@pytest.mark.parametrize("features", REFUSED, ids=lambda features: "+".join(sorted(features)))
def test_a_pair_without_meaning_is_refused_before_any_work(features, monkeypatch):
    monkeypatch.setattr("freqloop.uc.master.model_of", None)
    with pytest.raises(freqloop.InputError) as refusal:
        run(features)
    assert any(why in str(refusal.value) for reasons in CONFLICTS.values() for why in reasons)
