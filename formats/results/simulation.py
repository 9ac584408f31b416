"""A result of `simulate`, whose scenario and period are labels and not dimensions."""

from collections.abc import Iterator

import xarray as xr

_TIMELESS = ("capacity_mw", "limit", "trajectory_hz", "chance_factor", "allowed_tripped_load_mw")
_AXES = {"commitment": ["period"], "probability": ["scenario"]} | dict.fromkeys(_TIMELESS, ())


def is_simulation(result: xr.Dataset) -> bool:
    """Whether `simulate` made it."""
    return result.attrs.get("method") == "simulate"


def with_all_axes(result: xr.Dataset) -> xr.Dataset:
    """Any result with the dimensions `scenario` and `period`, as tables and pages take it."""
    if not is_simulation(result) or "period" in result.dims:
        return result
    axes = {name: result[name].variable.set_dims([name]) for name in ("scenario", "period")}
    if "start_time" in result.coords:
        axes["start_time"] = result.start_time.variable.set_dims(["period"])
    variables = {
        name: array.variable.set_dims([*_AXES.get(str(name), ["scenario", "period"]), *array.dims])
        for name, array in result.data_vars.items()
    }
    return xr.Dataset(variables, {**result.coords.variables, **axes}, result.attrs)


def trajectory_rows(result: xr.Dataset) -> Iterator[list[object]]:
    """A row for each time, and a column for each contingency and area."""
    curves = result.trajectory_hz.stack(case=("contingency", "area"))
    yield ["time_s", *(f"{event}: {area}" for event, area in curves.case.values)]
    for time_s, row in zip(curves.time_s.values.tolist(), curves.values.round(6), strict=True):
        yield [time_s, *row.tolist()]
