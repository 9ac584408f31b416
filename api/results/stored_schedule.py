"""The schedule in a result, back as a `Schedule` of its problem."""

import json
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from ..grid.errors import InputError
from ..grid.problem import Problem
from ..grid.schedule import Schedule


def schedule_in(result: xr.Dataset, problem: Problem) -> Schedule:
    """The schedule of a result of this problem's case and scenarios."""
    if "commitment" not in result:
        raise InputError(f"The result is {result.status}, without a schedule. Give another.")

    def end_to_end(name: str) -> Any:
        values = result[name].broadcast_like(result.probability).transpose("scenario", ...).values
        return np.array(values.reshape(-1, *values.shape[2:]))

    shapes = {
        "reserve_mw": (problem.periods, len(problem.units), len(problem.reserves)),
        "transfer_mw": (problem.periods, len(problem.case.links)),
        "shed_mw": problem.load_mw.shape,
    }
    parts: dict[str, Any] = {key: np.zeros(shape) for key, shape in shapes.items()}
    parts |= {f.name: end_to_end(f.name) for f in fields(Schedule) if f.name in result.data_vars}
    if result.unit.values.tolist() != list(problem.unit_index) or any(
        parts[key].shape != shape for key, shape in shapes.items()
    ):
        horizon = {k: v for k, v in json.loads(result.attrs["study"])["horizon"].items() if v}
        raise InputError(
            f"The result of {result.attrs['name']} has other units, periods, scenarios or reserves "
            "than this study. Give the study that made it"
            f"{f', with the horizon {horizon}' * bool(horizon)}."
        )
    if "gain_mw_per_hz" in parts:
        gains = np.tile(problem.gain_mw_per_hz, (problem.periods, 1))
        units = [problem.unit_index[name] for name in result.droop_unit.values.tolist()]
        gains[:, units] = parts["gain_mw_per_hz"]
        parts["gain_mw_per_hz"] = gains
    online = 1.0 * end_to_end("commitment") * problem.available
    return Schedule(online=online, output_mw=end_to_end("dispatch_mw"), **parts)
