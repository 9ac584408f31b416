"""The files that a `[storm]` table names: fitted coefficients, and a forecast track."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..formats.cases.network_tables import PLACE_COLUMNS
from ..formats.cases.side_tables import read_rows
from ..formats.io.documents import read_json
from ..formats.io.records import at_key, build, dotted, from_row
from ..formats.io.text import check_version, read_bytes, write_text
from ..grid.errors import InputError
from ..grid.settings.storm import TrackPoint
from .track_model import TrackModel

FORMAT = "freqloop-track-model"
VERSION = 1


def read_track_model(path: Path) -> TrackModel:
    """The coefficients in a file that `write_track_model` wrote."""
    cure = "Give a file that `freqloop storm fit` wrote."
    fields = read_json(path, []).value
    if not isinstance(fields, dict) or fields.pop("format", None) != FORMAT:
        raise InputError(f"{path}: not a track model. {cure}")
    check_version(fields.pop("format_version", None), VERSION, path)
    return build(TrackModel, fields, at_key(path))


def write_track_model(model: TrackModel, path: Path) -> None:
    """Write JSON with one cell to a line. Only an earlier model is replaced."""
    if path.is_file() and FORMAT.encode() not in read_bytes(path)[:200]:
        raise InputError(f"{path}: exists, and is no track model. Choose another name.")
    fields: dict[str, Any] = {"format": FORMAT, "format_version": VERSION} | model.model_dump()
    cells = ",\n".join(map(json.dumps, fields.pop("cells")))
    lines = "".join(f'"{key}": {json.dumps(value)},\n' for key, value in fields.items())
    write_text(path, f'{{\n{lines}"cells": [\n{cells}\n]\n}}\n')


def read_forecast_track(path: Path, notes: list[str]) -> tuple[TrackPoint, ...]:
    """The points of a table with a row for each forecast hour."""
    columns = {"hour": ("hour", "hours", "tau"), **PLACE_COLUMNS, "pressure_hpa": ("pressure",)}
    rows = read_rows(path, notes, columns, ["hour", *PLACE_COLUMNS])
    if len(rows) < 2:
        raise InputError(f"{path}: a track needs two rows or more. Add them.")
    points = sorted(((from_row(TrackPoint, row), row) for row in rows), key=lambda p: p[0].hour)
    if points[0][0].hour:
        raise InputError(f"{points[0][1].place('hour')}: must be 0, when the storm was last seen.")
    for (before, earlier), (point, row) in pairwise(points):
        if point.hour == before.hour:
            raise InputError(f"{row.place('hour')}: this hour has two rows. Keep one.")
        if (point.pressure_hpa is None) != (before.pressure_hpa is None):
            place = (earlier if point.pressure_hpa else row).place("pressure_hpa")
            raise InputError(f"{place}: is empty. Give it in every row, or in none.")
    return tuple(point for point, _ in points)


def _model(given: object, notes: list[str]) -> TrackModel:
    if isinstance(given, Path):
        return read_track_model(given)
    if not isinstance(given, TrackModel | dict):
        raise InputError("The study, 'storm.model': must be a file name in quotes.")
    return build(TrackModel, dict(given), lambda at: f"The study, 'storm.model.{dotted(at)}'")


def _track(given: object, notes: list[str]) -> object:
    return read_forecast_track(given, notes) if isinstance(given, Path) else given


STORM_FILES = {("storm", "model"): _model, ("storm", "track"): _track}
"""The keys of [storm] that may name a file, and their readers."""
