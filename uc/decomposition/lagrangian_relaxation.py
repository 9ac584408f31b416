"""A small relaxation of a restoration plan: the early periods, and the units in the storm's path.

Every other row leaves the model at its price in the LP relaxation. That is a Lagrangian relaxation,
so its bound holds, and it starts as high as that of the LP.
"""

from dataclasses import replace

import numpy as np
from pyomo.core import Var, VarList

from ...grid.record import Flags, Floats
from ...grid.restoration.damage import AWAY
from ..formulation.model import UnitCommitment
from ..solvers.highs import Highs
from ..solvers.matrix_model import Program


class Outline:
    """Cuts the solver's model down, however many rows that has gained since its LP was solved."""

    def __init__(self, model: UnitCommitment, solver: Highs, values: Floats, duals: Floats) -> None:
        """`values` and `duals` solve the LP relaxation."""
        problem, repairs = model.problem, model.repairs
        assert problem.restoration.damage is not None and repairs is not None
        self._solver, self._values, self._duals = solver, values, duals
        self._period = np.full(len(values), -1)
        """By column, its period of the day, if it has one."""
        for series in model.pyomo.component_objects(Var):
            if len(series) in (problem.time.span, problem.time.periods) and not isinstance(
                series, VarList
            ):
                self._period[solver.columns(series.values())] = (
                    np.arange(len(series)) % problem.time.span
                )
        work = problem.restoration.damage.work_periods
        longer = work - min(failure.work for failure in problem.restoration.damage.failures)
        for t, (closed, forward) in enumerate(zip(repairs.closed, repairs.forward, strict=True)):
            self._period[solver.columns(forward.values())] = t % problem.time.span
            # A long repair counts as early as a short one that starts with it. They share crews.
            self._period[solver.columns(closed.values())] = (
                t % problem.time.span - longer[list(closed)]
            )
        self._away: Flags = np.zeros(len(values), dtype=bool)
        for unit in np.flatnonzero((problem.restoration.damage.unit_zone == AWAY).all(axis=0)):
            for block in model.thermal_blocks[unit]:
                self._away[solver.columns(block.component_data_objects(Var))] = True

    def program(self, periods: int) -> Program:
        """The rows of each day's first periods. A column that they lack stays as in the LP."""
        whole, late = self._solver.as_program(), self._period >= periods
        entries = abs(whole.matrix)
        kept = (entries @ ((self._period >= 0) & ~self._away) > 0) & (entries @ late == 0)
        prices = np.pad(self._duals, (0, len(kept) - len(self._duals))) * ~kept
        absent = entries.T @ kept == 0
        return replace(
            whole,
            cost=whole.cost - whole.matrix.T @ prices,
            offset=whole.offset + float(prices @ (whole.matrix @ self._values)),
            lower=np.where(absent, self._values, whole.lower),
            upper=np.where(absent, self._values, whole.upper),
            matrix=whole.matrix[kept],
            least=whole.least[kept],
            most=whole.most[kept],
            integers=whole.integers[~(absent | self._away)[whole.integers]],
        )
