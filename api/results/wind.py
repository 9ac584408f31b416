"""Wind in a result: decided gains, and the out-of-sample check."""

import xarray as xr

from ..grid.problem import Problem
from ..grid.schedule import Schedule
from ..validation.verification.external_schedule import ranged_units
from ..validation.verification.out_of_sample import check_wind


def describe_wind(problem: Problem, schedule: Schedule) -> xr.Dataset:
    """Decided gains and the out-of-sample check, as far as the study has them."""
    result, ranged = xr.Dataset(), ranged_units(problem)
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
