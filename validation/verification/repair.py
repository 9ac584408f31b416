"""Whether a schedule needs repair, and what its repair changed."""

import json

import numpy as np
import xarray as xr


def needs_repair(verdict: xr.Dataset) -> bool:
    """Whether its schedule is insecure, or overloads a line after the loss of another."""
    violations = (json.loads(verdict.attrs["audit"]) or {}).get("violations", ())
    overloads = any(each["constraint"] == "emergency rating" for each in violations)
    return overloads or verdict.status == "insecure"


def change(given: xr.Dataset, repaired: xr.Dataset) -> str:
    """The change in cost, statuses and energy between two results, as JSON.

    With scenarios, cost and energy are expectations.
    """
    switched = (given.commitment != repaired.commitment) & given.committable
    apart_mw = np.abs(given.dispatch_mw.values - repaired.dispatch_mw.values)
    moved_mw = given.probability.values @ apart_mw.sum(axis=(1, 2))
    services = {}
    if "service_mw" in given:
        changed_mw = np.abs(given.service_mw.values - repaired.service_mw.values).sum(axis=(1, 2))
        hourly_mw = given.probability.values @ changed_mw * given.period_hours
        services["changed_service_mw_h"] = float(hourly_mw)
    return json.dumps(
        {
            "given_cost": given.cost,
            "cost_change": repaired.cost - given.cost,
            "changed_statuses": int(switched.sum()),
            "changed_units": given.unit.values[switched.any("period").values].tolist(),
            "redispatched_mwh": float(moved_mw * given.period_hours / 2),
            **services,
        }
    )
