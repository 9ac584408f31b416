"""Any other MILP solver that Pyomo can call."""

import logging
from collections.abc import Iterable
from math import inf

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.constraint import ConstraintData
from scipy import sparse

from ...grid.errors import InputError
from ...grid.record import Floats
from .base import Request, Solver
from .outcome import INFEASIBLE, Outcome
from .solver_verdicts import verdict_of
from .sparse_rows import Expression

_OPTIONS = {
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "xpress": ("miprelstop", "timelimit"),
    "cbc": ("ratioGap", "seconds"),
    "glpk": ("mipgap", "tmlim"),
    "scip": ("limits/gap", "limits/time"),
    "highs": ("mip_rel_gap", "time_limit"),
}
"""The names of the gap and the time limit, by solver family. Others run with their defaults."""
_USUAL_GAP = 1e-4
"""The default of most solvers, assumed for one that takes no gap from us and reports no bound."""
_SLACK = 1e-2
"""Solution files round their numbers, so a constraint may seem broken by this much."""


class PyomoSolver(Solver):
    """Hands the whole model to the solver at every solve, without a warm start."""

    def __init__(self, model: pyo.Block, name: str) -> None:
        super().__init__()
        self._model, self._name = model, name
        model.formulation.lazy = pyo.ConstraintList()
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            self._solver = pyo.SolverFactory(name)
            if not self._solver.available(exception_flag=False):
                raise InputError(
                    f"Pyomo cannot find the solver '{name}'. Install it, or use the default, highs."
                )
        self._options = next((keys for family, keys in _OPTIONS.items() if family in name), None)

    def add_constraints(self, constraints: Iterable[ConstraintData]) -> None:
        """Constraints are in the model already."""

    def add_matrix(self, matrix: sparse.csr_array, lhs: Floats, rhs: Floats) -> None:
        for index, (lower, upper) in enumerate(zip(lhs.tolist(), rhs.tolist(), strict=True)):
            entries = slice(*matrix.indptr[index : index + 2])
            terms = zip(matrix.data[entries].tolist(), matrix.indices[entries], strict=True)
            body = pyo.quicksum(weight * self.variables[column] for weight, column in terms)
            self._model.formulation.lazy.add((lower, body + 0.0 * self.variables[0], upper))

    def minimise(self, objective: Expression) -> None:
        self._model.del_component("objective")
        self._model.objective = pyo.Objective(expr=objective)

    def solve(self, request: Request) -> Outcome:
        lower, upper = self._bounds(request)
        if (lower > upper).any():
            return INFEASIBLE
        if request.seconds <= 0:
            return Outcome()
        for variable, least, most in zip(
            self.variables, lower.tolist(), upper.tolist(), strict=True
        ):
            variable.bounds = (least, most)
            variable.set_value(min(max(least, 0.0), most), skip_validation=True)
        for column in self.integers:
            self.variables[column].domain = pyo.Reals if request.relaxed else pyo.Integers
        limits = (request.gap, int(min(request.seconds, 1e6)) + 1)
        options = dict(zip(self._options, limits, strict=True)) if self._options else {}
        if "highs" in self._name:
            # A process has one pool of HiGHS threads, which the built-in solver needs at this size.
            options["threads"] = 1
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            results = self._solver.solve(self._model, load_solutions=False, options=options)
            verdict = verdict_of(self._name, results, getattr(self._solver, "_log", None) or "")
            if verdict.infeasible:
                return INFEASIBLE
            if request.relaxed and not verdict.finished:
                return Outcome()
            if not len(results.solution):
                return Outcome(bound=verdict.bound)
            # Pyomo refuses to load what a solver that it counts as failed has found.
            results.solver.status = pyo.SolverStatus.ok
            self._model.solutions.load_from(results)
        values = np.array([variable.value for variable in self.variables], dtype=float)
        objective = float(pyo.value(self._model.objective))
        if request.relaxed:
            return Outcome(values, objective, objective)
        if not verdict.finished and not self._is_solution(values):
            return Outcome(bound=verdict.bound)
        # Some interfaces report the incumbent as the bound, which proves nothing.
        bound = verdict.bound if verdict.bound < objective - 1e-7 * abs(objective) else -inf
        if verdict.finished:
            gap = request.gap if self._options else max(request.gap, _USUAL_GAP)
            if self._options or bound == -inf:
                bound = max(bound, objective - gap * abs(objective))
        return Outcome(values, objective, bound)

    def _is_solution(self, values: Floats) -> bool:
        """A solver that is stopped early may hand back a point of the relaxation, or none."""
        whole = values[list(self.integers)]
        if not np.allclose(whole, whole.round(), rtol=0, atol=1e-4):
            return False
        rows = self._model.component_data_objects(pyo.Constraint, active=True)
        return all(min(row.lslack(), row.uslack()) > -_SLACK for row in rows)
