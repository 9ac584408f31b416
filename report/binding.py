"""What binds in a result: each metric at its worst, and where it is at or over its limit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..formats.results.summary import METRIC_LABELS
from .wording import many_periods

_NEAR = 0.02


def worst_of_each(result: xr.Dataset) -> Iterator[dict[str, Any]]:
    """A row of the table for each metric."""
    for key, (label, unit) in METRIC_LABELS.items():
        if key in result:
            values = result[key]
            at = np.unravel_index(np.nanargmax(values.values), values.shape)
            worst, limit = values[at], float(result.limit.sel(metric=key))
            failed = "island lost" if "lost" in result and result.lost[at[:3]] else "unbounded"
            yield {
                "label": label,
                "value": f"{float(worst):.4f} {unit}" if np.isfinite(worst) else failed,
                "limit": f"{limit:g} {unit}" if np.isfinite(limit) else "none",
                "margin": f"{1 - float(worst) / limit:.1%}"
                * bool(np.isfinite(float(worst) + limit)),
                "fails": not np.isfinite(worst) or float(worst) > limit,
                **{name: worst[name].item() for name in ("period", "contingency", "area")},
                "scenario": worst.scenario.item() if result.sizes["scenario"] > 1 else "",
            }


def binding(result: xr.Dataset) -> list[str]:
    """A sentence for each limit that is broken or nearly reached."""
    if not np.isfinite(result.limit).any():
        return ["No limit is given."]
    sentences = []
    for key, (label, _) in METRIC_LABELS.items():
        if key in result and np.isfinite(limit := float(result.limit.sel(metric=key))):
            usage = result[key].max(["scenario", "contingency", "area"]).values / limit
            for words, flags in (
                ("breaks its limit", usage > 1),
                (f"is within {_NEAR:.0%} of its limit", (usage >= 1 - _NEAR) & (usage <= 1)),
            ):
                if flags.any():
                    periods = result.period.values[flags].tolist()
                    sentences.append(f"{label} {words} in {many_periods(periods)}.")
                    break
    return sentences or [f"No metric comes within {_NEAR:.0%} of its limit."]
