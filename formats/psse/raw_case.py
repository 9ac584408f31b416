"""A case from a PSS/E raw file and its dyr file."""

from pathlib import Path

from ...grid.components.case import Case
from ..io.documents import Omissions
from ..io.unused import Unused
from .assembly import Assembly
from .dyr import read_dyr
from .raw.reader import read_raw
from .units import unit_names


def _dyr_beside(raw: Path) -> Path | None:
    """The dyr file that has a raw file's name, if there is one."""
    return next((p for s in (".dyr", ".DYR") if (p := raw.with_suffix(s)).is_file()), None)


def read_raw_case(path: Path, dyr: Path | None) -> Case:
    """A case of one period, the file's own power flow, with its detailed models attached."""
    notes, omitted, unused = list[str](), Omissions(), Unused()
    flow = read_raw(path, notes, unused)
    names = unit_names(flow.devices)
    flow.devices = [
        d.model_copy(update={"units": (names[d.values["idx"]],)}) if d.group == "StaticGen" else d
        for d in flow.devices
    ]
    if dyr := dyr or _dyr_beside(path):
        notes.append(f"The dynamic data of {path.name} is from {dyr.name}.")
    else:
        notes.append(f'{path.name} has no dynamic data. The study can name it: dyr = "FILE".')
    flow.devices += read_dyr(dyr, flow, notes, unused)
    return Assembly(path, flow, notes, omitted).case(unused)
