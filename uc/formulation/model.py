"""The one unit commitment model, composed from blocks."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, replace
from functools import partial
from operator import mul
from typing import Any

import numpy as np
from pyomo.core import Any as Anything
from pyomo.core import (
    Block,
    ConcreteModel,
    Constraint,
    ConstraintList,
    Var,
    quicksum,
)
from pyomo.core.base.constraint import ConstraintData

from ...grid.components.demand import Direction
from ...grid.components.renewables import RenewableUnit
from ...grid.components.storage import Storage
from ...grid.components.thermal import ThermalUnit
from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.restoration.damage import Damage
from ...grid.schedule import FirstStage, Held, Schedule
from ...grid.services import WAYS
from ..solvers.sparse_rows import BulkConstraints
from .expectation import expected
from .network.balance import Grid
from .network.linear_ac import LinearAc
from .network.outages import add_outage_limits
from .network.switched import SwitchedLines
from .restoration.repairs import Repairs
from .restoration.storm_rules import StormRules
from .stochastic.recourse import Recourse
from .units.commitment import Expression, Horizon, add_commitment, variables
from .units.droop import DecidedGain
from .units.renewables import add_renewable_ramps
from .units.reserves import Reserves
from .units.services import HeldServices
from .units.storage import add_storage
from .units.thermal import ThermalDispatch

Values = Callable[[Sequence[Expression]], Floats]
"""Looks up a solution's values of some variables."""
_NEGLIGIBLE = 1e-9


class UnitCommitment:
    """The Pyomo model of a problem, with its expressions by unit (in case order) and period."""

    def __init__(self, problem: Problem, elastic: bool = False) -> None:
        """An `elastic` model can always be solved; it serves to explain why the real one cannot."""
        self.problem = problem
        self.pyomo = ConcreteModel()
        self.formulation = self.pyomo.formulation = Block(concrete=True)
        """All of the model but a user's handles and additions."""
        self._horizon = Horizon(problem.time.span, problem.time.hours)
        self.reserves = Reserves(self.block("reserves"), problem, elastic)
        self.services = HeldServices(self.block("services"), problem, elastic)
        self.online: list[list[Expression]] = []
        """Binaries of the thermal units. Every other unit's status is data."""
        self.output: list[list[Expression]] = []
        self.above: list[list[Expression]] = []
        """The variable part of each output: what lies above `lower_mw` while online."""
        self._headroom: dict[int, dict[Direction, list[Expression]]] = {}
        """By unit: headroom that depends on more than output."""
        self.thermal_blocks: list[list[Block]] = []
        """By thermal unit, the blocks that hold its own variables and constraints."""
        costs = [self._add_thermal(unit) for unit in problem.case.thermal]
        costs += [self._add_renewable(unit) for unit in problem.case.renewables]
        costs += [self._add_storage(unit) for unit in problem.case.storage]
        for _ in problem.case.condensers:
            block = self.block(f"dispatch{len(self.output)}")
            nothing = variables(block, "above", problem.time.periods, bounds=(0, 0))
            self._register(nothing, nothing, WAYS)
        self.decided = {
            unit: DecidedGain(self.block(f"droop{unit}"), levels, problem.time.periods)
            for unit, levels in problem.frequency.gain_levels.items()
        }
        """By unit, where its droop is a decision."""
        self.repairs: Repairs | None = None
        self._switched: SwitchedLines | None = None
        if problem.restoration.damage and problem.restoration.repairs:
            self.repairs = Repairs(self.block("repairs"), problem, problem.restoration.damage)
            if not problem.restoration.reactive:
                self._switched = SwitchedLines(self.block("switched"), problem, self.repairs)
        self.grid = Grid(self.block("grid"), problem, self.output, elastic, self._switched)
        self._ac = problem.restoration.reactive and LinearAc(
            self.block("ac"),
            problem,
            problem.restoration.reactive,
            self.grid,
            self.is_online,
            self.repairs,
        )
        if problem.restoration.damage:
            costs.append(self._add_restoration(problem.restoration.damage))
        self.flows = list(self.grid.flows)
        """The states of the network whose line limits are added once they are violated."""
        self.recourse = self._add_recourse()
        if self.recourse:
            costs.append(self.recourse.cost)
            self.flows += self.recourse.flows
        self._lines = self.block("lines")
        self._lines.nothing = Var(bounds=(0, 0))
        if not elastic:
            self.add_capacity_cover()
        if problem.first_stage is not None:
            self.fix_first_stage(problem.first_stage)
        self.cost: Expression = quicksum(
            [*costs, self.reserves.cost, self.grid.cost, self.services.cost]
        )

    def block(self, name: str) -> Block:
        """A new, empty block of the model."""
        self.formulation.add_component(name, block := Block(concrete=True))
        return block

    def _add_thermal(self, unit: ThermalUnit) -> Expression:
        """One commitment, and a dispatch for each scenario."""
        problem, index = self.problem, len(self.output)
        shared, blocks = self.block(f"commitment{index}"), self._day_blocks()
        self.thermal_blocks.append([shared, *blocks])
        status = add_commitment(shared, unit, self._horizon)
        within_ramp, begun = problem.case.reserve_within_ramp, problem.time.beginning
        ramped = self.reserves.total(index, "up") if within_ramp else None
        days = [
            ThermalDispatch(block, begun(unit, day), status, self._horizon, ramped and ramped[day])
            for block, day in zip(blocks, problem.time.days, strict=True)
        ]
        self.online.append(status.on * len(days))
        self._register(
            [mw for day in days for mw in day.above],
            [mw for day in days for mw in day.output],
            ("down",) if within_ramp and not self.services.takes_headroom(index, "up") else WAYS,
        )
        return status.cost + self._mean([day.cost for day in days])

    def _day_blocks(self) -> list[Block]:
        """For the next unit, a block for each scenario."""
        return [
            self.block(f"dispatch{len(self.output)}_{day.start}") for day in self.problem.time.days
        ]

    def _mean(self, costs: list[Expression]) -> Expression:
        chances = self.problem.time.probability.tolist()
        return costs[0] if len(costs) == 1 else quicksum(map(mul, chances, costs))

    def _add_renewable(self, unit: RenewableUnit) -> Expression:
        """minimum <= output <= upper limit. What is not taken costs the curtailment price."""
        problem, index = self.problem, len(self.output)
        lower = problem.fleet.lower_mw[:, index].tolist()
        upper = problem.fleet.upper_mw[:, index].tolist()
        block = self.block(f"dispatch{index}")
        above = variables(block, "above", problem.time.periods)
        for variable, least, most in zip(above, lower, upper, strict=True):
            variable.bounds = (0, most - least)
        output = [variable + least for variable, least in zip(above, lower, strict=True)]
        add_renewable_ramps(block, unit, output, problem.time)
        self._register(above, output, WAYS)
        price = problem.prices.curtailment[unit.name]
        return problem.time.hours * (
            (unit.energy_cost_per_mwh - price) * expected(problem, output)
            + price * expected(problem, unit.forecast_mw)
        )

    def _add_storage(self, unit: Storage) -> Expression:
        index, begun = len(self.output), self.problem.time.beginning

        def taken(first: int, t: int, direction: Direction, energy: bool) -> Expression:
            return self.services.taken(index, first + t, direction, energy)

        days = [
            add_storage(block, begun(unit, day), self._horizon, partial(taken, day.start))
            for block, day in zip(self._day_blocks(), self.problem.time.days, strict=True)
        ]
        self._headroom[index] = {w: [mw for d in days for mw in d.headroom[w]] for w in WAYS}
        above = [mw for day in days for mw in day.above]
        self._register(above, [mw - unit.charge_mw for mw in above], WAYS)
        return self._mean([day.cost for day in days])

    def _add_recourse(self) -> Recourse | None:
        if (product := self.problem.reserves.drop_product) is None:
            return None
        held = [self.reserves.held[unit, product] for unit in range(len(self.online))]
        return Recourse(self.block("recourse"), self.problem, self.grid, self.above, held)

    def _add_restoration(self, damage: Damage) -> Expression:
        """The storm's rules for the units. Returns the cost of repairs, decided or held."""
        problem, held = self.problem, self.problem.held or Held()
        rules = StormRules(self.block("storm"), problem, self.online, self.output)
        rules.add_held_plan(held)
        if damage.settings.reserve_rule:
            rules.add_reserve_rule(damage, self.grid.shed)
        if held.calm:
            return 0.0
        rules.add_frozen_units(damage)
        if self.repairs:
            return self.repairs.cost
        hourly = damage.repairing(problem.grid.topology.line_in) @ damage.cost_per_h
        return problem.time.hours * expected(problem, hourly.tolist())

    def write_out(self) -> None:
        """Turn the constraints that are kept in tables into ordinary ones."""
        for constraints in self.formulation.component_objects(Constraint):
            if isinstance(constraints, BulkConstraints):
                constraints.write_out()

    def add_all_line_limits(self) -> None:
        """-rating <= flow <= rating, in every state of the network. A search adds them lazily."""
        self.write_out()
        limits = self._lines.limit = Constraint(Anything)
        for state, flow in enumerate(self.flows, 1):
            for line in np.flatnonzero(flow.network.limited).tolist():
                lower_mw, weights, upper_mw = flow.limit(line)
                terms = zip(weights.tolist(), flow.sources, strict=True)
                mw = quicksum(w * source for w, source in terms if abs(w) > _NEGLIGIBLE)
                name = self.problem.case.lines[line].name
                limits[name, state] = lower_mw, mw + self._lines.nothing, upper_mw
        add_outage_limits(self._lines, self.problem.case.lines, self.flows)
        if self._switched and self.grid.flows:
            self._switched.add_all(self.grid.flows)

    def first_stage(self) -> list[dict[int, list[Expression]]]:
        """The variables of each field of a `FirstStage`: by unit or bus, then period."""
        span, product = self.problem.time.span, self.problem.reserves.drop_product
        held = self.reserves.held.items()
        return [
            {unit: on[:span] for unit, on in enumerate(self.online)},
            {unit: series[:span] for (unit, of), series in held if of == product},
            self.recourse.demand_reserve if self.recourse else {},
        ]

    def fix_first_stage(self, given: FirstStage) -> None:
        """first stage = given. A value outside its variable's own bounds leaves no solution."""
        for by_place, table in zip(self.first_stage(), astuple(given), strict=True):
            for place, series in by_place.items():
                for variable, value in zip(series, table[:, place].tolist(), strict=True):
                    most = value if variable.ub is None else min(value, variable.ub)
                    variable.bounds = (
                        max(variable.lb, most if value < most + 1e-5 else value),
                        most,
                    )

    def _register(
        self, above: list[Expression], output: list[Expression], reserves: Iterable[Direction]
    ) -> None:
        index = len(self.output)
        self.above.append(above)
        self.output.append(output)
        for direction in reserves:
            products = self.problem.reserves.in_direction(direction)
            headroom = (self.headroom(index, t, direction) for t in range(len(above)))
            if self.problem.reserves.eligible[index, products].any():
                self.reserves.add_headroom_limits(index, direction, list(headroom))
            elif self.services.takes_headroom(index, direction):
                self.services.add_headroom_limits(list(headroom))

    def add_capacity_cover(self) -> None:
        """sum(p_max * on) + shedding >= load + up reserve - what the other units can give.

        Other constraints imply it, but as one knapsack it gives the solver much stronger cuts.
        """
        problem, block = self.problem, self.block("cover")
        block.constraints = ConstraintList()
        needed_mw = problem.grid.load_mw.sum(axis=1) - problem.fleet.upper_mw[
            :, len(self.online) :
        ].sum(axis=1)
        for reserve in problem.reserves.products:
            if reserve.direction == "up" and reserve.shortfall_cost_per_mwh is None:
                needed_mw += reserve.requirement_mw
        units = list(zip(problem.case.thermal, self.online, strict=True))
        for t, mw in enumerate(needed_mw.tolist()):
            if mw > 0 and any(unit.p_max_mw for unit, _ in units):
                capacity = quicksum(unit.p_max_mw * on[t] for unit, on in units)
                block.constraints.add(
                    capacity + quicksum(s[t] for s in self.grid.shed.values()) >= mw
                )

    def is_online(self, unit: int, t: int) -> Expression:
        """A thermal unit's binary, or another unit's known status."""
        return (
            self.online[unit][t]
            if unit < len(self.online)
            else float(self.problem.fleet.available[t, unit])
        )

    def gain(self, unit: int, t: int) -> Expression:
        """A unit's gain in MW per Hz, which is 0 while it is offline."""
        if unit in self.decided:
            return self.decided[unit].gain[t] * self.is_online(unit, t)
        return float(self.problem.frequency.gain_mw_per_hz[unit]) * self.is_online(unit, t)

    def headroom(self, unit: int, t: int, direction: Direction) -> Expression:
        """The distance from a unit's output to its limit, less the services that it holds."""
        if unit in self._headroom:
            return self._headroom[unit][direction][t]
        taken = self.services.taken(unit, t, direction)
        if direction == "down":
            return self.above[unit][t] - taken
        span_mw = float(self.problem.fleet.upper_mw[t, unit] - self.problem.fleet.lower_mw[t, unit])
        return span_mw * self.is_online(unit, t) - self.above[unit][t] - taken

    def response_headroom(self, unit: int, t: int, direction: Direction) -> Expression:
        """What caps a unit's primary response: its reserve or its headroom, as the study says."""
        if self.problem.study.dynamics.response_cap == "reserve":
            products = np.flatnonzero(
                self.problem.reserves.eligible[unit] & self.problem.reserves.in_direction(direction)
            )
            return quicksum(self.reserves.held[unit, int(product)][t] for product in products)
        return self.headroom(unit, t, direction)

    def schedule(self, values: Values) -> Schedule:
        """The schedule in a solution."""
        problem = self.problem
        online = problem.fleet.available.astype(float)
        for unit, on in enumerate(self.online):
            online[:, unit] = values(on)
        online = np.where(np.abs(online - online.round()) < 1e-6, np.abs(online.round()), online)
        above = np.array([values(variables) for variables in self.above]).T
        reserve = np.zeros((*online.shape, len(problem.reserves.products)))
        for (unit, product), held in self.reserves.held.items():
            reserve[:, unit, product] = values(held)
        shed, spilt = np.zeros((2, *problem.grid.load_mw.shape))
        for found, by_bus in ((shed, self.grid.shed), (spilt, self.grid.spilt)):
            for bus, series in by_bus.items():
                found[:, bus] = np.maximum(values(series), 0)
        parts: dict[str, Any] = self.recourse.fields(values) if self.recourse else {}
        gain = np.tile(problem.frequency.gain_mw_per_hz, (problem.time.periods, 1))
        for unit, decided in self.decided.items():
            gain[:, unit] = values(decided.gain).round(9)
        schedule = Schedule(
            gain_mw_per_hz=gain if self.decided else None,
            online=online,
            output_mw=problem.fleet.lower_mw * online + np.maximum(above, 0) * (online > 0),
            reserve_mw=np.maximum(reserve, 0),
            shed_mw=shed,
            service_mw=self.services.amounts_mw(values),
            spilt_mw=None if problem.prices.spillage is None else spilt,
            transfer_mw=np.reshape(
                [values(x) for x in self.grid.transfer], (-1, problem.time.periods)
            ).T,
            **parts,
        )
        return (
            self._restored(schedule, problem.restoration.damage, values)
            if problem.restoration.damage
            else schedule
        )

    def _restored(self, schedule: Schedule, damage: Damage, values: Values) -> Schedule:
        """The schedule with its repairs and its flows."""
        problem = self.problem
        line_in = (
            self.repairs.line_in(values) if self.repairs else problem.grid.topology.line_in.copy()
        )
        schedule = replace(schedule, line_in=line_in, repairing=damage.repairing(line_in))
        if self._ac:
            return replace(schedule, **self._ac.fields(values))
        if not problem.case.lines or problem.study.network.model == "none":
            return schedule
        topology = problem.grid.topology.changed(line_in)
        injected = self._injected_mw(schedule, values)
        flow_mw = [topology.network(t).flows_mw(mw) for t, mw in enumerate(injected)]
        return replace(schedule, flow_mw=np.array(flow_mw))

    def injection_mw(self, values: Values) -> Floats:
        """A solution's net injections by period and bus."""
        return self._injected_mw(self.schedule(values), values)

    def _injected_mw(self, schedule: Schedule, values: Values) -> Floats:
        problem = self.problem
        injection = (
            schedule.output_mw @ problem.fleet.buses + schedule.shed_mw - problem.grid.load_mw
        )
        injection += schedule.transfer_mw @ problem.grid.link_buses
        for bus, spilt in self.grid.spilt.items():
            injection[:, bus] -= values(spilt)
        return injection

    def add_violated_angle_constraints(self, values: Values) -> list[ConstraintData]:
        """The angle constraints of repaired lines that a solution violates, added to the model."""
        if not self._switched or not self.grid.flows:
            return []
        return self._switched.add_violated(values, self.grid.flows, self.injection_mw(values))
