"""What a result says of its frequency services and of the load that its relays trip."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ...grid.settings.frequency import TRIPPED

SERVICES_FILE = "services.csv"
PROVIDERS_FILE = "service_providers.csv"
ALLOWED = "allowed_tripped_load_mw"
_ROUNDING_MW = 1e-6


def settings_of(result: xr.Dataset, table: str) -> list[dict[str, Any]]:
    """The study's `service` or `relay` tables."""
    return list(json.loads(result.attrs["study"]).get(table, ()))


def is_limited(result: xr.Dataset) -> bool:
    """Whether anything is judged. Relays are a limit of their own."""
    return TRIPPED in result or bool(np.isfinite(result.limit).any())


def tripped_mw(result: xr.Dataset) -> xr.DataArray:
    """By scenario, period and contingency, the load tripped over all areas."""
    return result[TRIPPED].sum("area", skipna=False, keep_attrs=True)


def excess_tripped_mw(result: xr.Dataset) -> xr.DataArray:
    """The same, beyond what each contingency may trip. Infinite where a simulation failed."""
    excess_mw = (tripped_mw(result) - result[ALLOWED]).fillna(np.inf)
    return excess_mw.where(excess_mw > _ROUNDING_MW, 0.0).assign_attrs(units="MW")


def overtripped_periods(result: xr.Dataset) -> list[int]:
    """The periods in which relays are known to trip more than is allowed."""
    if TRIPPED not in result:
        return []
    excess_mw = excess_tripped_mw(result)
    over = ((excess_mw > 0) & np.isfinite(excess_mw)).any(["scenario", "contingency"])
    return list(result.period.values[over.values].tolist())


def service_summary(result: xr.Dataset) -> dict[str, dict[str, float]] | None:
    """By service: the expected mean amount, the largest amount, and the expected cost."""
    if "service_mw" not in result:
        return None
    facts = {}
    for service in settings_of(result, "service"):
        held_mw = result.service_mw.sel(service=service["name"]).values
        expected_mw = result.probability.values @ held_mw
        price = service["price_per_mw_h"] * result.attrs["period_hours"]
        facts[service["name"]] = {
            "mean_mw": float(expected_mw.mean()),
            "max_mw": float(held_mw.max()),
            "cost": float(price * expected_mw.sum()),
        }
    return facts
