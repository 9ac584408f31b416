"""Storage: charging or discharging, the state of charge, and the headroom to respond."""

from collections.abc import Callable
from typing import NamedTuple

from pyomo.core import Binary, Block, ConstraintList, quicksum

from ....grid.components.demand import Direction
from ....grid.components.storage import Storage
from .commitment import Expression, Horizon, variables

Taken = Callable[[int, Direction, bool], Expression]
"""By period and direction, what services take of a store's power or, if true, of its energy."""


class StorageDispatch(NamedTuple):
    """A store's variables by period."""

    above: list[Expression]
    """Output above full charging."""
    headroom: dict[Direction, list[Expression]]
    cost: Expression


def add_storage(block: Block, unit: Storage, horizon: Horizon, taken: Taken) -> StorageDispatch:
    """above = charge limit + discharge - charge, with every constraint that binds the two flows."""
    block.constraints = ConstraintList()
    charge = variables(block, "charge", horizon.periods, bounds=(0, unit.charge_mw))
    discharge = variables(block, "discharge", horizon.periods, bounds=(0, unit.discharge_mw))
    above = variables(block, "above", horizon.periods, bounds=(0, None))
    for level, drawn, given in zip(above, charge, discharge, strict=True):
        block.constraints.add(level + drawn - given == unit.charge_mw)
    add_one_way_flow(block, unit, charge, discharge)
    energy = add_state_of_charge(block, unit, charge, discharge, horizon.hours)
    cost = unit.charge_cost_per_mwh * quicksum(charge)
    cost += unit.discharge_cost_per_mwh * quicksum(discharge)
    headroom = add_headroom(block, unit, above, energy, taken)
    return StorageDispatch(above, headroom, horizon.hours * cost)


def add_one_way_flow(
    block: Block, unit: Storage, charge: list[Expression], discharge: list[Expression]
) -> None:
    """least * mode <= flow <= most * mode for each way, and charging + discharging <= 1."""
    charging = variables(block, "charging", len(charge), domain=Binary)
    discharging = variables(block, "discharging", len(charge), domain=Binary)
    for t in range(len(charge)):
        block.constraints.add(charging[t] + discharging[t] <= 1)
        for flow, mode, least_mw, most_mw in (
            (charge[t], charging[t], unit.charge_min_mw, unit.charge_mw),
            (discharge[t], discharging[t], unit.discharge_min_mw, unit.discharge_mw),
        ):
            block.constraints.add(flow - most_mw * mode <= 0)
            block.constraints.add(flow - least_mw * mode >= 0)


def add_state_of_charge(
    block: Block, unit: Storage, charge: list[Expression], discharge: list[Expression], hours: float
) -> list[Expression]:
    """energy[t] = kept * energy[t-1] + hours * (charge * efficiency - discharge / efficiency)."""
    after = variables(block, "energy", len(charge), bounds=(unit.minimum_mwh, unit.capacity_mwh))
    final_max = unit.capacity_mwh if unit.final_max_mwh is None else unit.final_max_mwh
    after[-1].bounds = max(unit.minimum_mwh, unit.final_min_mwh), min(unit.capacity_mwh, final_max)
    energy, kept = [unit.initial_mwh, *after], (1 - unit.loss_per_h) ** hours
    for t in range(len(charge)):
        gained = charge[t] * unit.charge_efficiency - discharge[t] / unit.discharge_efficiency
        block.constraints.add(energy[t + 1] - kept * energy[t] - hours * gained == 0)
    return energy


def add_headroom(
    block: Block, unit: Storage, above: list[Expression], energy: list[Expression], taken: Taken
) -> dict[Direction, list[Expression]]:
    """headroom + services <= the distance to the power limit, and <= what the energy sustains."""
    up = variables(block, "headroom_up", len(above), bounds=(0, None))
    down = variables(block, "headroom_down", len(above), bounds=(0, None))
    for t in range(len(above)):
        reach = up[t] + above[t] + taken(t, "up", False)
        block.constraints.add(reach <= unit.charge_mw + unit.discharge_mw)
        block.constraints.add(down[t] - above[t] + taken(t, "down", False) <= 0)
        for stored in energy[t : t + 2]:
            drawn = (up[t] + taken(t, "up", True)) * (unit.response_h / unit.discharge_efficiency)
            block.constraints.add(stored - drawn >= unit.minimum_mwh)
            added = (down[t] + taken(t, "down", True)) * (unit.response_h * unit.charge_efficiency)
            block.constraints.add(stored + added <= unit.capacity_mwh)
    return {"up": up, "down": down}
