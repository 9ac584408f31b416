"""`PeriodConstraint`s as constraints of the model, with the variables that they need."""

from collections.abc import Iterable

import numpy as np
from pyomo.core import Block, ConstraintList, VarList, quicksum
from pyomo.core.base.constraint import ConstraintData

from ....grid.components.demand import Direction
from ....grid.problem import Problem
from ...constraint import PeriodConstraint
from ...solvers.base import Solver
from ..model import UnitCommitment
from ..units.commitment import Expression, variables

_PERCENT = 100.0


class Cuts:
    """The rows in force. The elastic ones of a period share one slack, in percent."""

    def __init__(self, model: UnitCommitment, block: Block) -> None:
        self._model, self._block = model, block
        block.rows, block.response = ConstraintList(), VarList(bounds=(0, None))
        self.slack = variables(block, "slack", model.problem.time.periods, bounds=(0, None))
        self.slack_price = _price_of_one_percent(model.problem)
        self.in_force: dict[PeriodConstraint, ConstraintData] = {}
        self.response_periods: list[tuple[int, Expression]] = []
        """Each variable for a response, after its period."""
        self._responses: dict[tuple[int, int, Direction, float], Expression] = {}
        self._ceilings: list[ConstraintData] = []
        """Rows of responses that the solver has not been given yet."""

    def add(self, rows: Iterable[PeriodConstraint], solver: Solver) -> None:
        """Put rows in force."""
        known = len(self.response_periods)
        added = {row: self._block.rows.add(self._left_side(row) >= row.floor) for row in rows}
        solver.add_variables([variable for _, variable in self.response_periods[known:]])
        solver.add_constraints([*self._ceilings, *added.values()])
        self._ceilings.clear()
        self.in_force |= added

    def drop(self, rows: Iterable[PeriodConstraint], solver: Solver) -> None:
        """Withdraw rows."""
        solver.drop_constraints([self.in_force.pop(row) for row in rows])

    def new_variable(self) -> Expression:
        """One that is not negative. The solver has not been given it."""
        return self._block.response.add()

    def _left_side(self, row: PeriodConstraint) -> Expression:
        model, t = self._model, row.period
        terms = [(1 / _PERCENT if row.elastic else 0.0) * self.slack[t]]
        terms += [w * model.is_online(unit, t) for unit, w in enumerate(row.online.tolist()) if w]
        if row.output is not None:
            terms += [w * model.output[unit][t] for unit, w in enumerate(row.output.tolist()) if w]
        if row.gain is not None:
            terms += [w * model.gain(unit, t) for unit, w in enumerate(row.gain.tolist()) if w]
        for weights, by_bus, sign in (
            (row.relief, model.grid.shed, 1.0),
            (row.relief, model.grid.spilt, -1.0),
            (row.shed, model.grid.shed, 1.0),
        ):
            if weights is not None:
                terms += [sign * float(weights[b]) * x[t] for b, x in by_bus.items() if weights[b]]
        if row.transfer is not None:
            terms += [
                w * x[t] for w, x in zip(row.transfer.tolist(), model.grid.transfer, strict=True)
            ]
        if row.response is not None and row.level_mw is not None:
            for unit, level in np.argwhere(row.response > 0).tolist():
                response = self._response(unit, t, row.direction, float(row.level_mw[unit, level]))
                terms.append(float(row.response[unit, level]) * response)
        return quicksum(terms)

    def _response(self, unit: int, t: int, direction: Direction, level_mw: float) -> Expression:
        """At most min(room, level * on): a variable with both rows, unless room is always less."""
        model, key = self._model, (unit, t, direction, level_mw)
        if key not in self._responses:
            response = room = model.response_room(unit, t, direction)
            if (
                level_mw
                < model.problem.fleet.upper_mw[t, unit] - model.problem.fleet.lower_mw[t, unit]
            ):
                response = self.new_variable()
                self.response_periods.append((t, response))
                for top in (room, level_mw * model.is_online(unit, t)):
                    self._ceilings.append(self._block.rows.add(response - top <= 0))
            self._responses[key] = response
        return self._responses[key]


def _price_of_one_percent(problem: Problem) -> float:
    """Breaking an elastic row by 1% costs as much as starting and running every unit once.

    Where lines fail, shedding is a remedy too, so it costs more than that.
    """
    running = sum(
        unit.startup_steps[-1].cost + problem.time.hours * abs(unit.cost_points[-1][1])
        for unit in problem.case.thermal
    )
    peak_mwh = problem.time.hours * float(np.abs(problem.grid.load_mw).sum(axis=1).max())
    shed = 0.1 * peak_mwh * (problem.prices.shedding or 0.0) * problem.grid.has_outages
    return max(running + shed, 1000.0)
