"""Scenarios in netCDF. The docstring of `freqloop.sample_storm` lists the variables."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...grid.components.case import Case
from ...grid.errors import FieldError, InputError, listing
from ...grid.network.dc import Network
from ...grid.network.topology import Topology
from ...grid.record import Floats
from ...grid.scenarios.scenario import Scenario, ScenarioSet, Track
from ...grid.scenarios.stacking import check_scenario, lines_in_service
from ..io.netcdf import read_dataset, write_dataset
from ..io.records import at_key, build
from ..io.text import check_version, read_bytes

FORMAT = "freqloop-scenarios"
VERSION = 1
_BY_NAME = {
    "forecast_mw": ("unit", "MW"),
    "cut_off": ("unit", "1"),
    "in_storm": ("bus", "1"),
}
"""The fields of a scenario that hold a series for each name: the dimension, and the units."""
_TRACK_UNITS = {"latitude_deg": "deg", "longitude_deg": "deg", "deficit_hpa": "hPa"}
_OUTAGE = ("period", "clear_period", "severity")
_VARIABLES = {
    *("probability", "load_factor", "island", *_BY_NAME),
    *(f"track_{key}" for key in _TRACK_UNITS),
    *(f"outage_{key}" for key in _OUTAGE),
}
_CENTRAL = "central_"
"""Begins the variables of the set's forecast, which have no dimension `scenario`."""


def describe_set(scenarios: ScenarioSet, case: Case) -> xr.Dataset:
    """Scenarios of `case` as labelled arrays. NaN marks what a scenario leaves out."""
    members, central = scenarios.members, scenarios.forecast
    every = [*members, *filter(None, [central])]
    units = {name for one in every for name in (*one.forecast_mw, *one.cut_off)}
    names = {
        "unit": [unit.name for unit in case.renewables if unit.name in units],
        "bus": [bus.name for bus in case.buses],
        "line": [line.name for line in case.lines],
    }
    result = _arrays(members, names, case.periods)
    attrs = {"format": FORMAT, "format_version": VERSION}
    if central:
        alone = _arrays([central], names, case.periods).isel(scenario=0)
        result = result.assign({f"{_CENTRAL}{key}": alone[key] for key in alone})
        attrs[f"{_CENTRAL}name"] = central.name
    line_in = lines_in_service(case, members)
    network = Network(case.buses, case.lines, case.base_mva)
    first_bus = Topology(network, line_in, np.arange(len(line_in))).island
    number = np.cumsum(first_bus == np.arange(network.size), axis=1, dtype=np.int32)
    island = np.take_along_axis(number, first_bus, axis=1).reshape(len(members), case.periods, -1)
    result["island"] = ("scenario", "period", "bus"), island, {"units": "1"}
    coords = {dim: labels for dim, labels in names.items() if dim in result.dims}
    result = result.assign_coords(coords).assign_coords(
        scenario=[member.name for member in members]
    )
    attrs["assumptions"] = json.dumps(scenarios.assumptions)
    return result.assign_coords(period=np.arange(1, case.periods + 1)).assign_attrs(attrs)


def _arrays(
    members: Sequence[Scenario], names: Mapping[str, list[str]], periods: int
) -> xr.Dataset:
    result, gap = xr.Dataset(), (np.nan,) * periods

    def add(key: str, dims: str, values: object, units: str) -> None:
        array = np.array(values, dtype=float)
        if np.isfinite(array).any():
            result[key] = ("scenario", *dims.split()), array, {"units": units}

    add("probability", "", [member.probability for member in members], "1")
    for key, (dim, units) in _BY_NAME.items():
        series = [[getattr(m, key).get(name, gap) for name in names[dim]] for m in members]
        add(key, f"period {dim}", np.reshape(series, (len(members), -1, periods)).mT, units)
    add("load_factor", "period", [member.load_factor or gap for member in members], "1")
    for key, units in _TRACK_UNITS.items():
        add(f"track_{key}", "period", [getattr(m.track, key, gap) for m in members], units)
    failed = [{outage.line: outage for outage in member.outages} for member in members]
    for key in _OUTAGE:
        values = [[getattr(own.get(line), key, None) for line in names["line"]] for own in failed]
        add(f"outage_{key}", "line", values, "1")
    return result


def is_netcdf(path: Path) -> bool:
    """Whether a file begins like netCDF."""
    return read_bytes(path).startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02"))


def _open(path: Path) -> xr.Dataset:
    dataset = read_dataset(path, "Write it again.")
    if dataset.attrs.get("format") != FORMAT:
        raise InputError(
            f"{path}: holds no freqloop scenarios. Give a CSV table, or a file that "
            "`freqloop storm sample` wrote."
        )
    check_version(dataset.attrs.get("format_version"), VERSION, path)
    return dataset


def write_scenarios(dataset: xr.Dataset, path: Path) -> None:
    """Write what `describe_set` gives. Only earlier scenarios are replaced."""
    if path.is_file():
        try:
            _open(path)
        except InputError:
            raise InputError(
                f"{path}: exists, and holds no scenarios. Choose another name."
            ) from None
    write_dataset(dataset, path)


def read_scenario_file(path: Path, case: Case) -> ScenarioSet:
    """The scenarios in a netCDF file, checked against `case`."""
    return set_in(_open(path), case, str(path))


def set_in(dataset: xr.Dataset, case: Case, source: str) -> ScenarioSet:
    """The scenarios in a Dataset that is laid out as by `describe_set`."""
    if "probability" not in dataset or "scenario" not in dataset.dims:
        raise InputError(f"{source}: has no variable `probability` by `scenario`. Add it.")
    if "period" in dataset.coords:
        dataset = dataset.sortby("period")
    names = [str(name) for name in dataset.scenario.values]
    fields: dict[str, Any] = {"members": _members(dataset, names, source)}
    if central := {key: key.removeprefix(_CENTRAL) for key in map(str, dataset) if _CENTRAL in key}:
        alone = dataset[list(central)].rename(central).expand_dims("scenario")
        name = dataset.attrs.get(f"{_CENTRAL}name", "forecast")
        fields["forecast"] = _members(alone, [name], source)[0]
    try:
        fields["assumptions"] = json.loads(dataset.attrs.get("assumptions", "[]"))
    except (ValueError, TypeError):
        fields["assumptions"] = [str(dataset.attrs["assumptions"])]
    scenarios = build(ScenarioSet, fields, source)
    if unread := [key for key in map(str, dataset) if key.removeprefix(_CENTRAL) not in _VARIABLES]:
        note = f"Variables of the scenarios that are not read: {listing(unread)}."
        scenarios = scenarios.replace(assumptions=(*scenarios.assumptions, note))
    try:
        for member in (*scenarios.members, *filter(None, [scenarios.forecast])):
            check_scenario(case, member)
    except FieldError as error:
        raise InputError(f"{source}: {error}") from None
    return scenarios


def _members(dataset: xr.Dataset, names: list[str], source: str) -> list[Scenario]:
    def values(key: str, *dims: str) -> Floats:
        """By scenario and `dims`. A variable that the file lacks is all NaN."""
        if key not in dataset:
            return np.full([len(names), *(dataset.sizes.get(dim, 0) for dim in dims)], np.nan)
        try:
            return dataset[key].transpose("scenario", *dims).values.astype(float)
        except (ValueError, TypeError):
            wanted = ", ".join(("scenario", *dims))
            raise InputError(f"{source}, '{key}': must hold numbers by {wanted}.") from None

    def labels(dim: str) -> list[str]:
        return [str(label) for label in dataset[dim].values] if dim in dataset.dims else []

    def given(keys: Sequence[str], rows: Sequence[Floats] | Floats) -> dict[str, Any]:
        return {
            k: row.tolist() for k, row in zip(keys, rows, strict=True) if not np.isnan(row).all()
        }

    by_name = {key: values(key, dim, "period") for key, (dim, _) in _BY_NAME.items()}
    plain = values("probability"), values("load_factor", "period")
    tracks = [values(f"track_{key}", "period") for key in Track.model_fields]
    outages = np.stack([values(f"outage_{key}", "line") for key in _OUTAGE], axis=-1)
    named = {dim: labels(dim) for dim in ("unit", "bus", "line")}
    members = []
    for index, name in enumerate(names):
        fields = given(("probability", "load_factor"), [series[index] for series in plain])
        fields |= {
            key: given(named[dim], by_name[key][index]) for key, (dim, _) in _BY_NAME.items()
        }
        fields["track"] = given(list(Track.model_fields), [t[index] for t in tracks]) or None
        fields["outages"] = [
            {"line": line, **given(_OUTAGE, np.array(row))}
            for line, row in given(named["line"], outages[index]).items()
        ]
        locate = at_key(f"{source}, scenario {name}")
        members.append(build(Scenario, fields | {"name": name}, locate))
    return members
