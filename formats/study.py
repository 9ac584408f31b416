"""Study files, and overrides of their keys."""

import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from ..grid.adjust import cut_to_horizon
from ..grid.components.case import Case
from ..grid.doubts.ranges import case_outliers, study_outliers
from ..grid.errors import FieldError, InputError, suggest
from ..grid.problem import Problem
from ..grid.record import Record
from ..grid.scenarios.scenario import ScenarioSet
from ..grid.study import Study
from .cases.network_tables import with_farms, with_network_data, with_thermal_units
from .cases.registry import read_case
from .cases.side_tables import with_load_profile
from .cases.unit_changes import with_unit_data, with_unit_settings
from .io.records import FieldPath, Locator, build, dotted
from .io.text import check_version, read_toml
from .psse.andes_case import with_dyr
from .psse.andes_files import INSTALLED, installed_case
from .scenarios.netcdf import is_netcdf, read_scenario_file, set_in
from .scenarios.tables import read_scenario_table, with_outages

VERSION = 1
SIDE_TABLES: dict[str, Callable[[Case, Path], Case]] = {
    "dyr": with_dyr,
    "bus_data": partial(with_network_data, table="buses", key="bus"),
    "line_data": partial(with_network_data, table="lines", key="line"),
    "thermal_units": with_thermal_units,
    "farms": with_farms,
    "unit_data": with_unit_data,
    "load_profile": with_load_profile,
}
"""Keys at the top of a study that name a table, and how each changes the case, in this order."""
SCENARIO_SETS = ("scenarios", "fresh_scenarios")
SCENARIO_FILES = (*SCENARIO_SETS, "outages")
"""Keys at the top of a study that name a file of scenarios."""
Readers = Mapping[tuple[str, str], Callable[[object, list[str]], object]]
"""By table and key: what turns a file's path, or a value in its place, into the setting."""


def split_setting(text: str) -> tuple[str, str, str]:
    """The key, the equals sign and the value, as `partition` gives. A unit's name may hold "="."""
    unit = re.match(r"""\s*unit\.(".*?"|'.*?'|.+?)\.\w+\s*(?==)""", text, re.IGNORECASE)
    key = unit[0] if unit else text.partition("=")[0]
    return key.strip(), text[len(key) : len(key) + 1], text[len(key) + 1 :].strip()


def parse_overrides(texts: Iterable[str]) -> dict[str, Any]:
    """`table.key=value` texts as a mapping. A value is TOML, or else plain text."""
    overrides = {}
    for text in texts:
        key, equals, value = split_setting(text)
        if not equals or not key:
            raise InputError(f"--set {text}: write it as table.key=value.")
        try:
            overrides[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key] = value
    return overrides


def read_study(path: Path, overrides: Mapping[str, Any], readers: Readers) -> Study:
    """The study in a file or folder. A case file is a study with default settings."""
    if (path / "study.toml").is_file():
        path = path / "study.toml"
    notes: list[str] = []
    fields = read_toml(path, notes) if path.suffix.lower() == ".toml" else {}
    if path.suffix.lower() != ".toml" or fields.keys() & {"format", "tables"}:
        fields, notes = {"case": path}, []
    check_version(fields.pop("format_version", VERSION), VERSION, path)
    places = [(fields, key) for key in ("case", *SIDE_TABLES, *SCENARIO_FILES)]
    for table, key in (*places, *((fields.get(name, {}), key) for name, key in readers)):
        file = table.get(key) if isinstance(table, dict) else None
        if isinstance(file, str) and not file.startswith(INSTALLED):
            table[key] = path.parent / file.replace("\\", "/")
    return _study(fields, overrides, readers, path, notes)


def override(study: Study, overrides: Mapping[str, Any], readers: Readers) -> Study:
    """A study with some keys changed."""
    whole = {key: getattr(study, key) for key in ("case", *SCENARIO_SETS)}
    fields = study.model_dump(exclude=set(whole), exclude_unset=True) | whole
    return _study(fields, overrides, readers, None, [])


def _study(
    fields: dict[str, Any],
    overrides: Mapping[str, Any],
    readers: Readers,
    source: Path | None,
    notes: list[str],
) -> Study:
    of_units = {k: v for k, v in overrides.items() if k.partition(".")[0].lower() == "unit"}
    overrides = {key.lower(): value for key, value in overrides.items() if key not in of_units}

    def locate(path: FieldPath) -> str:
        key = dotted(path)
        if any(f"{given}.".startswith(f"{key}.") for given in overrides):
            return f"the setting '{key}'"
        return f"{source or 'the study'}, '{key}'"

    for key, value in overrides.items():
        _assign(fields, key.split("."), value, key)
    known = [*Study.model_fields, *SIDE_TABLES, *SCENARIO_FILES, "period_hours"]
    if "unit" in fields:
        raise InputError(f"{locate(('unit',))}: is for --set. In a file, use a table `unit_data`.")
    for key in fields.keys() - known:
        raise InputError(f"{locate((key,))}: unknown key. {suggest(key, [*known, 'unit'])}")
    for (name, key), read in readers.items():
        if isinstance(table := fields.get(name), dict) and (given := table.get(key)) is not None:
            table[key] = read(
                _found(given, source) if isinstance(given, str | Path) else given, notes
            )
    case_file = fields.get("case")
    fields["case"] = _case(fields.get("case"), source, notes)
    if "period_hours" in fields:
        fields["case"] = _timed(fields["case"], fields.pop("period_hours"), locate)
    files: dict[str, Path] = {}
    datasets = {
        key: fields.pop(key) for key in SCENARIO_SETS if isinstance(fields.get(key), xr.Dataset)
    }
    for key in (*SIDE_TABLES, *SCENARIO_FILES):
        if key in Study.model_fields and isinstance(fields.get(key), ScenarioSet | dict):
            continue
        if not isinstance(file := fields.pop(key, None), str | Path | None):
            raise InputError(f"{locate((key,))}: must be a file name in quotes.")
        if file:
            files[key] = _found(file, source)
    for key, apply in SIDE_TABLES.items():
        if key in files:
            fields["case"] = apply(fields["case"], files[key])
    if of_units:
        fields["case"] = with_unit_settings(fields["case"], of_units)
    study = build(Study, fields, locate)
    origins = [case_file, *(files[key] for key in SIDE_TABLES if key in files)]
    _refuse_absurd_values(study, origins, of_units, locate)
    try:
        Problem(study)
        study = _with_scenarios(study, files | datasets)
    except FieldError as error:
        raise InputError(f"{locate(error.path)}: {error}") from None
    return study


def _refuse_absurd_values(
    study: Study, origins: list[Any], unit_keys: Iterable[str], locate: Locator
) -> None:
    """`origins` are the case and its side tables, and `unit_keys` the settings of single units."""
    for found in study_outliers(study):
        if found.is_absurd:
            raise InputError(f"{locate((found.key,))}: {found.complaint}")
    for found in case_outliers(study.case):
        if found.is_absurd:
            ending = f".{found.owner}.{found.key}".casefold()
            keys = [
                key for key in unit_keys if re.sub("[\"']", "", key).casefold().endswith(ending)
            ]
            files = " with ".join(str(file) for file in origins if isinstance(file, str | Path))
            place = f"the setting '{keys[0]}'" if keys else files or "the case"
            raise InputError(f"{place}: {found.complaint}")


def _with_scenarios(study: Study, files: Mapping[str, Any]) -> Study:
    if not files.keys() & SCENARIO_FILES:
        return study
    case = cut_to_horizon(study.case, study.horizon)
    planned, fresh = (
        _scenarios(files[key], case) if key in files else getattr(study, key)
        for key in SCENARIO_SETS
    )
    if outages := files.get("outages"):
        if planned is None and study.storm:
            raise FieldError(
                "adds to `scenarios`, not to [storm]. Save the storm's with `freqloop storm "
                "sample`, and name that file as `scenarios`.",
                "outages",
            )
        planned = with_outages(planned, outages, case)
        fresh = fresh and with_outages(fresh, outages, case, only_certain=True)
    return study.replace(scenarios=planned, fresh_scenarios=fresh)


def _scenarios(given: Path | xr.Dataset, case: Case) -> ScenarioSet:
    if isinstance(given, xr.Dataset):
        return set_in(given, case, "The Dataset of scenarios")
    return (read_scenario_file if is_netcdf(given) else read_scenario_table)(given, case)


def _found(given: str | Path, source: Path | None) -> Path:
    """A path given as an override is relative to the working folder, or failing that the study."""
    path = installed_case(str(given)) if str(given).startswith(INSTALLED) else Path(given)
    beside = source.parent / path if source else path
    return beside if beside.exists() and not path.exists() else path


def _case(given: object, source: Path | None, notes: list[str]) -> Case:
    if isinstance(given, str | Path):
        given = read_case(_found(given, source))
    if not isinstance(given, Case):
        raise InputError(
            f'{source or "the study"}: no case is named. Add case = "FILE" at the top.'
        )
    return given.noting(notes) if notes else given


def _timed(case: Case, period_hours: object, locate: Locator) -> Case:
    """The case with periods of another length. Only a snapshot has none of its own."""
    if case.periods > 1 and period_hours != case.period_hours:
        raise InputError(
            f"{locate(('period_hours',))}: is for a case of one period. This one has "
            f"{case.periods}, of {case.period_hours:g} h each. Remove the key."
        )
    return build(Case, case.given | {"period_hours": period_hours}, locate)


def _assign(table: Any, parts: list[str], value: Any, key: str) -> None:
    """Set a dotted key. In a list of tables, a number or a name picks one. Neither means all."""
    head, *rest = parts
    if isinstance(table, list | tuple):
        named = [t for t in table if isinstance(t, dict) and str(t.get("name")).lower() == head]
        if named and rest:
            _assign(named[0], rest, value, key)
        elif rest and not head.isdecimal():
            names = [str(t["name"]) for t in table if isinstance(t, dict) and t.get("name")]
            raise InputError(f"the setting '{key}': none is named '{head}'. {suggest(head, names)}")
        elif not head.isdecimal():
            for item in table:
                _assign(item, parts, value, key)
        elif rest and 1 <= int(head) <= len(table):
            _assign(table[int(head) - 1], rest, value, key)
        else:
            raise InputError(
                f"the setting '{key}': give a number from 1 to {len(table)}, then a key."
            )
    elif not isinstance(table, dict):
        raise InputError(f"the setting '{key}': only a table has keys. Remove '.{head}'.")
    elif rest:
        if head in ("contingency", "service", "relay") and not table.get(head):
            table[head] = [{}]
        if table.get(head) is None:
            table[head] = {}
        _assign(table[head], rest, value, key)
    else:
        table[head] = value if isinstance(value, Record) else deepcopy(value)  # later keys edit it
