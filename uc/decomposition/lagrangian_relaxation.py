"""A small relaxation of a restoration plan: the early periods, and the units in the storm's path.

Every other constraint is priced at its dual in the LP relaxation. That is a Lagrangian relaxation,
so its bound holds, and it starts as high as that of the LP.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyomo.core import Var

from ...grid.record import Flags, Floats
from ...grid.restoration.damage import AWAY
from ..formulation.units.commitment import Expression
from ..milp import Milp
from ..solvers.matrix_model import Program


class LagrangianRelaxation:
    """Cuts the solver's model down, whatever it has gained since its LP was solved."""

    def __init__(self, milp: Milp, values: Floats, duals: Floats) -> None:
        """`values` and `duals` solve the LP relaxation."""
        model, solver, span = milp.model, milp.solver, milp.model.problem.time.span
        damage, repairs = model.problem.restoration.damage, model.repairs
        assert damage is not None and repairs is not None
        self._milp, self._values, self._duals = milp, values, duals
        self._period = milp.column_periods()
        longer = damage.work_periods - min(failure.work for failure in damage.failures)
        for t, (closed, forward) in enumerate(zip(repairs.closed, repairs.forward, strict=True)):
            self._period[solver.columns(forward.values())] = t % span
            # A long repair counts as early as a short one that starts with it. They share crews.
            self._period[solver.columns(closed.values())] = t % span - longer[list(closed)]
        self._away: Flags = np.zeros(len(values), dtype=bool)
        for unit in np.flatnonzero((damage.unit_zone == AWAY).all(axis=0)):
            for block in model.thermal_blocks[unit]:
                self._away[solver.columns(block.component_data_objects(Var))] = True

    def add_columns(self, variables: Sequence[tuple[int, Expression]]) -> None:
        """Take in variables without a cost that are newer than the LP, each after its period."""
        solver, span = self._milp.solver, self._milp.model.problem.time.span
        new = 0, len(solver.lower) - len(self._values)
        self._values, self._away = np.pad(self._values, new), np.pad(self._away, new)
        self._period = np.pad(self._period, new)
        self._period[solver.columns(x for _, x in variables)] = [t % span for t, _ in variables]

    def program(self, periods: int) -> Program:
        """The constraints of each day's first periods. Columns outside them stay as in the LP."""
        whole, late = self._milp.as_program(), self._period >= periods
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
            lhs=whole.lhs[kept],
            rhs=whole.rhs[kept],
            integers=whole.integers[~(absent | self._away)[whole.integers]],
        )
