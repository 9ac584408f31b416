"""What a result with a `[restoration]` table adds."""

import numpy as np
import xarray as xr

from ..grid.problem import Problem
from ..grid.restoration.damage import ZONES
from ..grid.schedule import Schedule


def describe_restoration(problem: Problem, schedule: Schedule) -> xr.Dataset:
    """Zones, repairs and served load, and the voltages of the linear AC flow."""
    if (damage := problem.restoration.damage) is None:
        return xr.Dataset()
    shed_mw = schedule.shed_mw.sum(axis=1)
    by_period = {
        "served_mw": ("", problem.grid.load_mw.sum(axis=1) - shed_mw, "MW"),
        "bus_zone": ("bus", damage.bus_zone.astype(np.int8), "1"),
        "voltage_pu": ("bus", schedule.voltage_pu, "pu"),
        "shunt_mvar": ("bus", schedule.shunt_mvar, "Mvar"),
        "reactive_mvar": ("unit", schedule.reactive_mvar, "Mvar"),
    }
    if problem.case.lines:
        by_period |= {
            "line_zone": ("line", damage.line_zone.astype(np.int8), "1"),
            "line_in": ("line", schedule.line_in, "1"),
            "repairing": ("line", schedule.repairing, "1"),
        }
    result = xr.Dataset()
    for name, (place, values, units) in by_period.items():
        if values is not None:
            legend = {"meanings": " ".join(ZONES)} if name.endswith("zone") else {}
            dims = ["scenario", "period", *place.split()]
            result[name] = dims, np.array([values]), {"units": units} | legend
    lost_mwh = [problem.time.hours * shed_mw[day].sum() for day in problem.time.days]
    result["energy_not_served_mwh"] = "day", lost_mwh, {"units": "MWh"}
    return result
