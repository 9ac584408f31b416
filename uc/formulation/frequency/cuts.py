"""`PeriodConstraint`s as constraints of the model, with the variables that they need."""

from collections.abc import Iterable
from functools import cache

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
    """The cuts in force. The elastic ones of a period share one slack, in percent."""

    def __init__(self, model: UnitCommitment, block: Block) -> None:
        self._model, self._block = model, block
        block.constraints, block.response = ConstraintList(), VarList(bounds=(0, None))
        self.slack = variables(block, "slack", model.problem.time.periods, bounds=(0, None))
        self.slack_price = _price_of_one_percent(model.problem)
        self.in_force: dict[PeriodConstraint, ConstraintData] = {}
        self.response_periods: list[tuple[int, Expression]] = []
        """Each variable for a response, after its period."""
        self._responses: dict[tuple[int, int, Direction, float], Expression] = {}
        self._headroom = cache(model.response_headroom)
        self._ceilings: list[ConstraintData] = []
        """Constraints on responses that the solver has not been given yet."""

    def add(self, cuts: Iterable[PeriodConstraint], solver: Solver) -> None:
        """Put cuts in force."""
        known = len(self.response_periods)
        added = {
            cut: self._block.constraints.add(self._left_side(cut) >= cut.floor) for cut in cuts
        }
        solver.add_variables([variable for _, variable in self.response_periods[known:]])
        solver.add_constraints([*self._ceilings, *added.values()])
        self._ceilings.clear()
        self.in_force |= added

    def drop(self, cuts: Iterable[PeriodConstraint], solver: Solver) -> None:
        """Withdraw cuts."""
        solver.drop_constraints([self.in_force.pop(cut) for cut in cuts])

    def new_variable(self) -> Expression:
        """One that is not negative. The solver has not been given it."""
        return self._block.response.add()

    def _left_side(self, cut: PeriodConstraint) -> Expression:
        model, t = self._model, cut.period
        terms = [(1 / _PERCENT if cut.elastic else 0.0) * self.slack[t]]
        terms += [w * model.is_online(unit, t) for unit, w in enumerate(cut.online.tolist()) if w]
        if cut.output is not None:
            terms += [w * model.output[unit][t] for unit, w in enumerate(cut.output.tolist()) if w]
        if cut.gain is not None:
            terms += [w * model.gain(unit, t) for unit, w in enumerate(cut.gain.tolist()) if w]
        for weights, by_bus, sign in (
            (cut.relief, model.grid.shed, 1.0),
            (cut.relief, model.grid.spilt, -1.0),
            (cut.shed, model.grid.shed, 1.0),
        ):
            if weights is not None:
                terms += [sign * float(weights[b]) * x[t] for b, x in by_bus.items() if weights[b]]
        if cut.service is not None:
            held = model.services.held.items()
            terms += [float(cut.service[at]) * x[t] for at, x in held if cut.service[at]]
        if cut.transfer is not None:
            terms += [
                w * x[t] for w, x in zip(cut.transfer.tolist(), model.grid.transfer, strict=True)
            ]
        if cut.response is not None and cut.level_mw is not None:
            used = cut.response > 0
            parts = np.nonzero(used)[0], cut.level_mw[used], cut.response[used]
            for unit, level_mw, weight in zip(*(part.tolist() for part in parts), strict=True):
                terms.append(weight * self._response(unit, t, cut.direction, level_mw))
        return quicksum(terms)

    def _response(self, unit: int, t: int, direction: Direction, level_mw: float) -> Expression:
        """response <= headroom and <= level * on, or the headroom if that is always less."""
        model, key = self._model, (unit, t, direction, level_mw)
        if key not in self._responses:
            response = headroom = self._headroom(unit, t, direction)
            if (
                level_mw
                < model.problem.fleet.upper_mw[t, unit] - model.problem.fleet.lower_mw[t, unit]
            ):
                response = self.new_variable()
                self.response_periods.append((t, response))
                for top in (headroom, level_mw * model.is_online(unit, t)):
                    self._ceilings.append(self._block.constraints.add(response - top <= 0))
            self._responses[key] = response
        return self._responses[key]


def _price_of_one_percent(problem: Problem) -> float:
    """Violating an elastic cut by 1% costs as much as starting and running every unit once.

    Where lines fail, shedding is a remedy too, so it costs more than that.
    """
    running = sum(
        unit.startup_steps[-1].cost + problem.time.hours * abs(unit.cost_points[-1][1])
        for unit in problem.case.thermal
    )
    peak_mwh = problem.time.hours * float(np.abs(problem.grid.load_mw).sum(axis=1).max())
    shed = 0.1 * peak_mwh * (problem.prices.shedding or 0.0) * problem.grid.has_outages
    return max(running + shed, 1000.0)
