"""What a storm asks of the units: frozen inside it, and reserve ahead of it.

While any bus is ahead of the storm, the whole system's online capacity less its served load covers
the largest thermal unit ahead, and `reserve_share` of the served load ahead.

Without preventive control (`s3` and `s4`), the day is first planned as if no line failed and no
unit froze. A unit ahead of the storm keeps to that plan until the storm reaches its bus on some
path, and any other until it reaches the grid. Bounds then hold for that calm plan.
"""

from collections.abc import Sequence

import numpy as np
from pyomo.core import Block, ConstraintList, quicksum

from ....grid.problem import Problem
from ....grid.restoration.damage import AHEAD, INSIDE, Damage
from ....grid.schedule import Held
from ..units.commitment import Expression

_Table = Sequence[Sequence[Expression]]
"""By unit, then period."""


class StormRules:
    """The constraints of a study with a `[restoration]` table that involve the units alone."""

    def __init__(self, block: Block, problem: Problem, online: _Table, output: _Table) -> None:
        block.constraints = ConstraintList()
        self._rows, self._problem = block.constraints, problem
        self._online, self._output = online, output

    def add_frozen_units(self, damage: Damage) -> None:
        """Inside the storm, on[t] = on[t-1] and output[t] = output[t-1].

        The starts and stops of a first stage that is given were ordered beforehand, and go ahead.
        """
        problem, given = self._problem, self._problem.first_stage
        for t, index in np.argwhere(damage.unit_zone == INSIDE).tolist():
            unit, on, output = problem.case.thermal[index], self._online[index], self._output[index]
            if t % problem.time.span:
                was_on, was_mw = on[t - 1], output[t - 1]
            elif unit.initial_state_h is not None:
                was_on, was_mw = int(unit.initial_state_h > 0), unit.initial_output_mw
            else:
                continue
            if given is None:
                self._rows.add(on[t] - was_on == 0)
            else:
                ordered, now = given.online[:, index], t % problem.time.span
                if ordered[now] != (ordered[now - 1] if now else was_on):
                    continue
            if was_mw is not None:
                self._rows.add(output[t] - was_mw == 0)

    def add_reserve_rule(self, damage: Damage, shed: dict[int, list[Expression]]) -> None:
        """Online capacity - served load >= max(largest unit ahead, share * served load ahead)."""
        problem, thermal = self._problem, len(self._online)
        for t in np.flatnonzero((damage.bus_zone == AHEAD).any(axis=1) & bool(thermal)).tolist():
            most_mw, load_mw = problem.fleet.upper_mw[t], problem.grid.load_mw[t]
            capacity = quicksum(float(most_mw[i]) * on[t] for i, on in enumerate(self._online))
            spare = capacity + float(most_mw[thermal:].sum() - load_mw.sum())
            spare = spare + quicksum(series[t] for series in shed.values())
            largest_mw = most_mw[:thermal][damage.unit_zone[t] == AHEAD].max(initial=0.0)
            ahead = damage.bus_zone[t] == AHEAD
            served = float(load_mw[ahead].sum()) - quicksum(
                s[t] for b, s in shed.items() if ahead[b]
            )
            self._rows.add(spare >= float(largest_mw))
            self._rows.add(spare - damage.settings.reserve_share * served >= 0)

    def add_held_plan(self, held: Held) -> None:
        """on = held and output = held, wherever a value is held."""
        if held.online is not None:
            for t, unit in np.argwhere(np.isfinite(held.online)).tolist():
                self._online[unit][t].bounds = (float(held.online[t, unit]),) * 2
        if held.output_mw is not None:
            for t, unit in np.argwhere(np.isfinite(held.output_mw)).tolist():
                self._rows.add(self._output[unit][t] == float(held.output_mw[t, unit]))
