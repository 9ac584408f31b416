"""A program in arrays on a solver that Pyomo calls, with the duals of an LP."""

from dataclasses import replace
from functools import cache
from threading import Lock
from typing import Any

import numpy as np
from pyomo.core import Block, ConcreteModel, ConstraintList, Integers, Suffix, Var, quicksum

from .base import Request
from .outcome import Outcome

_ONE_AT_A_TIME = Lock()
"""Pyomo's solver interfaces share global state."""


def solve_elsewhere(program: Any, request: Request) -> Outcome:
    """The answer of a `Program`'s own solver. It gives no basis, and takes no limit on nodes."""
    model = ConcreteModel()
    block = model.formulation = Block(concrete=True)
    block.x, block.rows = Var(range(len(program.cost))), ConstraintList()
    x, matrix, sides = list(block.x.values()), program.matrix, []
    for variable, *bounds in zip(x, program.lower.tolist(), program.upper.tolist(), strict=True):
        variable.bounds = bounds
    for column in program.integers:
        x[column].domain = Integers
    block.nothing = Var(bounds=(0, 0))  # it keeps a constraint without entries in the model
    for row, (lhs, rhs) in enumerate(zip(program.lhs.tolist(), program.rhs.tolist(), strict=True)):
        entries = slice(*matrix.indptr[row : row + 2])
        terms = zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)
        body = quicksum([*(weight * x[column] for weight, column in terms), block.nothing])
        # A range is stated as two constraints, since interfaces differ on its dual.
        stated = [body >= lhs] * (lhs > -np.inf) + [body <= rhs] * (rhs < np.inf)
        sides += [(row, block.rows.add(side)) for side in ([body == lhs] if lhs == rhs else stated)]
    cost = quicksum(price * v for price, v in zip(program.cost.tolist(), x, strict=True) if price)
    outcome = _solved(model, cost + block.nothing + program.offset, program.solver, request)
    if outcome.values is None:
        return outcome
    outcome = replace(outcome, values=outcome.values[: len(x)])
    if not request.relaxed:
        return outcome
    duals = np.zeros(len(program.lhs))
    for row, side in sides:
        duals[row] += model.dual.get(side, 0.0)
    return replace(outcome, duals=duals)


@cache
def gives_duals(solver: str) -> bool:
    """Whether it gives the dual of the least 2 x with x >= 1, and with the usual sign."""
    model = ConcreteModel()
    block = model.formulation = Block(concrete=True)
    block.x, block.rows = Var(bounds=(0, 5)), ConstraintList()
    row = block.rows.add(block.x >= 1)
    _solved(model, 2 * block.x, solver, Request(relaxed=True))
    return bool(np.isclose(model.dual.get(row, 0.0), 2))


def _solved(model: Block, objective: Any, name: str, request: Request) -> Outcome:
    from .other_solvers import PyomoSolver  # slow to import

    if request.relaxed:
        model.dual = Suffix(direction=Suffix.IMPORT)
    with _ONE_AT_A_TIME:
        solver = PyomoSolver(model, name)
        solver.add_block(model)
        solver.minimise(objective)
        return solver.solve(request)
