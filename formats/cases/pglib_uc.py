"""The JSON instances of the IEEE PES pglib-uc library.

Technologies come from words in the units' names. As in the library's reference model, a unit gives
at most its minimum plus one ramp after a start and before a stop (`ramps_from_minimum`).
"""

from pathlib import Path
from typing import Any

from ...grid.components.case import Case
from ...grid.components.demand import Load, Reserve
from ...grid.components.renewables import RenewableUnit
from ...grid.components.thermal import ThermalUnit
from ..io.documents import Node, read_json
from ..io.reading import CaseReader, Remarks
from ..io.records import cost_points
from .technologies import NO_MACHINE, NO_MACHINE_NOTE, is_machine, technology_of


def read_pglib_uc(path: Path) -> Case:
    """A single-bus case with hourly periods."""
    reader = CaseReader(path)
    root, omitted = read_json(path, reader.notes), reader.omitted
    periods = root.get("time_periods").periods(root.get("time_periods").number())
    demand, reserves = root.get("demand"), root.get("reserves")
    spinning = reserves.record(Reserve, name="spinning", requirement_mw=reserves.series(periods, 0))
    fields: dict[str, Any] = {
        "name": path.name.partition(".")[0],
        "loads": [demand.record(Load, demand_mw=demand.series(periods))],
        "reserves": [spinning] if any(spinning.requirement_mw) else [],
        "thermal": [_thermal(*item, omitted) for item in root.get("thermal_generators").items()],
        "renewables": [
            _renewable(*item, periods, omitted) for item in root.get("renewable_generators").items()
        ],
    }
    omitted.unread(root, "the file")
    if any(unit.technology for unit in fields["thermal"] + fields["renewables"]):
        reader.notes.append("Technologies are taken from words in the units' names.")
    return reader.finish(fields)


def _thermal(name: str, node: Node, omitted: Remarks) -> ThermalUnit:
    node.get("name")
    was_on = node.get("unit_on_t0").flag()
    up_h, down_h, output_mw = (
        node.get(key).number(0) for key in ("time_up_t0", "time_down_t0", "power_output_t0")
    )
    curve = {
        p.get("mw").number(): p.get("cost").number()
        for p in node.get("piecewise_production").elements()
    }
    if not curve:
        raise node.get("piecewise_production").fault("is missing. Give at least one point.")
    unit = node.record(
        ThermalUnit,
        name=name,
        technology=technology_of(name),
        **({} if is_machine(name) else NO_MACHINE),
        must_run=node.get("must_run").flag(False),
        p_min_mw=node.get("power_output_minimum").number(),
        p_max_mw=node.get("power_output_maximum").number(),
        ramp_up_mw_per_h=node.get("ramp_up_limit").number(),
        ramp_down_mw_per_h=node.get("ramp_down_limit").number(),
        startup_mw=node.get("ramp_startup_limit").number(),
        shutdown_mw=node.get("ramp_shutdown_limit").number(),
        min_up_h=node.get("time_up_minimum").number(),
        min_down_h=node.get("time_down_minimum").number(),
        initial_state_h=max(up_h, 1e-9) if was_on else -max(down_h, 1e-9),
        initial_output_mw=output_mw if was_on else None,
        cost_curve=cost_points(curve.items()),
        startup_costs=[
            {"offline_h": step.get("lag").number(), "cost": step.get("cost").number()}
            for step in node.get("startup").elements()
        ],
    )
    omitted.unread(node, name)
    if not is_machine(name):
        omitted.add(NO_MACHINE_NOTE, name)
    return unit.ramping_from_minimum(1.0)


def _renewable(name: str, node: Node, periods: int, omitted: Remarks) -> RenewableUnit:
    node.get("name")
    unit = node.record(
        RenewableUnit,
        name=name,
        technology=technology_of(name),
        synchronous=technology_of(name) == "hydro",
        minimum_mw=node.get("power_output_minimum").series(periods, 0),
        forecast_mw=node.get("power_output_maximum").series(periods),
    )
    omitted.unread(node, name)
    return unit
