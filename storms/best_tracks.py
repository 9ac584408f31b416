"""Best tracks of past storms: the text of the JMA and of the CMA, IBTrACS, and plain tables.

The JMA's two-digit years run from 1951 to 2050. A second centre in the CMA's text is a storm of its
own. In IBTrACS, spurs are left out, and pressure is the first of `WMO_PRES`, `TOKYO_PRES`,
`USA_PRES` and `CMA_PRES` that a row has.
"""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..formats.cases.network_tables import PLACE_COLUMNS
from ..formats.io.cells import heading_key
from ..formats.io.tables import Row, is_workbook, read_sheet
from ..formats.io.text import read_text
from ..formats.io.times import time_stamp
from ..grid.errors import InputError

_HEADER = re.compile(r"^[ \t]*66666[ \t]", re.MULTILINE)
_JMA = re.compile(r"(\d{8}) +002 +\d +(\d{1,3}) +(\d{1,4}) +(\d{3,4})(?: .*)?")
_CMA = re.compile(r"(\d{10}) +\d +(\d{1,3}) +(\d{1,4}) +(\d{1,4})(?: .*)?")
_FIRST_JMA_YEAR = 1951
_DATE = ("year", "month", "day", "hour")
_PRESSURES = {
    "pressure_hpa": ("pressure", "central pressure", "pres", "mslp"),
    **dict.fromkeys(("wmo_pres", "tokyo_pres", "usa_pres", "cma_pres"), ()),
}
"""The first of these that a row fills gives its pressure."""
_COLUMNS = {
    "storm": ("storm", "storm_id", "sid"),
    "time": ("iso_time", "datetime", "date"),
    **dict.fromkeys(_DATE, ()),
    **PLACE_COLUMNS,
    **_PRESSURES,
    "sea_temperature_c": ("sea temperature", "sst"),
    "track_type": (),
}


class Fix(NamedTuple):
    """Where a storm was at one time, in UTC. What is not known is NaN."""

    storm: str
    time: datetime
    latitude_deg: float
    longitude_deg: float
    pressure_hpa: float
    sea_temperature_c: float = math.nan


def read_best_tracks(paths: Sequence[Path], notes: list[str]) -> pd.DataFrame:
    """A row for each `Fix` in files and folders, by storm and time. Longitudes are 0 to 360."""
    fixes: list[Fix] = []
    for path in (file for given in paths for file in _files(given)):
        text = "" if is_workbook(path) else read_text(path, notes)
        read = (
            _agency_fixes(path, text) if _HEADER.search(text[:5000]) else _table_fixes(path, notes)
        )
        if not (found := list(read)):
            raise InputError(f"{path}: holds no positions of storms. Give a best-track file.")
        fixes += found
    tracks = pd.DataFrame(fixes, columns=Fix._fields).sort_values(["storm", "time"], kind="stable")
    tracks["longitude_deg"] %= 360
    repeated = tracks.duplicated(["storm", "time"])
    if repeated.any():
        notes.append(f"{repeated.sum():,} positions repeat a storm and a time. The first counts.")
    return tracks[~repeated].reset_index(drop=True)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [file for file in sorted(path.iterdir()) if file.is_file() and file.name[0] != "."]
    if not files:
        raise InputError(f"{path}: holds no files. Give the folder of the best tracks.")
    return files


def _checked(fix: Fix, place: str) -> Fix:
    for value, least, most, what in (
        (fix.latitude_deg, -90, 90, "latitude in degrees"),
        (fix.longitude_deg, -180, 360, "longitude in degrees"),
        (fix.pressure_hpa, 800, 1100, "central pressure in hPa"),
        (fix.sea_temperature_c, -2, 40, "sea temperature in degrees Celsius"),
    ):
        if value < least or value > most:
            raise InputError(f"{place}: {value:g} is no {what}. Give {least} to {most}.")
    return fix


def _agency_fixes(path: Path, text: str) -> Iterator[Fix]:
    """Both agencies begin a storm with 66666, its number and its count of lines."""
    storms: list[list[tuple[str, str]]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if _HEADER.match(line):
            storms.append([])
        if storms and line.strip():
            storms[-1].append((f"{path}, row {number}", " ".join(line.split())))
    for (place, header), *lines in storms:
        words = header.split()
        if len(words) < 3 or not words[2].isdecimal() or int(words[2]) != len(lines):
            raise InputError(
                f"{place}: {len(lines)} positions follow, which is not what this header says. "
                "The file is cut short or edited; get it again."
            )
        name = ""
        for place, line in lines:
            if not (match := _JMA.fullmatch(line) or _CMA.fullmatch(line)):
                raise InputError(
                    f"{place}: '{line[:40]}' is no position in the format of the JMA or the CMA. "
                    "It needs a time, a grade, a latitude, a longitude and a pressure."
                )
            time = _agency_time(match[1], place)
            # The CMA leaves the international number at 0000, and names a second centre "(-)1".
            name = name or (
                words[1]
                if match.re is _JMA
                else " ".join([str(time.date()), *words[3:4], *words[7:-1]])
            )
            latitude, longitude, pressure = map(int, match.groups()[1:])
            yield _checked(
                Fix(name, time, latitude / 10, longitude / 10, pressure or math.nan), place
            )


def _agency_time(digits: str, place: str) -> datetime:
    year = int(digits[:-6])
    if len(digits) == 8:
        year = _FIRST_JMA_YEAR + (year - _FIRST_JMA_YEAR) % 100
    try:
        return datetime(year, int(digits[-6:-4]), int(digits[-4:-2]), int(digits[-2:]))
    except ValueError as error:
        raise InputError(f"{place}: {digits} is no time ({error}). Correct it.") from None


def _table_fixes(path: Path, notes: list[str]) -> Iterator[Fix]:
    sheet = read_sheet(path, notes, lambda cell: heading_key(cell).startswith("lat"))
    table = sheet.table(_COLUMNS, ["storm", *PLACE_COLUMNS])
    table.refuse_strays(spare=0)
    pressures = [key for key in _PRESSURES if key in table.columns]
    by_parts = table.columns.keys() >= set(_DATE)
    if not pressures or not (by_parts or "time" in table.columns):
        raise InputError(
            f"{sheet.place}, row {table.header.number}: needs the columns pressure_hpa and time "
            "(or year, month, day and hour). Add them, or correct their headings."
        )
    rows = table.rows
    if rows and rows[0].text("latitude_deg").lower().startswith("deg"):
        rows = rows[1:]  # IBTrACS gives the units in a row of their own
    if "track_type" in table.columns:
        main = [row for row in rows if "spur" not in row.text("track_type").lower()]
        if len(main) < len(rows):
            notes.append(f"{path.name}: {len(rows) - len(main):,} positions on spurs are left out.")
        rows = main
    times = map(_time_from_parts, rows) if by_parts else _times(rows)
    with_sea = ["sea_temperature_c"] if "sea_temperature_c" in table.columns else []
    for row, time in zip(rows, times, strict=True):
        if not (storm := row.text("storm")):
            raise InputError(f"{row.place('storm')}: is empty. Name the storm in every row.")
        pressure = _first_number(row, pressures)
        fix = Fix(
            storm.zfill(4) if storm.isdecimal() else storm,  # as the JMA writes it
            time,
            row.number("latitude_deg"),
            row.number("longitude_deg"),
            pressure if pressure > 0 else math.nan,  # 0, -1 and -999 mark a missing one
            _first_number(row, with_sea),
        )
        yield _checked(fix, row.place())


def _first_number(row: Row, keys: Sequence[str]) -> float:
    for key in keys:
        if row.text(key).lower() not in ("", "na", "nan"):
            return row.number(key)
    return math.nan


def _time_from_parts(row: Row) -> datetime:
    year, month, day, hour = (row.number(key) for key in _DATE)
    try:
        if not 1800 <= year <= 2200:
            raise ValueError("the year needs four digits")
        return datetime(int(year), int(month), int(day), int(hour), int(hour % 1 * 60))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{row.place()}: this is no time ({error}). Correct it.") from None


def _times(rows: Sequence[Row]) -> list[datetime]:
    """Where day and month could be swapped, the reading in which storms move on steadily."""
    readings = [[_time(row, day_first) for row in rows] for day_first in (False, True)]
    storms = [row.text("storm") for row in rows]

    def lifetimes(times: list[datetime]) -> float:
        by_storm = pd.Series(times, dtype="datetime64[s]").groupby(storms)
        return (by_storm.max() - by_storm.min()).dt.total_seconds().sum()

    if readings[0] != readings[1] and lifetimes(readings[0]) == lifetimes(readings[1]):
        place = next(row for row, a, b in zip(rows, *readings, strict=True) if a != b).place("time")
        raise InputError(f"{place}: day and month could be swapped. Write it as 2030-01-31 00:00.")
    return min(readings, key=lifetimes)


def _time(row: Row, day_first: bool) -> datetime:
    try:
        time = datetime.fromisoformat(row.text("time"))
    except ValueError:
        time = row.read("time", lambda cell: time_stamp(cell, day_first))
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
