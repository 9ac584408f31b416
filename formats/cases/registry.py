"""Reading a case in any format, told apart by content."""

import re
from collections.abc import Callable
from pathlib import Path

from ...grid.components.case import Case
from ...grid.errors import InputError
from ..io.tables import is_workbook
from ..io.text import read_text
from ..psse.andes_case import read_andes_case
from ..psse.andes_files import is_andes_case
from .matpower import read_matpower
from .native import read_native_case
from .native_workbook import is_native_workbook, read_native_workbook
from .pglib_uc import read_pglib_uc
from .pypsa_network import is_pypsa, read_pypsa
from .rts_gmlc import read_rts_gmlc, source_folder
from .unitcommitment_jl import read_unitcommitment_jl
from .workbook import read_multi_area_workbook


def _mentions(pattern: str) -> Callable[[Path], bool]:
    expression = re.compile(pattern, re.IGNORECASE | re.MULTILINE)
    return lambda path: path.is_file() and bool(expression.search(read_text(path, [])))


FORMATS: dict[str, tuple[Callable[[Path], bool], Callable[[Path], Case]]] = {
    "RTS-GMLC source tables": (lambda path: source_folder(path) is not None, read_rts_gmlc),
    "a PyPSA network": (is_pypsa, read_pypsa),
    "a native workbook": (is_native_workbook, read_native_workbook),
    "a PSS/E raw or ANDES file": (is_andes_case, read_andes_case),
    "a multi-area workbook": (is_workbook, read_multi_area_workbook),
    "a native case.toml": (_mentions(r"freqloop-case|\[tables\]"), read_native_case),
    "pglib-uc JSON": (_mentions(r'"(thermal_generators|time_periods)"'), read_pglib_uc),
    "UnitCommitment.jl JSON": (_mentions(r'"(Generators|Buses)"\s*:'), read_unitcommitment_jl),
    "a MATPOWER .m file": (_mentions(r"^[ \t]*mpc\.\w+\s*="), read_matpower),
}
"""Each format's name, the test that recognises it, and its reader. The first match wins."""


def read_case(path: Path) -> Case:
    """The case in a file or a folder."""
    if (path / "case.toml").is_file():
        path = path / "case.toml"
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the name and the folder.")
    for recognises, read in FORMATS.values():
        if recognises(path):
            return read(path)
    raise InputError(f"{path}: not a case that freqloop reads. Give one of: {', '.join(FORMATS)}.")
