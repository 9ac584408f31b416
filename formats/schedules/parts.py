"""The parts of an external schedule as a user gives them: files, tables in memory, or a result."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias, cast

import pandas as pd
import xarray as xr

from ...grid.errors import InputError
from ...grid.settings.stochastic import DROP_RESERVE
from ..io.cells import heading_key
from ..io.tables import Sheet
from ..results.folder import read_result
from ..results.tables import drop_reserve, reserve_heading
from .tables import NAME_HEADINGS, TIME_HEADINGS

Given: TypeAlias = str | PathLike[str] | pd.DataFrame | xr.DataArray | xr.Dataset
"""A file, a table by period and name, or a result or its folder."""

_Opened: TypeAlias = Path | pd.DataFrame | xr.DataArray | xr.Dataset
_VARIABLES = {
    "commitment": "commitment",
    "dispatch": "dispatch_mw",
    "reserve": "reserve_mw",
    "transfers": "transfer_mw",
    "droop": "gain_mw_per_hz",
    "services": "service_mw",
    "shedding": "shed_mw",
}
_LABEL_HEADINGS = {*NAME_HEADINGS, *TIME_HEADINGS}


class Frame(Sheet):
    """A DataFrame as the sheet that it would be saved as, so that both are read alike."""

    def __init__(self, name: str, frame: pd.DataFrame) -> None:
        if isinstance(frame.index, pd.PeriodIndex):
            frame = frame.to_timestamp()
        headings = [reserve_heading(*c[:2]) if isinstance(c, tuple) else c for c in frame.columns]
        headings = ["" if h == "Unnamed: 0" else h for h in headings]
        labels = list(frame.index.names)
        if pd.api.types.is_integer_dtype(frame.index) and not _is_label(labels[0]):
            counts_only = "" in headings or any(map(_is_label, headings))
            labels = [] if counts_only else ["period"]
        index = frame.index.to_frame(index=False).iloc[:, : len(labels)]
        cells = pd.concat([index, frame.reset_index(drop=True)], axis=1).astype(object)
        rows = cells.where(cells.notna().to_numpy(), None).to_numpy().tolist()
        super().__init__(f"The {name} in memory", [[*labels, *headings], *rows])
        self.lines = [replace(line, number=line.number - 1) for line in self.lines]

    def __str__(self) -> str:
        return self.place


def _has_schedule(result: xr.Dataset) -> bool:
    return "commitment" in result and "dispatch_mw" in result and "period" in result.dims


def _is_label(heading: object) -> bool:
    return heading_key(heading) in _LABEL_HEADINGS


Part = Path | Frame


@dataclass(frozen=True)
class Parts:
    """What was given for each part. The commitment's table may hold the dispatch too."""

    commitment: _Opened
    dispatch: _Opened | None = None
    reserve: _Opened | None = None
    transfers: _Opened | None = None
    droop: _Opened | None = None
    services: _Opened | None = None
    files: tuple[Path, ...] = ()

    @classmethod
    def of(cls, commitment: Given, **others: Given | None) -> "Parts":
        """The parts, with each stored result opened. Anything that is no `Given` is refused."""
        parts, files = dict[str, _Opened](), []
        for name, given in {"commitment": commitment, **others}.items():
            if given is None and name != "commitment":
                continue
            if isinstance(given, str | PathLike):
                path = Path(given)
                stored = (path / "result.nc").is_file() or path.suffix == ".nc"
                files.append(path / "result.nc" if path.is_dir() else path)
                given = read_result(path) if stored else path
            if not isinstance(given, _Opened):
                raise InputError(
                    f"The {name} is of type {type(given).__name__}. Give a file, a DataFrame of "
                    "periods by units, a DataArray or a result."
                )
            if isinstance(given, xr.Dataset) and not _has_schedule(given):
                raise InputError(
                    f"The {name} is a Dataset without a schedule. Give a result that has one."
                )
            parts[name] = given
        return cls(**parts, files=tuple(files))

    @property
    def result(self) -> xr.Dataset | None:
        """The result, given as the dispatch or the commitment, that brings the other parts."""
        return next(
            (p for p in (self.dispatch, self.commitment) if isinstance(p, xr.Dataset)), None
        )

    @property
    def commitment_table(self) -> Part:
        """The one part that is always there."""
        return cast(Part, self.get("commitment"))

    def get(self, name: str, scenarios: bool = False) -> Part | None:
        """A part as given, or else as in `result`. With `scenarios`, a row names its scenario."""
        given = vars(self).get(name)
        if given is None and self.result is not None:
            given = self.result.get(_VARIABLES[name])
        elif isinstance(given, xr.Dataset):
            if _VARIABLES[name] not in given:
                raise InputError(f"The result given as the {name} has none. Leave it out.")
            given = given[_VARIABLES[name]]
        if isinstance(given, xr.DataArray):
            given = _as_frame(name, given, scenarios)
        return Frame(name, given) if isinstance(given, pd.DataFrame) else given

    def shedding(self) -> Part | None:
        """That of `result`, unless another dispatch takes the place of its own."""
        is_own = self.dispatch is None or self.dispatch is self.result
        return self.get("shedding") if is_own else None

    def drop_reserve(self) -> Part | None:
        """The reserve against an abrupt drop of wind, as given or else as in `result`."""
        given: _Opened | None = self.result if self.reserve is None else self.reserve
        if isinstance(given, xr.Dataset):
            if "demand_reserve_mw" not in given:
                return None
            given = drop_reserve(given)
        elif isinstance(given, xr.DataArray) and DROP_RESERVE in given.coords.get("product", ()):
            first = {"scenario": 0, "unit": given.coords.get("committable", slice(None))}
            given = given.sel(product=DROP_RESERVE).isel(first, missing_dims="ignore")
        return None if given is None else Parts(self.commitment, reserve=given).get("reserve")

    def beside(self, name: str, file: str) -> Path | None:
        """A file that `solve` leaves in the folder of another part's, if it is there."""
        given = getattr(self, name)
        given = self.commitment if given is None else given
        found = given.with_name(file) if isinstance(given, Path) else None
        return found if found and found.is_file() else None


def _as_frame(name: str, array: xr.DataArray, scenarios: bool) -> pd.DataFrame:
    """Periods by names. Time stamps label the periods of a single day that has them."""
    if array.sizes.get("scenario") == 1:
        array = array.isel(scenario=0)
    if "scenario" in array.dims and not scenarios:
        raise InputError(
            f"The {name} has {array.sizes['scenario']} scenarios, where one table of periods is "
            "needed. Give the study that has them, or select one with .sel(scenario=NAME)."
        )
    if not scenarios and "start_time" in array.coords and array.start_time.dims == ("period",):
        array = array.swap_dims(period="start_time")
    pairs = ("unit", "service" if "service" in array.dims else "product")
    for joined, dims in (("name", pairs), ("time", ("scenario", "period"))):
        if set(dims) <= set(array.dims):
            array = array.stack({joined: dims})
    if array.ndim != 2:
        raise InputError(f"The {name} has the dimensions {array.dims}. Give periods by units.")
    array = array.transpose("period", "start_time", "time", ..., missing_dims="ignore")
    return pd.DataFrame(array.to_pandas())
