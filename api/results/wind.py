"""Wind in a result: decided gains, there and back, and the out-of-sample check."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from ..grid.errors import InputError, listing
from ..grid.problem import Problem
from ..grid.record import Floats
from ..grid.schedule import Schedule
from ..validation.verification.out_of_sample import check_wind


def _ranged_units(problem: Problem) -> dict[str, int]:
    ranged = (unit.name for unit in problem.case.renewables if unit.gain_levels_mw_per_hz)
    return {name: problem.fleet.index[name] for name in ranged}


def describe_wind(problem: Problem, schedule: Schedule) -> xr.Dataset:
    """Decided gains and the out-of-sample check, as far as the study has them."""
    result, ranged = xr.Dataset(), _ranged_units(problem)
    if schedule.gain_mw_per_hz is not None:
        gains = schedule.gain_mw_per_hz[None, :, list(ranged.values())]
        result["gain_mw_per_hz"] = ("scenario", "period", "droop_unit"), gains, {"units": "MW/Hz"}
        result.coords["droop_unit"] = list(ranged)
    if problem.study.wind.error_std and problem.fleet.wind_units:
        check, dims = check_wind(problem, schedule), ("scenario", "period", "farm")
        result["wind_violation_rate"] = dims, check.violation_rate[None], {"units": "1"}
        result["wind_redispatch_cost"] = dims, check.redispatch_cost[None], {"units": "currency"}
        result["chance_factor"] = (), problem.fleet.chance_factor, {"units": "1"}
        result.coords["farm"] = [
            problem.fleet.units[farm].name for farm in problem.fleet.wind_units
        ]
    return result


def with_gains(
    problem: Problem,
    schedule: Schedule,
    given: Path | None,
    beside: Path,
    read: Callable[[Path], Floats],
    notes: list[str],
) -> Schedule:
    """A schedule made elsewhere, with its gains: as given, from `beside`, or else as in the case.

    `read` gives a file's values by period and unit, with NaN for a unit that it lacks.
    """
    ranged = _ranged_units(problem)
    offered = bool(ranged and problem.events and problem.study.wind.variable_droop)
    if given is None and not (offered and beside.is_file()):
        if offered:
            note = f"No gains were given (--droop), so droop_pu holds for {listing(ranged)}."
            notes.append(note)
        return replace(schedule, gain_mw_per_hz=None)
    if given is None:
        notes.append(f"{beside.name} was read from beside the commitment.")
    gains = read(path := given or beside)
    named = [problem.fleet.units[index].name for index in np.flatnonzero(~np.isnan(gains[0]))]
    if fixed := [name for name in named if name not in ranged]:
        raise InputError(
            f"{path}: the case gives {listing(fixed)} no range of gains. Give it one, or remove "
            "that column."
        )
    if (gains < 0).any():
        raise InputError(f"{path}: has a negative gain. Give MW per Hz, from 0 up.")
    gains = np.where(np.isnan(gains), problem.frequency.gain_mw_per_hz, gains)
    return replace(schedule, gain_mw_per_hz=gains)
