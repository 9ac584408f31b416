"""One disturbance in one period as the model sees it, and the limits on it that are linear."""

from dataclasses import dataclass, replace
from math import exp

import numpy as np
from pyomo.core import Block, ConstraintList, VarList, is_constant, quicksum

from ....dynamics.approximations.swing import Swing
from ....dynamics.model.balance import LEAST_SPARE, SPARE_WITHIN_HZ
from ....grid.components.demand import Direction
from ....grid.record import Floats
from ..model import UnitCommitment
from ..units.commitment import Expression

SPARE = 2 * LEAST_SPARE
"""Twice what a simulation asks, to be clear of the solver's tolerance."""
_MOST_ENUMERATED = 2048
_DIRECTIONS = 48


@dataclass(frozen=True, eq=False)
class Exposure:
    """A disturbance, and the units of its island that remain to meet it."""

    model: UnitCommitment
    period: int
    direction: Direction
    """The way in which units must respond."""
    loss_mw: Expression
    """A number for a step. A trip or a lost link makes it depend on dispatch."""
    fleet: Swing
    """One point: the largest disturbance, and every remaining unit online at its greatest gain."""
    lost_damping: Expression = 0.0
    """MW per Hz of the fleet's damping that shedding takes away in an island."""
    idle_damping: Expression = 0.0
    """What else may be missing of it: that of offline machines, and of load shed on a whole grid.
    Only the linear limits count this and the next."""
    lost_motor_gain: Expression = 0.0
    """MW per Hz of the motors that shedding takes away in an island."""

    @property
    def is_fixed(self) -> bool:
        """Whether the disturbance is known beforehand."""
        return isinstance(self.loss_mw, float)

    def at(self, deviation_hz: float) -> "Exposure":
        """With the damping that is missing at this deviation counted as part of the disturbance."""
        missing_mw = self.lost_damping * deviation_hz
        return replace(self, loss_mw=self.loss_mw + missing_mw, lost_damping=0.0)

    def damping(self, motor_share: float) -> Expression:
        """MW per Hz of served load and online machines, and this share of the motors' gain."""
        own = float(self.fleet.damping[0]) - self.lost_damping - self.idle_damping
        return own + motor_share * (self.fleet.motor_gain - self.lost_motor_gain)

    @property
    def is_capped(self) -> bool:
        """Whether responses need headroom."""
        return self.model.problem.study.dynamics.response_cap != "none"

    @property
    def responders(self) -> list[int]:
        """The units that can have a gain."""
        return np.flatnonzero(self.fleet.gain[0]).tolist()

    @property
    def excess_mw(self) -> Expression:
        """The disturbance that damping has not made up when frequency leaves the dead band."""
        return self.loss_mw - float(self.fleet.steady_damping[0]) * self.fleet.start_hz

    def total_inertia(self) -> Expression:
        """sum(inertia * on), in MW s per Hz."""
        weights = enumerate(self.fleet.inertia[0].tolist())
        return quicksum(w * self.model.is_online(unit, self.period) for unit, w in weights if w)

    def gain(self, unit: int) -> Expression:
        """A unit's gain in this period."""
        return self.model.gain(unit, self.period)

    def room_mw(self, unit: int) -> Expression:
        """What caps a unit's response to this disturbance."""
        return self.model.response_headroom(unit, self.period, self.direction)

    def choices(self) -> tuple[Swing, bool]:
        """The fleet under commitments and gains that the model may choose, and if those are all.

        A large fleet is ranked by random mixes of inertia, gain and speed, and cut off at many
        ranks. That traces the boundary of what its totals can be.
        """
        fleet, problem = self.fleet, self.model.problem
        counts = fleet.inertia[0] + fleet.gain[0] > 0
        free = [i for i, unit in enumerate(problem.case.thermal) if counts[i] and not unit.must_run]
        levels = {
            unit: gains for unit, gains in problem.frequency.gain_levels.items() if counts[unit]
        }
        sizes = [2] * len(free) + [len(gains) for gains in levels.values()]
        if complete := bool(np.log2(sizes).sum() <= np.log2(_MOST_ENUMERATED)):
            picks = np.array(list(np.ndindex(*sizes)), dtype=int)
        else:
            random = np.random.default_rng(0)
            gain = fleet.gain[0]
            traits = np.array([fleet.inertia[0], gain, gain / (1 + fleet.time_s)])[:, free]
            traits = traits / np.maximum(traits.sum(axis=1, keepdims=True), 1e-9)
            merit = random.normal(size=(_DIRECTIONS, 3)) @ (traits / traits.sum(axis=0))
            rank = merit.argsort(axis=1).argsort(axis=1)
            cuts = np.linspace(0, len(free), _MOST_ENUMERATED // _DIRECTIONS)
            on = np.vstack([rank < cut for cut in cuts])
            gains = [random.choice([0, size - 1], len(on)) for size in sizes[len(free) :]]
            picks = np.column_stack([on, *gains]).astype(int)
        points = fleet[np.zeros(len(picks), dtype=np.intp)]
        online = np.ones(points.gain.shape)
        online[:, free] = picks[:, : len(free)]
        for column, (unit, offered) in enumerate(levels.items(), start=len(free)):
            points.gain[:, unit] = offered[picks[:, column]]
        return replace(points, inertia=points.inertia * online, gain=points.gain * online), complete


class ConstraintBlock:
    """A new block of the model, to which variables and constraints are added one by one."""

    def __init__(self, model: UnitCommitment) -> None:
        self.block: Block = model.block(f"embedded{len(model.formulation.component_map(Block))}")
        self.block.constraints, self.block.unknowns = ConstraintList(), VarList()
        self._nothing = self.variable(0.0, 0.0)

    def variable(self, least: float | None, most: float | None) -> Expression:
        """A new continuous variable."""
        variable = self.block.unknowns.add()
        variable.bounds = (least, most)
        return variable

    def at_least(self, left: Expression, right: Expression) -> None:
        """left >= right, even if both are numbers."""
        self.block.constraints.add(left - right + self._nothing >= 0)

    def equal(self, left: Expression, right: Expression) -> None:
        """left = right."""
        self.block.constraints.add(left - right + self._nothing == 0)


def add_rocof_limit(block: ConstraintBlock, exposure: Exposure, limit_hz_per_s: float) -> None:
    """limit * (sum(inertia * on) + damping * window / 2) >= disturbance.

    For an island's centre of inertia it is exact at the first instant. Over a window it leaves out
    the governors, which is safe unless they first act the wrong way, as hydro turbines do.
    """
    fleet, window_s = exposure.fleet, exposure.model.problem.study.limits.rocof_window_s
    steady = fleet.motor_steady_share
    damping = exposure.damping(steady + (1 - steady) * exp(-window_s / fleet.motor_time_s))
    inertia = exposure.total_inertia() + damping * (window_s / 2)
    block.at_least(limit_hz_per_s * inertia, exposure.loss_mw)


def add_response(block: ConstraintBlock, exposure: Exposure, seen_hz: Floats) -> Expression:
    """The units' whole response: the sum of response <= gain * seen, and response <= headroom."""
    responses = []
    for unit in exposure.responders:
        response = float(seen_hz[unit]) * exposure.gain(unit)
        if exposure.is_capped:
            asked, response = response, block.variable(0.0, None)
            block.at_least(asked, response)
            block.at_least(exposure.room_mw(unit), response)
        responses.append(response)
    return quicksum(responses)


def add_settling_limit(block: ConstraintBlock, exposure: Exposure, limit_hz: float) -> None:
    """damping * limit + sum(min(gain * (limit - dead band), headroom)) >= disturbance.

    Where damping can vanish, headroom that only equals the disturbance would leave frequency at
    its nadir for good. So relief must be able to exceed the disturbance, by a small share.
    """
    response = add_response(block, exposure, exposure.fleet.seen_hz(limit_hz))
    damping = exposure.damping(exposure.fleet.motor_steady_share)
    block.at_least(response + damping * limit_hz, exposure.loss_mw)
    ample = is_constant(damping) and (
        damping * SPARE_WITHIN_HZ >= SPARE * exposure.fleet.loss_mw[0]
    )
    if exposure.is_capped and not ample:
        further_mw = response + damping * (limit_hz + SPARE_WITHIN_HZ)
        block.at_least(further_mw, (1 + SPARE) * exposure.loss_mw)
