"""Simulating one commitment."""

import time
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from .coupling.plan import check_confirmable
from .formats.results.folder import check_folder
from .loading import Source, load_for_metrics, with_settings
from .results.simulation import describe_simulation
from .saving import save
from .validation.verification.checking import check
from .validation.verification.operating_point import holding, operating_point


def simulate(
    source: Source,
    period: int = 1,
    online: Iterable[str] | None = None,
    dispatch: Mapping[str, float] | xr.DataArray | None = None,
    engine: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    services: Mapping[str, float] | xr.DataArray | None = None,
    out: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """Simulate every contingency on one commitment in one period, without a MILP.

    `online` names the thermal units that run (default: all). `dispatch` maps some or all units to
    their output in MW, and the others share the rest of the load. With neither, a power-flow file
    keeps its own dispatch. `services` maps services to the MW held. The result has the three
    metrics by contingency and area, and `trajectory_hz` for each. The status is the frequency
    verdict.

    The load is shared by minimum outputs first, then renewable units, then thermal units at one
    share of their ranges, then stores. Costs, line ratings and scenarios play no part, and
    `response_cap = "reserve"` is taken as `headroom`. A commitment that cannot serve the load is an
    error. `out` also gets `trajectories.csv`, and the figures as SVG and PNG.
    """
    began = time.perf_counter()
    study = load_for_metrics(source, with_settings(overrides, engine=engine))
    problem, schedule = holding(*operating_point(study, period, online, dispatch), services)
    check_confirmable(problem)
    if out is not None:
        check_folder(Path(out))
    result = describe_simulation(problem, check(problem, schedule), int(period))
    result.attrs["seconds_total"] = time.perf_counter() - began
    if out is not None:
        save(result, out)
    return result
