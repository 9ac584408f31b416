"""The unit commitment model on a solver."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import inf

import numpy as np
from pyomo.core import Constraint, Var, VarList

from ..grid.record import Flags, Floats, Ints
from .formulation.model import UnitCommitment, Values
from .solvers.base import Request, Solver
from .solvers.highs import Highs
from .solvers.line_limits import LineLimits, PowerFlow, solve_lazily
from .solvers.matrix_model import Program
from .solvers.outcome import Outcome
from .solvers.sparse_rows import Expression


class Milp:
    """A model on the study's solver, with the line limits that its solutions have needed."""

    def __init__(self, model: UnitCommitment, deadline: float = inf) -> None:
        """It has no objective yet. `deadline` is on the clock of `time.monotonic`."""
        self.model, self._deadline, self.seconds = model, deadline, 0.0
        settings = model.problem.study.solve
        self.objective: Expression = 0.0
        self.solver: Solver
        if settings.solver.lower() == "highs":
            self.solver = Highs(settings.seed)
        else:
            from .solvers.other_solvers import PyomoSolver

            self.solver = PyomoSolver(model.pyomo, settings.solver)
        self.solver.add_block(model.pyomo)
        columns = self.solver.columns
        on = np.array([columns(unit) for unit in model.online], dtype=np.intp)
        self.statuses: Ints = on.reshape(-1, model.problem.time.periods).T
        """Their columns, by period and thermal unit."""
        flows = [PowerFlow(f.network, columns(f.sources), f.shares, f.load_mw) for f in model.flows]
        self._limits = LineLimits(flows)

    @property
    def out_of_time(self) -> bool:
        """Whether the deadline has passed."""
        return time.monotonic() >= self._deadline

    def minimise(self, objective: Expression) -> None:
        """Set the objective."""
        self.objective = objective
        self.solver.minimise(objective)

    def lookup(self, values: Floats) -> Values:
        """A solution as a function of variables."""
        return lambda variables: values[self.solver.columns(variables)]

    def solve(self, request: Request, timed: bool = True) -> Outcome:
        """A solution within every line limit. Unless `timed`, it may run past the deadline."""
        with self.timing():
            return solve_lazily(
                lambda seconds: self.solver.solve(replace(request, seconds=seconds)),
                self.add_violated_limits,
                self._deadline - time.monotonic() if timed else inf,
            )

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Count the time spent inside as the solver's."""
        began = time.monotonic()
        yield
        self.seconds += time.monotonic() - began

    def add_violated_limits(self, values: Floats) -> bool:
        """Give the solver the lazy constraints that a solution violates. False if there is none."""
        if places := self._limits.violated(values):
            self.solver.add_matrix(*self._limits.constraints(places, len(self.solver.lower)))
            self._limits = self._limits.adding(places)
        angles = self.model.add_violated_angle_constraints(self.lookup(values))
        self.solver.add_constraints(angles)
        return bool(places or angles)

    def rounded(self, outcome: Outcome, warm: bool = False) -> Outcome:
        """Solve again with the binaries rounded and fixed, for an exact dispatch and cost."""
        if outcome.values is None:
            return outcome
        fixed = self.solver.integers, outcome.values[self.solver.integers].round()
        return self.solve(Request(relaxed=True, fixed=fixed, warm=warm), timed=False)

    def held(self, free: Flags) -> Flags:
        """The statuses that are free in no scenario. Scenarios share their variables."""
        days, span = len(self.model.problem.time.days), self.model.problem.time.span
        return np.tile(~free.reshape(days, span, -1).any(axis=0), (days, 1))

    def column_periods(self, further: Iterable[tuple[int, Expression]] = ()) -> Ints:
        """By column, its period of the day or -1. `further` gives some variables theirs."""
        model, span = self.model, self.model.problem.time.span
        period = np.full(len(self.solver.lower), -1)
        for series in model.formulation.component_objects(Var):
            if len(series) in (span, model.problem.time.periods) and type(series) is not VarList:
                period[self.solver.columns(series.values())] = np.arange(len(series)) % span
        for t, variable in [*further, *(model.recourse.actions if model.recourse else [])]:
            period[self.solver.columns([variable])] = t % span
        return period

    def in_highs(self) -> Highs:
        """The solver, or a copy of what it holds, since only HiGHS gives its arrays."""
        if isinstance(self.solver, Highs):
            return self.solver
        copy = Highs()
        copy.add_variables(self.solver.variables)
        copy.lower, copy.upper = self.solver.lower, self.solver.upper
        copy.integers = self.solver.integers
        copy.add_constraints(self.model.pyomo.component_data_objects(Constraint, active=True))
        copy.minimise(self.objective)
        return copy

    def as_program(self, highs: Highs | None = None) -> Program:
        """What the solver holds, as arrays. `highs` is the answer of `in_highs`, if at hand."""
        name = "highs" if isinstance(self.solver, Highs) else self.model.problem.study.solve.solver
        return replace((highs or self.in_highs()).as_program(), limits=self._limits, solver=name)
