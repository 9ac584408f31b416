"""From a file's values to validated records, with errors that name the place in the file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import ValidationError

from ...grid.components.case import Case
from ...grid.errors import FieldError, InputError
from ...grid.record import Record
from .tables import Row

R = TypeVar("R", bound=Record)
FieldPath = tuple[str | int, ...]
Locator = Callable[[FieldPath], str]
"""Turns the path of a field inside a record into its place in a file."""


def build(kind: type[R], fields: Mapping[str, Any], locate: Locator | str | Path) -> R:
    """A validated record, or an InputError for its first fault, at a located or a fixed place."""
    try:
        return kind.model_validate(dict(fields))
    except ValidationError as error:
        path, message = explain(error)
        raise InputError(f"{locate(path) if callable(locate) else locate}: {message}") from None


def explain(error: ValidationError) -> tuple[FieldPath, str]:
    """The path and the plain wording of the first fault."""
    fault = error.errors()[0]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        return (*fault["loc"], *cause.path), str(cause)
    if fault["type"] == "missing":
        return fault["loc"], "is missing. Give it a value."
    wanted = {
        "model_type": "must be a table of keys",
        "tuple_type": "must be a list (for a list of tables, write [[name]])",
        "string_too_short": "must be a name",
        "timezone_naive": "must be a local time, without a time zone",
    }.get(fault["type"], str(cause or fault["msg"]).replace("Input should", "must"))
    return fault["loc"], f"{wanted}, but is {str(fault['input'])[:40]!r}. Correct it."


def dotted(path: FieldPath) -> str:
    """A path as a key: `contingency.2.load`. Lists count from 1."""
    return ".".join(str(part + 1) if isinstance(part, int) else part for part in path)


def plain_type(annotation: Any) -> Any:
    """A field's type without its constraints and without `| None`."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return plain_type(get_args(annotation)[0])
    return get_origin(annotation) or annotation


def field_in(kind: type[Record], key: str, row: Row, column: str) -> Any:
    """A cell, read as the type of the field `key` of `kind`."""
    readers: dict[Any, Callable[[str], Any]] = {float: row.number, int: row.number, bool: row.flag}
    readers[tuple] = row.listed
    return readers.get(plain_type(kind.model_fields[key].annotation), row.text)(column)


def row_fields(kind: type[Record], row: Row) -> dict[str, Any]:
    """The row's filled cells whose column is a field of `kind`."""
    keys = (key for key in row.table.columns if key in kind.model_fields and row.text(key))
    return {key: field_in(kind, key, row, key) for key in keys}


def from_row(kind: type[R], row: Row, **fields: Any) -> R:
    """The record in a table's row. `fields` add to its cells or replace them."""
    return build(kind, row_fields(kind, row) | fields, at_row(row))


def at_key(place: object) -> Locator:
    """Locates a record's fields by their dotted keys."""
    return lambda path: f"{place}, '{dotted(path)}'"


def at_row(row: Row) -> Locator:
    """Locates a record's fields in one row."""
    return lambda path: row.place(str(path[0]) if path else None)


def cost_points(corners: Iterable[tuple[float, float]]) -> list[dict[str, float]]:
    """The field `cost_curve` from pairs of MW and hourly cost."""
    return [{"output_mw": mw, "cost_per_h": cost} for mw, cost in corners]


def ratings(normal_mw: float | None, emergency_mw: float | None) -> dict[str, float | None]:
    """A line's two ratings, from a file that writes 0 for none."""
    differs = emergency_mw and emergency_mw != normal_mw
    return {
        "rating_mw": normal_mw or None,
        "emergency_rating_mw": emergency_mw if differs else None,
    }


def build_case(
    fields: Mapping[str, Any], source: object, rows: Mapping[str, Sequence[Row]]
) -> Case:
    """A case whose faults across tables are traced to the `rows` that its records came from."""

    def locate(path: FieldPath) -> str:
        if len(path) > 1 and isinstance(path[1], int) and rows.get(str(path[0])):
            return at_row(rows[str(path[0])][path[1]])(path[2:])
        return f"{source}, '{dotted(path)}'" if path else str(source)

    return build(Case, fields, locate)
