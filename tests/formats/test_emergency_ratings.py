"""Emergency ratings and contingencies in other tools' files."""

import json

import pytest
from builders import problem, solve

import freqloop
from freqloop.formats.results.resuming import checkpoint_of


def instance(path, contingencies, **limits):
    """The triangle, for UnitCommitment.jl."""
    limits = {f"{kind} flow limit (MW)": mw for kind, mw in limits.items()}
    document = {
        "Parameters": {"Time horizon (h)": 1},
        "Buses": {bus: {"Load (MW)": 150 * (bus == "c")} for bus in "abc"},
        "Generators": {
            f"g{bus}": {
                "Bus": bus,
                "Production cost curve (MW)": [0, 200],
                "Production cost curve ($)": [0, 200 * price],
            }
            for bus, price in (("a", 10), ("c", 50))
        },
        "Transmission lines": {
            a + b: {"Source bus": a, "Target bus": b, "Susceptance (S)": 10, **limits}
            for a, b in ("ab", "bc", "ac")
        },
        "Contingencies": contingencies,
    }
    (path := path / "instance.json").write_text(json.dumps(document))
    return path


ONE = {"c1": {"Affected lines": ["ac"]}}


@pytest.mark.parametrize(("limits", "cost"), [({"Emergency": 120}, 2700), ({}, 1500)])
def test_a_files_contingencies_hold_and_survive_conversion(tmp_path, limits, cost):
    path = instance(tmp_path, ONE, Normal=100, **limits)
    assert solve(path).cost == pytest.approx(cost)
    for target in ("native", "native.xlsx"):
        converted = freqloop.convert(path, tmp_path / target)
        assert freqloop.load(converted).case.lines == freqloop.load(path).case.lines


def test_other_contingencies_are_left_out_with_a_warning(tmp_path):
    others = {"two": {"Affected lines": ["ab", "ac"]}, "trip": {"Affected generators": ["ga"]}}
    read = freqloop.load(instance(tmp_path, others)).case
    assert not any(line.contingency for line in read.lines)
    assert "several lines are left out: two." in read.warnings[0]
    assert "a generator are left out: trip." in read.warnings[1]
    with pytest.raises(freqloop.InputError, match=r"Contingencies > c1.*'acc'.*'ac'"):
        freqloop.load(instance(tmp_path, {"c1": {"Affected lines": ["acc"]}}))


def test_a_checkpoint_from_before_outages_resumes_without_its_answers(tmp_path):
    before = problem(instance(tmp_path, {}, Normal=100))
    checkpoint_of(before, tmp_path, resume=False).put(key := "0" * 32, {"values": [1]})
    now = instance(tmp_path, ONE, Normal=100, Emergency=120)
    with pytest.raises(freqloop.InputError, match="the line outages"):
        checkpoint_of(problem(now), tmp_path, resume=True)
    index = json.loads((path := tmp_path / "checkpoint/checkpoint.json").read_text())
    del index["question"]["the line outages"], index["question"]["network"]["outages"]
    path.write_text(json.dumps(index))
    assert checkpoint_of(problem(now), tmp_path, resume=True).get(key) is None
    assert checkpoint_of(problem(now, {"network.outages": "none"}), tmp_path, resume=True).get(key)


def test_matpower_gives_rate_c_or_else_rate_b(tmp_path):
    rates = ("100 110 120", "100 110 0", "100 0 0", "0 0 90", "100 110 Inf")
    (tmp_path / "two.m").write_text(
        "function mpc = two\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 230 1 1.1 0.9];\n"
        "mpc.gen = [1 50 0 30 -30 1 100 1 100 0];\nmpc.gencost = [2 0 0 2 10 0];\n"
        f"mpc.branch = [{';'.join(f'1 2 0 0.1 0 {mw} 0 0 1' for mw in rates)}];\n"
    )
    emergency_mw = problem(tmp_path / "two.m").grid.network.emergency_mw
    assert emergency_mw.tolist() == [120, 110, 100, 90, float("inf")]


def test_psse_gives_rate_b_or_else_rate_c(tmp_path):
    rates = ("100,110,120", "100,0,120", "100,0,0")
    lines = ["0,100,33,0,1,60", "", "", "1,'A',230,3", "2,'B',230,1", "0", "2,'1',1,1,1,50,0"]
    lines += ["0", "0", "1,'1',50,0,99,-99,1,0,100,0,0.2,0,0,1,1,100,100,0", "0"]
    lines += [f"1,2,'{k}',0,0.1,0,{mw}" for k, mw in enumerate(rates)]
    lines += ["0", "1,2,0,'T',1,1,1,0,0,2,'',1", "0,0.1,100", "1,0,0,70,80,90", "1,0", "0", "Q"]
    (tmp_path / "two.raw").write_text("\n".join(lines))
    assert problem(tmp_path / "two.raw").grid.network.emergency_mw.tolist() == [110, 120, 100, 80]


def test_rts_gmlc_gives_the_short_term_rating(shared):
    first = freqloop.load(shared / "studies/rts-gmlc-day.toml").case.lines[0]
    assert (first.rating_mw, first.emergency_rating_mw) == (175, 200)
