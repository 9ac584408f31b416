"""The schedule in a result, back as a `Schedule` of its problem."""

import json
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from ...grid.errors import InputError
from ...grid.problem import Problem
from ...grid.schedule import Schedule
from ...grid.services import OUTSIDE


def schedule_in(result: xr.Dataset, problem: Problem) -> Schedule:
    """The schedule of a result of this problem's case and scenarios."""
    if "commitment" not in result:
        raise InputError(f"The result is {result.status}, without a schedule. Give another.")

    def end_to_end(name: str) -> Any:
        values = result[name].broadcast_like(result.probability).transpose("scenario", ...).values
        return np.array(values.reshape(-1, *values.shape[2:]))

    shapes = {
        "reserve_mw": (
            problem.time.periods,
            len(problem.fleet.units),
            len(problem.reserves.products),
        ),
        "transfer_mw": (problem.time.periods, len(problem.case.links)),
        "shed_mw": problem.grid.load_mw.shape,
    }
    parts: dict[str, Any] = {key: np.zeros(shape) for key, shape in shapes.items()}
    parts |= {f.name: end_to_end(f.name) for f in fields(Schedule) if f.name in result.data_vars}
    if result.unit.values.tolist() != list(problem.fleet.index) or any(
        parts[key].shape != shape for key, shape in shapes.items()
    ):
        horizon = {k: v for k, v in json.loads(result.attrs["study"])["horizon"].items() if v}
        raise InputError(
            f"The result of {result.attrs['name']} has other units, periods, scenarios or reserves "
            "than this study. Give the study that made it"
            f"{f', with the horizon {horizon}' * bool(horizon)}."
        )
    if "gain_mw_per_hz" in parts:
        gains = np.tile(problem.frequency.gain_mw_per_hz, (problem.time.periods, 1))
        units = [problem.fleet.index[name] for name in result.droop_unit.values.tolist()]
        gains[:, units] = parts["gain_mw_per_hz"]
        parts["gain_mw_per_hz"] = gains
    if (total_mw := parts.pop("service_mw", None)) is not None and problem.services:
        names = [service.name for service in problem.services.products]
        if result.service.values.tolist() != names:
            raise InputError(
                f"The result of {result.attrs['name']} has other services than this study. Give "
                "the study that made it."
            )
        by_unit_mw = end_to_end("service_by_unit_mw").swapaxes(1, 2)
        outside_mw = (total_mw - by_unit_mw.sum(axis=2)) * problem.services.eligible[:, OUTSIDE]
        parts["service_mw"] = np.dstack([by_unit_mw, outside_mw])
    online = 1.0 * end_to_end("commitment") * problem.fleet.available
    return Schedule(online=online, output_mw=end_to_end("dispatch_mw"), **parts)
