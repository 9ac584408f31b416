"""How often, and by how much, a result's scenarios violate the limits."""

from typing import Any

import numpy as np
import xarray as xr

from ...grid.settings.frequency import METRICS, TRIPPED
from .services import excess_tripped_mw

EXCESS_TRIPPED = "excess_tripped_load_mw"


def risk(result: xr.Dataset, prefix: str = "") -> dict[str, Any] | None:
    """Expected cost and violation statistics. With the prefix `fresh_`, out of sample.

    A scenario violates a limit if any of its events does. The mean size is that of a violating
    scenario's worst excess, where it is finite. A lost island violates every limit.
    """
    dim, cost = f"{prefix}scenario", "fresh_cost" if prefix else "scenario_cost"
    if cost not in result:
        return None
    chance = result[f"{prefix}probability"].values
    facts: dict[str, Any] = {"scenarios": len(chance), "cost": float(chance @ result[cost].values)}
    if f"{prefix}{METRICS[0]}" not in result:
        return facts

    def worst(key: str) -> Any:
        values = result[prefix + key]
        return values.max([other for other in values.dims if other != dim]).values

    if TRIPPED in result and not prefix:
        result = result.assign({EXCESS_TRIPPED: excess_tripped_mw(result)})
    relays = prefix + EXCESS_TRIPPED in result
    keys = [*METRICS, *[TRIPPED] * relays]
    metrics = np.transpose([worst(key) for key in (*METRICS, *[EXCESS_TRIPPED] * relays)])
    finite = np.isfinite(metrics)
    excess = np.where(finite, metrics, 0.0) - np.append(result.limit.values, [0.0] * relays)
    fails, sized = ~finite | (excess > 0), chance[:, None] * (excess > 0)
    mean = (sized * np.maximum(excess, 0)).sum(axis=0) / np.maximum(sized.sum(axis=0), 1e-300)
    failing = fails.any(axis=1)
    if f"{prefix}unserved_mw" in result:
        failing |= worst("unserved_mw") > 0
    return facts | {
        "violation_probability": min(float(chance @ failing), 1.0),
        "probability_by_metric": dict(
            zip(keys, np.minimum(chance @ fails, 1).tolist(), strict=True)
        ),
        "mean_violation": dict(zip(keys, mean.tolist(), strict=True)),
        "lost_probability": float(chance @ worst("lost")) if f"{prefix}lost" in result else 0.0,
    }
