"""How reading a PSS/E raw file grows with its size."""

import sys
from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import Run, Stopwatch, isolated

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests" / "formats"))

_BUSES = (240, 600, 1200, 2400)


def raw_files(options: Namespace) -> None:
    """Random raw and dyr files of 240 to 2,400 buses, read into a case. The aim: linear growth."""
    from raw_writer import random_system, write_raw

    with TemporaryDirectory() as folder:
        for buses in _BUSES:
            system, path = random_system(0, buses), Path(folder) / f"grid{buses}.raw"
            path.write_text(write_raw(system, 35))
            path.with_suffix(".dyr").write_text(
                "".join(
                    f"{bus} 'GENROU' {name} 7 0.04 0.6 0.06 4 0 1.9 1.8 0.3 0.5 0.25 0.18 0 0 /\n"
                    f"{bus} 'TGOV1' {name} 0.05 0.4 1 0 2.2 7.5 0 /\n"
                    for bus, name in system.plants
                )
            )
            isolated(f"{buses:,} buses, {len(system.plants):,} machines", _read, path, buses)


def _read(path: Path, buses: int) -> Run:
    from freqloop.formats.cases.registry import read_case

    read_case(path.with_stem(f"grid{_BUSES[0]}"))
    clock = Stopwatch()
    read_case(path)
    seconds = clock.read()
    return Run(seconds, f"{1000 * seconds.cpu / buses:.2f} ms of CPU per bus")
