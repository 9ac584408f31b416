"""What binds in a result: each metric at its worst, and where it is at or over its limit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..formats.results.services import (
    ALLOWED,
    excess_tripped_mw,
    is_limited,
    overtripped_periods,
    tripped_mw,
)
from ..formats.results.summary import METRIC_LABELS
from ..grid.errors import listing
from ..grid.settings.frequency import TRIPPED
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
    if TRIPPED in result:
        yield worst_tripping(result)


def worst_tripping(result: xr.Dataset) -> dict[str, Any]:
    """The case that is furthest over its allowance, or else the one that trips the most."""
    total, excess = tripped_mw(result), excess_tripped_mw(result).values
    at = np.unravel_index(np.lexsort((total.values.ravel(), excess.ravel()))[-1], total.shape)
    worst, areas = total[at], result.area.values[result[TRIPPED].values[at] > 0]
    place = {name: worst[name].item() for name in ("period", "contingency", "scenario")}
    place |= {"area": listing(areas.tolist(), most=3) if len(areas) else ""}
    return {
        "label": "Tripped load",
        "value": f"{float(worst):,.2f} MW" if np.isfinite(worst) else "unknown",
        "limit": f"{float(result[ALLOWED][at[2]]):g} MW",
        "margin": "",
        "fails": excess[at] > 0,
        **(place if worst else dict.fromkeys(place, "")),
    } | ({} if result.sizes["scenario"] > 1 else {"scenario": ""})


def _on_relays(result: xr.Dataset) -> list[str]:
    if over := overtripped_periods(result):
        return [f"Relays trip more load than is allowed in {many_periods(over)}."]
    total = tripped_mw(result)
    shares = [result[key] / result.limit.sel(metric=key, drop=True) for key in METRIC_LABELS]
    usage = 1 - result.margin
    near = (usage >= 1 - _NEAR) & (usage <= 1) & (usage > np.max(shares, axis=0) + 1e-9)
    return [
        f"{words} in {many_periods(periods)}."
        for words, flags in (
            ("Relays trip load, within what is allowed,", (total > 0) & np.isfinite(total)),
            (
                f"Frequency is within {_NEAR:.0%} of a relay stage that must not trip",
                near.any("area"),
            ),
        )
        if (periods := result.period[flags.any(["scenario", "contingency"])].values.tolist())
    ]


def binding(result: xr.Dataset) -> list[str]:
    """A sentence for each limit that is broken or nearly reached."""
    if not is_limited(result):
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
    sentences += _on_relays(result) if TRIPPED in result else []
    return sentences or [f"No metric comes within {_NEAR:.0%} of its limit."]
