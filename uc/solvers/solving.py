"""The model on a solver."""

import time
from dataclasses import replace
from math import inf

from ...grid.record import Floats
from ..formulation.model import UnitCommitment, Values
from .base import Outcome, Request, Solver
from .highs import Highs


def make_solver(model: UnitCommitment) -> Solver:
    """The study's solver, loaded with the model's rows."""
    settings = model.problem.study.solve
    solver: Solver
    if settings.solver.lower() == "highs":
        solver = Highs(model.pyomo, settings.seed)
    else:
        from .other_solvers import PyomoSolver

        solver = PyomoSolver(model.pyomo, settings.solver)
    solver.add_block(model.pyomo)
    return solver


def solve_with_lines(model: UnitCommitment, solver: Solver, request: Request) -> Outcome:
    """Solve, add the line limits that the solution violates, and repeat until there are none."""
    deadline, bound = time.monotonic() + request.seconds, -inf
    while True:
        outcome = solver.solve(replace(request, seconds=deadline - time.monotonic()))
        bound = max(bound, outcome.bound)
        if outcome.values is None:
            return replace(outcome, bound=bound)
        if not (rows := model.add_violated_line_limits(lookup(solver, outcome.values))):
            return replace(outcome, bound=bound)
        solver.add_rows(rows)


def lookup(solver: Solver, values: Floats) -> Values:
    """A solution as a function of variables."""
    return lambda variables: values[solver.columns(variables)]
