"""Telling PSS/E and ANDES files apart, and parsing the latter into devices, by ANDES."""

import io
import math
import re
import zipfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...grid.errors import InputError, listing, suggest
from ..io.reading import Remarks
from ..io.text import read_bytes, read_text
from ..io.unpacking import check_nesting, check_workbook
from .andes_system import System, new_system, quiet

INSTALLED = "andes:"
"""Begins the name of a case that ANDES installs, as in `andes:npcc/npcc.xlsx`."""

_RAW_HEADER = re.compile(r"(?:@!.*\n)*[ \t]*[01][ \t,]+[\d.]+(?:[ \t,]+\d\d\b|[ \t]*[,/\n])")
_NOT_RUN = ("TimedEvent", "DataSeries", "OutputSelect", "Information")
"""Groups of models that script a simulation or its output."""

Row = dict[str, Any]


def installed_case(name: str) -> Path:
    """The file that an `andes:` name stands for."""
    spec = find_spec("andes")
    if spec is None or spec.origin is None:
        raise InputError(f"{name}: ANDES is not installed. Run `pip install andes`.")
    folder = Path(spec.origin).with_name("cases")
    files = {
        path.relative_to(folder).as_posix(): path
        for path in sorted(folder.glob("*/*"))
        if path.suffix in (".raw", ".dyr", ".xlsx", ".json", ".m")
    }
    if (key := name.removeprefix(INSTALLED)) not in files:
        raise InputError(f"{name}: ANDES installs no such case. {suggest(key, files)}")
    return files[key]


def is_andes_case(path: Path) -> bool:
    """Whether a file is a PSS/E raw file, or has the tables of an ANDES workbook or JSON file."""
    if not path.is_file():
        return False
    if zipfile.is_zipfile(path):
        check_workbook(read_bytes(path), path)
        try:
            with zipfile.ZipFile(path) as archive:
                listed = archive.read("xl/workbook.xml").decode(errors="replace")
        except Exception:  # whatever is wrong with it, the workbook reader says so
            return False
        # A sheet named PV proves nothing: the multi-area workbook has one for solar power.
        return 'name="Bus"' in listed and bool(re.search('name="(PQ|Slack)"', listed))
    text = read_bytes(path).replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "")
    tables = re.search(r'"Bus"\s*:\s*\[', text) and re.search(r'"(PQ|PV|Slack)"\s*:\s*\[', text)
    return bool(tables or _RAW_HEADER.match(text) or path.suffix.lower() in (".raw", ".dyr"))


def is_raw(path: Path) -> bool:
    """Whether such a file is a raw file, and not one of ANDES's own."""
    if path.suffix.lower() == ".dyr":
        raise InputError(
            f'{path}: holds dynamic data only. Give case = "FILE.raw" and dyr = "{path.name}".'
        )
    if zipfile.is_zipfile(path) or path.suffix == ".json":
        return False
    return not read_text(path, []).lstrip().startswith("{")


def parse(path: Path, notes: list[str]) -> System:
    """The system in an ANDES file, not yet set up. Call it inside `quiet`."""
    system = new_system()
    _forgive_headings(system)
    from andes.io import json, xlsx

    if zipfile.is_zipfile(path):
        _read(xlsx.read, system, io.BytesIO(read_bytes(path)), path, notes)
    else:
        check_nesting(text := read_text(path, notes), path)
        _read(json.read, system, io.StringIO(text), path, notes)
    _configure(system, path, notes)
    return system


def _forgive_headings(system: System) -> None:
    """ANDES takes the default for a heading in another letter case, or with a space after it."""
    add = system.add

    def add_row(model: str, row: Row) -> Any:
        known = system.models[model].params if model in system.models else {}
        names = {name.casefold(): name for name in known if name not in row}
        spelled = {
            key: names.get(str(key).strip().casefold(), key) for key in row if key not in known
        }
        return add(model, {spelled.get(key, key): value for key, value in row.items()})

    system.add = add_row


def _read(reader: Any, system: System, content: io.IOBase, path: Path, notes: list[str]) -> None:
    with quiet() as complaints:
        try:
            fault = "" if reader(system, content) else "; ".join(complaints) or "no reason given"
        except Exception as error:  # ANDES checks little, and fails in many ways
            fault = f"{type(error).__name__}: {error}"
    if fault:
        raise InputError(f"{path}: ANDES cannot read it ({fault[:200]}). Correct the file.")
    notes += [f"ANDES, reading {path.name}: {text}" for text in list(dict.fromkeys(complaints))[:8]]


def _configure(system: System, path: Path, notes: list[str]) -> None:
    """Take the base and the frequency from a file's `_config` table, or else from its machines."""
    if zipfile.is_zipfile(path):
        table = system.df_in.get("_config")
        rows = [] if table is None else table.to_dict("records")
    else:
        import json

        rows = json.loads(read_text(path, [])).get("_config", [])
    given = {f"{row.get('section')}.{row.get('key')}": row.get("value") for row in rows}
    rated = {hz for model in system.SynGen.models.values() for hz in model.fn.v}
    if len(rated) > 1:
        raise InputError(f"{path}: its machines have different `fn`. Give them one frequency.")
    try:
        system.config.mva = float(given.pop("System.mva", 100.0))
        stated_hz = float(given.pop("System.freq", 60.0))
        system.config.freq = float(rated.pop()) if rated else stated_hz
    except (TypeError, ValueError):
        raise InputError(f"{path}: `mva`, `freq` and `fn` must be numbers. Correct them.") from None
    if given:
        notes.append(f"Not read from the _config of {path.name}: {listing(given)}.")


class Devices:
    """The rows of a parsed system that are in service, and the generators that each depends on."""

    def __init__(self, system: System, path: Path, omitted: Remarks) -> None:
        self.rows: dict[tuple[str, Any], tuple[str, Row]] = {}
        """By group and idx: the model and its parameters."""
        self._needs: dict[tuple[str, Any], list[tuple[str, Any]]] = {}
        for name, model in system.models.items():
            if model.n and model.group in _NOT_RUN:
                omitted.add("The file's own events and outputs are not run: {}.", name)
            elif model.n:
                self._add(system, model, path)
        for key, needs in self._needs.items():
            for group, idx in needs:
                if (group, idx) not in self.rows:
                    raise InputError(
                        f"{path}, {self.rows[key][0]} {key[1]}: there is no "
                        f"{group.replace('ACNode', 'Bus')} '{idx}'. Correct the reference."
                    )
        gone = {key for key, (_, row) in self.rows.items() if not row.get("u", 1)}
        joined = {
            need
            for key, needs in self._needs.items()
            if key[0] in ("ACLine", "ACShort") and gone.isdisjoint([key, *needs])
            for need in needs
        }
        gone |= {key for key, (model, _) in self.rows.items() if model == "Bus"} - joined
        for key in [key for key in self.rows if gone & {key, *self.ancestors(key)}]:
            omitted.add(
                "Out of service or isolated, so left out: {}.", f"{self.rows.pop(key)[0]} {key[1]}"
            )

    def _add(self, system: System, model: Any, path: Path) -> None:
        from andes.core import ExtParam, NumParam

        for at, idx in enumerate(model.idx.v):
            row = {}
            for name, parameter in model.params.items():
                if isinstance(parameter, ExtParam) or (value := _plain(parameter.v[at])) is None:
                    continue
                if type(parameter) is NumParam and parameter.vtype is float:
                    value = _number(value, f"{path}, {model.class_name} {idx}, {name}")
                row[name] = value
            self.rows[model.group, _plain(idx)] = model.class_name, row
            needs = self._needs[model.group, _plain(idx)] = []
            for name, parameter in model.idx_params.items():
                target = "Bus" if parameter.model == "ACNode" else parameter.model
                group = system.models[target].group if target in system.models else target
                if (
                    name in row
                    and group in system.groups
                    and group not in ("Collection", "Calculation")
                ):
                    needs.append((group, row[name]))

    def ancestors(self, key: tuple[str, Any]) -> list[tuple[str, Any]]:
        """Everything that a device refers to, directly or not, nearest first."""
        found = [key]
        for device in found:
            found += [need for need in self._needs[device] if need not in found]
        return found[1:]


def _number(value: Any, place: str) -> Any:
    """A number that was saved as text, as a number. ANDES would fail on it much later."""
    if not isinstance(value, str):
        return value
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value.strip()):
        raise InputError(f"{place}: '{value[:40]}' is not a number. Correct it.")
    return _plain(float(value))


def _plain(value: Any) -> Any:
    """A parameter as JSON can hold it. A whole number is an integer, as an idx must be."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, float) and (math.isnan(value) or value.is_integer()):
        return None if math.isnan(value) else int(value)
    return value
