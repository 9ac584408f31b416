"""The time labels of a schedule: period numbers, or time stamps in the usual spellings."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from dateutil import parser

from .cells import as_text, name_key

_PERIOD = re.compile(r"(?:t|h|he|p|hour|period)?[ _]?(\d{1,5})")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::00)?")
_COMPACT = re.compile(r"\d{8}(\d{4}(\d\d)?)?|\d{10}")
_SERIAL_DAYS = (20_000, 80_000)
_EPOCH_SECONDS = (1e8, 1.9e9)


def period_number(cell: object, period_hours: float) -> int | None:
    """The number in a label such as 7, 't7' or 'Hour 7'. A bare clock time 00:00 is 1."""
    if isinstance(cell, datetime):
        return None
    text = name_key(cell)
    if clock := _CLOCK.fullmatch(text):
        steps = (int(clock[1]) + int(clock[2]) / 60) / period_hours
        return round(steps) + 1 if abs(steps - round(steps)) < 1e-6 else None
    match = _PERIOD.fullmatch(text)
    return int(match[1]) if match and int(match[1]) < _SERIAL_DAYS[0] else None


def time_stamp(cell: object, day_first: bool) -> datetime:
    """A cell as a time stamp. Raises ValueError with the cure."""
    if isinstance(cell, date):
        stamp = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    else:
        stamp = _parsed(as_text(cell), day_first)
    return (stamp + timedelta(seconds=0.5)).replace(microsecond=0)


def _zone(name: str | None, offset_s: int | None) -> int | None:
    """An abbreviation such as CET gives no offset, and needs none: only clock times count."""
    return offset_s


def _parsed(text: str, day_first: bool) -> datetime:
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        number = float(text.replace(",", "."))
        if _SERIAL_DAYS[0] <= number < _SERIAL_DAYS[1]:  # a spreadsheet's count of days
            return datetime(1899, 12, 30) + timedelta(minutes=round(number * 1440))
        if _EPOCH_SECONDS[0] <= number < _EPOCH_SECONDS[1]:
            return datetime(1970, 1, 1) + timedelta(seconds=number)
        if _COMPACT.fullmatch(text):
            text = text.ljust(12, "0")
    plain, late = re.subn(
        r"(?<=[ T])24:00", "00:00", re.sub("[年月]", "-", text).replace("日", " ")
    )
    day_first = not re.match(r"\d{4}", plain) and (
        day_first or bool(re.match(r"\d\d?\.\d\d?\.", plain))
    )
    try:
        # Two defaults reveal a part of the date that the text leaves out.
        first, second = (
            parser.parse(
                plain, dayfirst=day_first, default=datetime(year, month, month), tzinfos=_zone
            )
            for year, month in ((2000, 1), (2004, 3))
        )
    except (ValueError, OverflowError, ArithmeticError):
        first = second = None
    if first is None or first != second or not 1900 <= first.year <= 2200:
        raise ValueError(
            f"'{text[:40]}' is no period number or time stamp. Write 1, or 2030-01-31 00:00."
        )
    return first + timedelta(days=late)


def readings(cells: Sequence[object]) -> list[list[datetime]]:
    """The ways to read some time stamps: month first and day first, where they differ."""
    found: list[list[datetime]] = []
    for day_first in (False, True):
        if (stamps := [time_stamp(cell, day_first) for cell in cells]) not in found:
            found.append(stamps)
    return found
