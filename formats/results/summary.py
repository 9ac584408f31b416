"""The headline facts of a result."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from ...grid.settings.frequency import METRICS, TRIPPED
from .concessions import concessions
from .judges import cases_by_engine, coupling_of
from .migrations import current_result
from .outages import outage_summary
from .prices import price_summary
from .repair_tables import restoration_summary
from .risk import risk
from .services import ALLOWED, is_limited, overtripped_periods, service_summary, tripped_mw
from .simulation import with_all_axes

FORMAT = "freqloop-result"
METRIC_LABELS = {
    "rocof_hz_per_s": ("RoCoF", "Hz/s"),
    "nadir_hz": ("Nadir", "Hz"),
    "settling_hz": ("Settling", "Hz"),
}
_WORST_CASES = 10
_VIOLATIONS = 50
"""The summary lists this many. `audit.csv` has all."""
TIMED = ("build", "milp", "simulation", "total")


def finite(value: Any) -> float | None:
    """A number as JSON can hold it."""
    return float(value) if math.isfinite(value) else None


def worst_cases(result: xr.Dataset, count: int) -> list[dict[str, Any]]:
    """The periods and contingencies with the least margin, each in its worst area, worst first.

    Among equal margins, as where nothing is limited, the deepest nadir comes first.
    """
    if "margin" not in result:
        return []
    margin, cases = result.margin.values, list[dict[Any, Any]]()
    least, nadir = margin.min(axis=-1), result.nadir_hz.values
    limited = is_limited(result)
    for flat in np.lexsort((-nadir.max(axis=-1).ravel(), least.ravel()))[:count]:
        at = np.unravel_index(flat, least.shape)
        area = np.lexsort((-nadir[at], margin[at]))[0]
        place, first = (*at, area), int(result.sizes["scenario"] == 1)
        if "happens" in result and not result.happens.values[at]:
            continue
        axes = zip(result.margin.dims[first:], place[first:], strict=True)
        case = {dim: result[dim].values.tolist()[index] for dim, index in axes}
        if "start_time" in result.coords:
            case["time"] = str(result.start_time.values[at[1]])[:16]
        case |= {key: finite(result[key].values[place]) for key in (*METRICS, "margin")}
        if TRIPPED in result:
            case[TRIPPED] = finite(result[TRIPPED].values[at].sum())
            case[ALLOWED] = float(result[ALLOWED].values[at[2]])
        if not limited:
            case["margin"] = None
        if "lost" in result and result.lost.values[at]:
            case["lost"] = True
        cases.append(case)
    return cases


def summary(result: xr.Dataset) -> dict[str, Any]:
    """A result's headline facts, as in `summary.json`. A missing or infinite number is None."""
    result = with_all_axes(current_result(result))
    facts, checked = result.attrs, "secure" in result
    audit = json.loads(facts["audit"])
    violations = audit["violations"] if audit else []
    insecure = []
    if checked:
        insecure = result.period[
            ~result.secure.all(["scenario", "contingency", "area"])
        ].values.tolist()
    unserved = []
    if "unserved_mw" in result:
        unserved = result.period[result.unserved_mw.any("scenario")].values.tolist()
    worst = {key: finite(result[key].max()) if checked else None for key in METRICS}
    limits = {key: finite(result.limit.sel(metric=key)) for key in METRICS}
    if (study := json.loads(facts["study"])).get("relay"):
        worst[TRIPPED] = finite(tripped_mw(result).max()) if TRIPPED in result else None
        limits[TRIPPED] = study["limits"][TRIPPED]
    return {
        "format": FORMAT,
        "format_version": int(facts["format_version"]),
        **{key: str(facts[key]) for key in ("name", "status", "method", "engine")},
        "algorithm": str(facts.get("algorithm", "")) or None,
        "coupling": coupling_of(result),
        "judge": str(facts["judge"]) or None,
        "warnings": json.loads(facts["warnings"]),
        "confirmed": int(facts["confirmed"]),
        "cost": finite(facts["cost"]),
        "lower_bound": finite(facts["lower_bound"]),
        "iterations": int(facts["iterations"]),
        "simulations": int(facts["simulations"]),
        "worst": worst,
        "limits": limits,
        "judged_by": cases_by_engine(result),
        "confirmation": json.loads(facts.get("confirmation", "null")),
        "cross_check": json.loads(facts.get("cross_check", "null")),
        "insecure_periods": sorted({*insecure, *unserved}),
        "unserved_periods": unserved,
        "overtripped_periods": overtripped_periods(result),
        "services": service_summary(result),
        **concessions(result),
        "worst_cases": worst_cases(result, _WORST_CASES),
        "audit": audit
        and audit | {"count": len(violations), "violations": violations[:_VIOLATIONS]},
        "repair": json.loads(facts.get("repair", "null")),
        "wind": {
            "chance_factor": float(result.chance_factor),
            "worst_violation_rate": float(result.wind_violation_rate.max()),
            "redispatch_cost": float(result.wind_redispatch_cost.sum()),
        }
        if "chance_factor" in result
        else None,
        "baseline": json.loads(facts["baseline"]) if "baseline" in facts else _plain_bound(result),
        "scenarios": risk(result),
        "fresh": risk(result, "fresh_"),
        "restoration": restoration_summary(result),
        "outages": outage_summary(result),
        "costs": result.cost_by_part.to_series().to_dict() if "cost_by_part" in result else None,
        "prices": price_summary(result),
        "reasons": json.loads(facts["reasons"]),
        "seconds": {key: round(float(facts[f"seconds_{key}"]), 3) for key in TIMED},
        "assumptions": json.loads(facts["assumptions"]),
        "versions": json.loads(facts["versions"]),
        "seed": int(facts["seed"]),
        "input_hash": str(facts["input_hash"]),
    }


def _plain_bound(result: xr.Dataset) -> dict[str, float] | None:
    """A search's first bound, if it came before any constraint on frequency."""
    if "step_lower_bound" not in result or result.step_cuts[0] or not finite(result.lower_bound):
        return None
    return {"bound": bound} if (bound := finite(result.step_lower_bound[0])) else None
