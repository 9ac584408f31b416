"""What an online thermal unit produces: output limits, ramps and piecewise costs.

Output is p_min * on + above. It is the tight formulation that Knueven, Ostrowski and
Watson compare in "On mixed-integer programming formulations for the unit commitment problem".
"""

from collections.abc import Sequence
from itertools import pairwise
from math import inf

from pyomo.core import Binary, Block, quicksum

from ....grid.components.thermal import ThermalUnit
from ....grid.components.units import whole_periods
from ...solvers.sparse_rows import BulkConstraints, Term
from .commitment import Expression, Horizon, Status, variables


class ThermalDispatch:
    """The dispatch constraints of one unit, on one block."""

    def __init__(
        self,
        block: Block,
        unit: ThermalUnit,
        status: Status,
        horizon: Horizon,
        reserve_up: Sequence[Expression] | None,
    ) -> None:
        """`reserve_up` is the reserve that must fit within the ramps, if any must."""
        block.constraints = BulkConstraints()
        self._block, self._unit, self._status, self._horizon = block, unit, status, horizon
        self._span_mw = unit.p_max_mw - unit.p_min_mw
        self._up_periods = max(1, whole_periods(unit.min_up_h, horizon.hours))
        self._rise_mw, self._fall_mw = (
            inf if ramp is None else ramp * horizon.hours
            for ramp in (unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h)
        )
        self._at_start_mw = unit.startup_limit_mw(horizon.hours) - unit.p_min_mw
        self._at_stop_mw = unit.shutdown_limit_mw(horizon.hours) - unit.p_min_mw

        self.above = variables(block, "above", horizon.periods, bounds=(0, self._span_mw))
        self._reach = [Term(1, self.above)] + ([] if reserve_up is None else [Term(1, reserve_up)])
        self.output = [unit.p_min_mw * on + p for on, p in zip(status.on, self.above, strict=True)]
        self.add_output_limits()
        self.add_ramp_up()
        self.add_ramp_down()
        self.cost = horizon.hours * self.add_production_cost()

    def add_output_limits(self) -> None:
        """above + reserve <= span * on, less what ramps deny near a start or a stop."""
        after_start = self._denied(self._at_start_mw, self._rise_mw)
        before_stop = self._denied(self._at_stop_mw, self._fall_mw)
        self._add_ceiling(self._reach, self._span_mw, after_start, before_stop[:1])
        if len(before_stop) > 1 and self._up_periods > 2:
            self._add_ceiling([Term(1, self.above)], self._span_mw, after_start, before_stop)

    def _denied(self, edge_mw: float, ramp_mw: float) -> list[float]:
        """The part of the span out of reach 0, 1, 2, ... periods from a start or a stop."""
        denied: list[float] = []
        reach_mw = edge_mw
        while reach_mw < self._span_mw - 1e-9 and len(denied) < max(1, self._up_periods - 1):
            denied.append(self._span_mw - reach_mw)
            reach_mw += ramp_mw
        return denied

    def _add_ceiling(
        self,
        level: Sequence[Term],
        width_mw: float,
        after_start: Sequence[float],
        before_stop: Sequence[float],
    ) -> None:
        """level[t] <= width * on[t] - sum(a[i] * start[t-i]) - sum(b[j] * stop[t+1+j]).

        A start and a stop may share a constraint only if the minimum up time keeps them apart.
        Where one period can have both, two of them each take one in full and the other's excess.
        """
        pairs = [(after_start[: max(0, self._up_periods - len(before_stop))], before_stop)]
        if self._up_periods == 1 and after_start and before_stop:
            (a,), (b,) = after_start, before_stop
            pairs = [([a], [max(b - a, 0.0)]), ([max(a - b, 0.0)], [b])]
        on, start, stop, _ = self._status
        for starts, stops in pairs:
            terms = [*level, Term(-width_mw, on)]
            terms += [Term(denied_mw, start, -i) for i, denied_mw in enumerate(starts)]
            terms += [Term(denied_mw, stop, 1 + j) for j, denied_mw in enumerate(stops)]
            self._block.constraints.add_series(range(len(on)), terms, rhs=0)

    def _add_ramp(self, terms: list[Term], weight_above: float, weight_on: float) -> None:
        """sum(terms) + the weights times `above` and `on` of the period before <= 0.

        Period 1 has the constraint only if those are known.
        """
        unit, constraints = self._unit, self._block.constraints
        before = [Term(weight_above, self.above, -1), Term(weight_on, self._status.on, -1)]
        constraints.add_series(range(1, len(self.above)), terms + before, rhs=0)
        if (unit.initial_state_h or 0) > 0 and unit.initial_output_mw is not None:
            known = weight_above * (unit.initial_output_mw - unit.p_min_mw) + weight_on
            constraints.add_series(range(1), terms, rhs=-known)

    def add_ramp_up(self) -> None:
        """above[t] + reserve[t] - above[t-1] <= ramp, or the start-up limit after a start."""
        if self._rise_mw < self._span_mw:
            on, start, _, _ = self._status
            allowed = [Term(-self._rise_mw, on), Term(self._rise_mw - self._at_start_mw, start)]
            self._add_ramp(self._reach + allowed, -1, 0)

    def add_ramp_down(self) -> None:
        """above[t-1] - above[t] <= ramp, or the shut-down limit before a stop."""
        if self._fall_mw < self._span_mw:
            last_mw = self._unit.last_output_mw(self._horizon.hours) - self._unit.p_min_mw
            stopping = Term(self._fall_mw - last_mw, self._status.stop)
            self._add_ramp([Term(-1, self.above), stopping], 1, -self._fall_mw)

    def add_production_cost(self) -> Expression:
        """The hourly cost: above = sum(segments), each within its width while the unit is on."""
        points = self._unit.cost_points
        widths = [b[0] - a[0] for a, b in pairwise(points)]
        prices = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points)]
        cost = points[0][1] * quicksum(self._status.on)
        if len(widths) < 2:
            return cost + sum(prices) * quicksum(self.above)
        segments = []
        for index, width_mw in enumerate(widths):
            segment = variables(
                self._block, f"segment{index}", len(self.above), bounds=(0, width_mw)
            )
            top_mw = points[index + 1][0] - points[0][0]
            after_start, before_stop = (
                [min(width_mw, top_mw - edge_mw)] if top_mw > edge_mw + 1e-9 else []
                for edge_mw in (self._at_start_mw, self._at_stop_mw)
            )
            self._add_ceiling([Term(1, segment)], width_mw, after_start, before_stop)
            segments.append(segment)
            cost += prices[index] * quicksum(segment)
        terms = [*(Term(1, segment) for segment in segments), Term(-1, self.above)]
        self._block.constraints.add_series(range(len(self.above)), terms, lhs=0, rhs=0)
        for index in range(1, len(prices)):
            if prices[index] < prices[index - 1] - 1e-7 * max(1.0, abs(prices[index])):
                self._add_fill_order(index, segments, widths)
        return cost

    def _add_fill_order(
        self, index: int, segments: list[list[Expression]], widths: list[float]
    ) -> None:
        """Where the price falls, a binary opens later segments once the earlier ones are full."""
        opened = variables(self._block, f"opened{index}", len(self.above), domain=Binary)
        for t, is_open in enumerate(opened):
            earlier, later = (
                quicksum(s[t] for s in part) for part in (segments[:index], segments[index:])
            )
            self._block.constraints.add(sum(widths[:index]) * is_open - earlier <= 0)
            self._block.constraints.add(later - sum(widths[index:]) * is_open <= 0)
