"""The CSV tables of a result."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...grid.settings.frequency import METRICS, TRIPPED
from ...grid.settings.stochastic import DROP_RESERVE
from .outages import outage_rows
from .prices import earning_rows, price_rows
from .repair_tables import repair_rows
from .services import PROVIDERS_FILE, SERVICES_FILE
from .simulation import trajectory_rows

DROP_RESERVE_FILE = "drop_reserve.csv"


def reserve_heading(unit: str, product: str) -> str:
    """The heading of a column of `reserve.csv`, or of the table of who provides services."""
    return f"{unit}: {product}"


def demand_heading(bus: str) -> str:
    """The heading of a bus's column of `drop_reserve.csv`."""
    return f"demand at bus {bus}"


def _reserve_rows(held: xr.DataArray, with_first: bool = True) -> Iterator[list[object]]:
    """A column for each unit and product or service that is ever held, and at least one."""
    names = [
        reserve_heading(unit, product)
        for unit in held.unit.values
        for product in held[held.dims[-1]].values
    ]
    values = held.values.reshape(*held.shape[:2], -1)
    table = xr.DataArray(values, [held.scenario, held.period, ("pair", names)])
    shown = np.array(values.any(axis=(0, 1)))
    shown[0] |= with_first or not shown.any()
    return _wide(table[..., shown])


def drop_reserve(result: xr.Dataset) -> xr.DataArray:
    """By period, what each thermal unit and bus holds against an abrupt drop of wind."""
    held = result.reserve_mw.sel(product=DROP_RESERVE).isel(scenario=0, unit=result.committable)
    demand = result.demand_reserve_mw[:, result.demand_reserve_mw.values.any(axis=0)]
    names = [*held.unit.values, *map(demand_heading, demand.bus.values)]
    values = np.hstack([held.values, demand.values]).round(6)
    return xr.DataArray(values, [result.period.reset_coords(drop=True), ("name", names)])


def _wide(values: xr.DataArray) -> Iterator[list[object]]:
    """A row for each period. With several scenarios, a last column says whose it is."""
    scenarios = values.scenario.values.tolist() if "scenario" in values.dims else [""]
    several = len(scenarios) > 1
    yield ["period", *values[values.dims[-1]].values.tolist(), *["scenario"] * several]
    days = values.values.reshape(len(scenarios), *values.shape[-2:]).tolist()
    for scenario, day in zip(scenarios, days, strict=True):
        for period, row in zip(values.period.values.tolist(), day, strict=True):
            yield [period, *row, *[scenario] * several]


def _frequency_rows(result: xr.Dataset) -> Iterator[list[object]]:
    """Of a storm's events, only those that happen."""
    extra = (key for key in ("judged_by", "failure", "disturbance_mw", "lost") if key in result)
    confirmed = [f"andes_{key}" for key in (*METRICS, TRIPPED) if f"andes_{key}" in result]
    keys = [*METRICS, *[TRIPPED] * (TRIPPED in result), "secure", "margin", *extra, *confirmed]
    columns = ["period", "contingency", "area", *keys, *["scenario"] * (len(result.scenario) > 1)]
    yield list(columns)
    for scenario in range(result.sizes["scenario"] if "secure" in result else 0):
        table = result[[*keys, *["happens"] * ("happens" in result)]].isel(scenario=[scenario])
        order = ["scenario", "period", "contingency", "area"]
        frame = table.reset_coords(drop=True).to_dataframe(order).round(6).reset_index()
        frame = frame[frame.happens] if "happens" in result else frame
        frame = frame.astype(dict.fromkeys(confirmed, object)).fillna(dict.fromkeys(confirmed, ""))
        yield from map(list, frame[columns].itertuples(index=False))


def _audit_rows(result: xr.Dataset) -> Iterator[list[object]]:
    violations = _violations(result.attrs)
    yield list(violations[0])
    yield from (list(violation.values()) for violation in violations)


def _violations(attributes: Mapping[str, Any]) -> list[dict[str, Any]]:
    return (json.loads(attributes["audit"]) or {}).get("violations", [])


TABLES: dict[str, tuple[str, Callable[[xr.Dataset], Iterator[list[Any]]]]] = {
    "commitment.csv": ("commitment", lambda result: _wide(result.commitment)),
    "dispatch.csv": ("dispatch_mw", lambda result: _wide(result.dispatch_mw.round(6))),
    "reserve.csv": ("reserve_mw", lambda result: _reserve_rows(result.reserve_mw.round(6))),
    SERVICES_FILE: ("service_mw", lambda result: _wide(result.service_mw.round(6))),
    PROVIDERS_FILE: ("service_mw", lambda r: _reserve_rows(r.service_by_unit_mw.round(6), False)),
    "transfers.csv": ("transfer_mw", lambda result: _wide(result.transfer_mw.round(6))),
    "droop.csv": ("gain_mw_per_hz", lambda result: _wide(result.gain_mw_per_hz)),
    DROP_RESERVE_FILE: ("demand_reserve_mw", lambda result: _wide(drop_reserve(result))),
    "frequency.csv": ("commitment", _frequency_rows),
    "trajectories.csv": ("trajectory_hz", trajectory_rows),
    "repairs.csv": ("repairing", repair_rows),
    "line_outages.csv": ("outage_flow_mw", outage_rows),
    "prices.csv": ("price_per_mwh", price_rows),
    "earnings.csv": ("revenue", earning_rows),
    "audit.csv": ("commitment", _audit_rows),
}
"""Each file, the variable that it needs, and its rows."""


def tables_of(attributes: Mapping[str, Any], variables: Collection[Any]) -> list[str]:
    """The tables that a result has."""
    names = [name for name, (needed, _) in TABLES.items() if needed in variables]
    services = json.loads(attributes.get("study", "{}")).get("service", ())
    wanted = {
        PROVIDERS_FILE: any(service["providers"] for service in services),
        "audit.csv": _violations(attributes),
        "trajectories.csv": attributes.get("method") == "simulate",
    }
    return [name for name in names if wanted.get(name, True)]
