"""A result's load shedding, spillage, reserve shortfall and constraint slack."""

import xarray as xr

_NEGLIGIBLE_MW = 1e-3
_ENERGIES = {
    "shed_mwh": "shed_mw",
    "spilt_mwh": "spilt_mw",
    "reserve_shortfall_mwh": "reserve_shortfall_mw",
}


def concessions(result: xr.Dataset) -> dict[str, float | None]:
    """Expected energies over the scenarios, and the largest slack. None without a schedule."""
    if "dispatch_mw" not in result:
        return dict.fromkeys((*_ENERGIES, "slack_mw"))
    facts: dict[str, float | None] = {}
    for key, name in _ENERGIES.items():
        mw = _beyond_rounding(result, name) * result.probability
        facts[key] = float(mw.sum()) * float(result.attrs["period_hours"])
    return facts | {"slack_mw": float(_beyond_rounding(result, "uncovered_mw").max())}


def _beyond_rounding(result: xr.Dataset, name: str) -> xr.DataArray:
    mw = result[name] if name in result else xr.DataArray(0.0)
    return mw.where(mw > _NEGLIGIBLE_MW, 0.0)
