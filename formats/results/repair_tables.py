"""A restoration plan's repairs as a table, and its headline figures."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr


class Repair(NamedTuple):
    """A failed line. Periods count from 1. The last three are None if it is not repaired."""

    scenario: str
    line: str
    from_bus: str
    to_bus: str
    failed_period: int
    start_period: int | None
    back_period: int | None
    crew: int | None


def repairs(result: xr.Dataset) -> list[Repair]:
    """Each scenario's failed lines in the order of work. A job goes to the first idle crew."""
    found: list[Repair] = []
    for scenario in result.scenario.values.tolist() if "repairing" in result else ():
        day = result.sel(scenario=scenario)
        out, working = ~day.line_in.values, day.repairing.values
        start = np.where(working.any(axis=0), working.argmax(axis=0), len(out))
        idle_from: list[int] = []
        for k in sorted(
            np.flatnonzero(out.any(axis=0)), key=lambda k: (start[k], out[:, k].argmax())
        ):
            job: tuple[int | None, ...] = (None, None, None)
            if work := int(working[:, k].sum()):
                first = int(start[k]) + 1
                crew = next((c for c, t in enumerate(idle_from) if t <= first), len(idle_from))
                idle_from[crew : crew + 1] = [first + work]
                job = (first, first + work, crew + 1)
            names = (str(day[key].values[k]) for key in ("line", "from_bus", "to_bus"))
            found.append(Repair._make((scenario, *names, int(out[:, k].argmax()) + 1, *job)))
    return found


def repair_rows(result: xr.Dataset) -> Iterator[list[object]]:
    """The rows of `repairs.csv`."""
    yield list(Repair._fields)
    for repair in repairs(result):
        yield ["" if cell is None else cell for cell in repair]


def restoration_summary(result: xr.Dataset) -> dict[str, Any] | None:
    """Energy and counts are expected values over the paths. The served share is the worst."""
    if "energy_not_served_mwh" not in result:
        return None
    chance, found = result.probability.to_series(), repairs(result)
    share = result.served_mw / result.load_mw.where(result.load_mw > 0)
    return {
        "energy_not_served_mwh": float(result.energy_not_served_mwh.values @ chance.values),
        "least_served_share": float(share.fillna(1.0).min()),
        "failed_lines": float(sum(chance[r.scenario] for r in found)),
        "repaired_lines": float(sum(chance[r.scenario] for r in found if r.crew)),
    }
