"""The ramp limits of a unit that follows a forecast."""

from itertools import pairwise

from pyomo.core import Block, ConstraintList

from ....grid.components.renewables import RenewableUnit
from ....grid.timeline import Timeline
from .commitment import Expression


def add_renewable_ramps(
    block: Block, unit: RenewableUnit, output: list[Expression], time: Timeline
) -> None:
    """-ramp down <= output[t] - output[t-1] <= ramp up, within each scenario and across a join."""
    for name, way, ramp in (
        ("up", 1, unit.ramp_up_mw_per_h),
        ("down", -1, unit.ramp_down_mw_per_h),
    ):
        if ramp is not None:
            block.add_component(f"ramp_{name}", limits := ConstraintList())
            for day in time.days:
                last_mw = time.state(unit, day).get("initial_output_mw")
                series = output[day] if last_mw is None else [last_mw, *output[day]]
                for before, after in pairwise(series):
                    limits.add(way * (after - before) <= ramp * time.hours)
