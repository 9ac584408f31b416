"""Solvers that Pyomo calls give the verdicts and bounds of the built-in one."""

import shutil
from pathlib import Path

import pytest
from builders import solve
from pyomo.opt import SolverResults

from freqloop.uc.solvers.solver_verdicts import verdict_of

FAULTS = Path(__file__).parents[1] / "formats/faults"
SOLVERS = [
    pytest.param(name, marks=pytest.mark.skipif(not shutil.which(file), reason=f"needs {file}"))
    for name, file in (("glpk", "glpsol"), ("cbc", "cbc"))
] + ["appsi_highs"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_infeasible_is_diagnosed(solver):
    path = FAULTS / "glpk-infeasible/case.json"
    result = solve(path, solver=solver)
    assert result.status == "infeasible"
    assert "period 4" in result.reasons


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("gap", [0.005, 0.05])
def test_reaching_the_gap_gives_a_bound_within_it(solver, gap):
    path = FAULTS / "glpk-bound/eight.json"
    result = solve(path, solver=solver, gap=gap)
    assert result.cost * (1 - gap) - 1e-6 <= result.lower_bound <= solve(path).cost + 1e-6


@pytest.mark.parametrize(
    ("solver", "log"),
    [
        (
            "glpk",
            "+  812: mip = 2.500000000e+05 >= 2.400000000e+05 4.0% (9; 0)\nTIME LIMIT EXCEEDED;",
        ),
        ("cbc", "Result - Stopped on time limit\n\nLower bound:                    240000.000\n"),
    ],
)
def test_a_stopped_solver_keeps_its_bound(solver, log):
    verdict = verdict_of(solver, SolverResults(), log)
    assert not verdict.finished
    assert 239_999.99 < verdict.bound <= 240_000
