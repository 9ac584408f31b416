"""A case from PSS/E raw and dyr files, or an ANDES workbook or JSON file."""

from pathlib import Path
from typing import Any

from ...grid.components.case import Case
from ...grid.components.detailed import Device
from ...grid.errors import InputError
from ..io.reading import CaseReader
from .andes_files import Devices, is_raw, parse
from .andes_system import new_system, quiet
from .assembly import Assembly
from .dyr import read_dyr
from .raw.reader import read_raw
from .records import PowerFlow
from .units import unit_names

Key = tuple[str, Any]


def read_andes_case(path: Path, dyr: Path | None = None) -> Case:
    """A case of one period, the file's own power flow, with its detailed models attached."""
    if is_raw(path):
        return _raw_case(path, dyr)
    if dyr:
        raise InputError(f"{dyr}: goes with a PSS/E raw file, not {path.name}. Remove `dyr`.")
    with quiet():
        return _Reader(path).case()


def with_dyr(case: Case, dyr: Path) -> Case:
    """The case of a raw file, with the dynamic data of this file."""
    if case.detailed is None or case.detailed.source is None:
        raise InputError(f"{dyr}: goes with a PSS/E raw file, and the case is none. Remove `dyr`.")
    return read_andes_case(case.detailed.source, dyr)


def _raw_case(path: Path, dyr: Path | None) -> Case:
    """The dyr file defaults to the one that has the raw file's name."""
    reader = CaseReader(path)
    flow = read_raw(path, reader.notes, reader.unused)
    names = unit_names(flow.devices)
    flow.devices = [
        d.model_copy(update={"units": (names[d.values["idx"]],)}) if d.group == "StaticGen" else d
        for d in flow.devices
    ]
    if dyr := dyr or next(filter(Path.is_file, map(path.with_suffix, (".dyr", ".DYR"))), None):
        reader.notes.append(f"The dynamic data of {path.name} is from {dyr.name}.")
    else:
        reader.notes.append(
            f'{path.name} has no dynamic data. The study can name it: dyr = "FILE".'
        )
    flow.devices += read_dyr(dyr, flow, reader.notes, reader.unused)
    return Assembly(reader, flow).case()


class _Reader(CaseReader):
    """Reads an ANDES workbook or JSON file."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        parsed = parse(path, self.notes)
        self.base_mva, self.hz = parsed.config.mva, parsed.config.freq
        self.devices = Devices(parsed, path, self.omitted)
        self.rows = self.devices.rows
        for group, what in (("ACLine", "line"), ("StaticGen", "generator"), ("StaticLoad", "load")):
            if not self._keys(group):
                raise InputError(f"{path}: has no {what} in service. Add one.")
        for key in self._keys("SynGen"):
            if "M" not in self.rows[key][1]:
                raise InputError(
                    f"{path}, {self.rows[key][0]} {key[1]}: has no inertia, so it imposes its own "
                    "frequency. Replace it with a machine."
                )
        self._solve()

    def _keys(self, group: str) -> list[Key]:
        return [key for key in self.rows if key[0] == group]

    def _solve(self) -> None:
        """Have ANDES put every parameter on the system's base, and find the slack's output."""
        self.system = system = new_system()
        system.config.mva, system.config.freq = self.base_mva, self.hz
        with quiet() as complaints:
            try:
                for model, values in self.rows.values():
                    system.add(model, dict(values))
                fault = "" if system.setup() else "; ".join(complaints)
                self.solved = not fault and system.PFlow.run()
            except Exception as error:  # ANDES checks little, and fails in many ways
                fault = f"{type(error).__name__}: {error}"
        if fault:
            raise InputError(f"{self.path}: ANDES cannot set it up ({fault[:200]}). Correct it.")
        if not self.solved:
            return
        for idx, output_pu in zip(system.Slack.idx.v, system.Slack.p.v.tolist(), strict=True):
            self.rows["StaticGen", idx][1]["p0"] = output_pu

    def _on_system_base(self, device: Device) -> dict[str, float]:
        model = self.system.models[device.model]
        at = model.idx2uid(device.values["idx"])
        return {name: parameter.v[at] for name, parameter in model.num_params.items()}

    def case(self) -> Case:
        statics = (self.rows[key] for key in self._keys("StaticGen"))
        names = unit_names([Device(model=m, group="StaticGen", values=v) for m, v in statics])
        flow = PowerFlow(self.base_mva, self.hz, solved=bool(self.solved))
        for key, (model, values) in self.rows.items():
            related = (key, *self.devices.ancestors(key))
            units = tuple(names[idx] for group, idx in related if group == "StaticGen")
            flow.devices.append(Device(model=model, group=key[0], values=values, units=units))
        return Assembly(self, flow, self._on_system_base).case()
