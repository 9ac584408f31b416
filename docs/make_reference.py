"""Writes docs/reference.md from the field docstrings. Run it after changing a key or a column."""

import inspect
import json
from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import freqloop
from freqloop.formats.cases import native
from freqloop.formats.study import SCENARIO_SETS
from freqloop.grid import sizes
from freqloop.grid.components import defaults
from freqloop.grid.components.case import UNIT_TABLES, Case
from freqloop.grid.components.demand import Motors
from freqloop.grid.doubts import ranges
from freqloop.grid.record import Record
from freqloop.grid.settings.contingency import Contingency
from freqloop.grid.settings.system import Requirement, ReserveSettings
from freqloop.grid.study import Study
from freqloop.report.figures import comparison
from freqloop.report.pages import accuracy, result

PAGE = Path(__file__).with_name("reference.md")


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [f"`{choice}`" for choice in get_args(annotation)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _table(title: str, kind: type[Record], keys: Any = None, about: str = "") -> Iterator[str]:
    yield f"### {title}\n\n{about or (kind.__doc__ or '').splitlines()[0]}\n"
    yield "| key | default | meaning |\n| --- | --- | --- |"
    for key in keys or kind.model_fields:
        field = kind.model_fields[key]
        default = "required" if field.is_required() else ""
        if isinstance(field.default, bool | int | float) or (
            isinstance(field.default, str | tuple) and field.default
        ):
            default = f"`{json.dumps(field.default)}`"
        choices = _choices(field.annotation)
        meaning = " ".join((field.description or "").split())
        meaning += f" One of {', '.join(choices)}." if choices else ""
        yield f"| `{key}` | {default} | {meaning} |"
    yield ""


def _record_in(annotation: Any) -> type[Record] | None:
    """The kind of table that a field holds, if it holds any."""
    if get_origin(annotation) is None:
        is_table = isinstance(annotation, type) and issubclass(annotation, Record)
        return annotation if is_table else None
    return next(filter(None, map(_record_in, get_args(annotation))), None)


def _tables(name: str, annotation: Any) -> Iterator[str]:
    """A table of the study, optional or not, and then the tables inside it."""
    if kind := _record_in(annotation):
        fields = kind.model_fields
        keys = [k for k, f in fields.items() if f.description or not _record_in(f.annotation)]
        title = f"`[[{name}]]`" if get_origin(annotation) is tuple else f"`[{name}]`"
        yield from _table(title, kind, keys)
        for key, field in fields.items():
            yield from _tables(f"{name}.{key}", field.annotation)


def _lines() -> Iterator[str]:
    yield "# Reference: study keys, case columns and functions\n"
    yield "Generated from the code by `python docs/make_reference.py`.\n\n## Study\n"
    for name, field in Study.model_fields.items():
        if name == "reserve":
            yield from _table("`[reserve]`", ReserveSettings, ["max_share"])
            yield from _table("`[reserve]`: `up` and `down`", Requirement)
        elif name == "contingency":
            yield from _table("`[[contingency]]`", Contingency)
        elif name not in ("case", *SCENARIO_SETS):
            yield from _tables(name, field.annotation)
    yield "## Case\n"
    settings = [key for key in native.SETTINGS if key != "motors"]
    yield from _table("`case.toml`", Case, settings, "The keys at the top of the file.")
    yield from _table("`[motors]`", Motors)
    kinds = native.RECORD_TABLES | {name: kind for name, (_, kind) in native.DETAIL_TABLES.items()}
    for name, kind in kinds.items():
        yield from _table(f"Table `{name}`", kind, native.columns_of(kind))
    yield f"## Default dynamic data\n\n{defaults.Typical.__doc__}"
    yield "A machine of any other technology counts as `steam`. An inverter has no inertia and no"
    yield f"response unless it is given some. Transient reactance is {defaults.REACTANCE_PU} pu.\n"
    yield f"| technology | {' | '.join(defaults.Typical._fields)} |\n|{' --- |' * 6}"
    for technology, typical in defaults.TYPICAL.items():
        used = {"none": 2, "first_order": 4}.get(typical.governor, 5)
        cells = [str(value) if index < used else "" for index, value in enumerate(typical)]
        yield f"| `{technology}` | {' | '.join(cells)} |"
    yield from _ranges()
    yield from _limits()
    yield from _figures()
    yield from _functions()


def _ranges() -> Iterator[str]:
    yield "\n## Usual ranges\n"
    yield "A value outside its usual range gets a warning, and one far outside is refused. Zero"
    yield "always passes. A machine's data may be usual on its rating or on its maximum output."
    yield "In a network model a few machines may stand for whole systems, so an inertia of up to"
    yield "1,000 s is usual in a PSS/E or ANDES case, and only a warning among 20 machines or more."
    yield "A `droop_pu` above 1 is refused."
    yield "There are also warnings for a key that finds nothing to act on, for inertia that comes"
    yield "mostly from typical values, and for a machine rated at over ten times the peak load.\n"
    yield "| value | usual | refused above | give it in |\n| --- | --- | --- | --- |"
    columns = {
        f"{'unit' if table in UNIT_TABLES else table}.{key}": usual
        for table, by_key in ranges.COLUMNS.items()
        for key, usual in by_key.items()
    }
    for key, usual in (columns | ranges.CASE_KEYS | ranges.STUDY_KEYS).items():
        most = f"{usual.most:,g}" if usual.most < inf else ""
        yield f"| `{key}` | {usual.low:,g} to {usual.high:,g} | {most} | {usual.unit} |"


def _figures() -> Iterator[str]:
    yield "\n## Figures\n"
    yield "`freqloop.plot(result, name)` draws one, and `plot_names` lists those that a result has."
    yield "\n| name | of | shows |\n| --- | --- | --- |"
    for kind, module in (("result", result), ("accuracy", accuracy), ("comparison", comparison)):
        for name, plot in module.PLOTS.items():
            yield f"| `{name}` | {kind} | {plot.heading}. {plot.caption} |"


def _limits() -> Iterator[str]:
    yield "\n## Limits on input\n\n| what | at most |\n| --- | --- |"
    for what, most in (
        ("A file, or what it unpacks to", f"{sizes.MOST_BYTES >> 20} MB"),
        ("The arrays in a netCDF file", f"{sizes.MOST_ARRAY_BYTES >> 30} GB"),
        ("Cells that a worksheet spans", sizes.MOST_CELLS),
        ("Levels of nesting", sizes.MOST_NESTING),
        ("Periods", sizes.MOST_PERIODS),
        ("Units", sizes.MOST_UNITS),
        ("Buses", sizes.MOST_BUSES),
        ("Scenarios", sizes.MOST_SCENARIOS),
        ("Periods of all scenarios, times units and buses together", sizes.MOST_VALUES),
    ):
        yield f"| {what} | {most if isinstance(most, str) else format(most, ',')} |"


def _functions() -> Iterator[str]:
    yield "\n## Python"
    for name in freqloop.__all__:
        if inspect.isfunction(function := getattr(freqloop, name)):
            signature = inspect.signature(function)
            bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
            call = signature.replace(parameters=bare, return_annotation=signature.empty)
            yield f"\n### `{name}`\n\n`freqloop.{name}{call}`\n\n{inspect.getdoc(function)}"


def page() -> str:
    """The text of the reference."""
    return "\n".join(_lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
