"""Long horizons and large fleets."""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measure import Run, Stopwatch, isolated, print_ratio, solve, warm_up

HOURS = (876, 8760)
SPARE_CAPACITY = 0.15
CALIFORNIA = {
    "horizon.periods": 24,
    "system.nominal_hz": 60,
    "contingency": [{"kind": "unit_trip", "units": "thermal"}],
    "limits": {"rocof_hz_per_s": 0.5, "nadir_hz": 0.5, "settling_hz": 0.3},
    "solve.time_limit_s": 900,
}


def year(options: Namespace) -> None:
    """`verify` of a tenth of a year of RTS-GMLC hours, and of a year, with every trip."""
    study, runs = options.shared / "studies" / "rts-gmlc-verify.toml", []
    with TemporaryDirectory() as folder:
        isolated("writing the schedules", write_schedules, study, Path(folder))
        for hours in HOURS:
            runs.append(isolated(f"{hours} hours", verify, study, Path(folder), hours))
    print_ratio("year / tenth", [(runs[1], runs[0])])
    print(f"memory, year / tenth: {runs[1].peak_mb / runs[0].peak_mb:.2f}")


def california(options: Namespace) -> None:
    """A day of the 610-unit instance to 0.5%, secure against every trip, with default dynamics."""
    path = options.shared / "data" / "pglib-uc" / "ca_2014-09-01_reserves_3.json"
    plain, auto = (
        isolated(f"{path.stem} {method}", solve, path, method, 0.005, 0, CALIFORNIA)
        for method in ("none", "auto")
    )
    print_ratio("auto / none", [(auto, plain)])


def large(options: Namespace) -> None:
    """`verify` of 500 and of 2,000 buses with motors, against every trip, on `network`."""
    path = options.shared / "data" / "matpower" / "pglib_opf_case500_goc.m"
    runs = [isolated(f"{500 * copies:,} buses", verify_copies, path, copies) for copies in (1, 4)]
    print_ratio("2,000 buses / 500", [(runs[1], runs[0])])


def verify_copies(path: Path, copies: int) -> Run:
    """Copies of a grid in a chain, each an area, with three lines from one to the next."""
    import pandas as pd

    import freqloop

    def repeated(rows: tuple, *keys: str) -> list:
        return [
            row.replace(**{key: f"{copy}.{getattr(row, key)}" for key in keys})
            for copy in range(copies)
            for row in rows
        ]

    one = freqloop.load(path).case
    ties = [
        {"name": f"tie {c}.{b}", "from_bus": f"{c}.{b}", "to_bus": f"{c + 1}.{b}"}
        | {"reactance_pu": 0.01}
        for c in range(copies - 1)
        for b in (bus.name for bus in one.buses[::200])
    ]
    case = one.replace(
        buses=repeated(one.buses, "name", "area"),
        lines=repeated(one.lines, "name", "from_bus", "to_bus") + ties,
        thermal=repeated(one.thermal, "name", "bus"),
        condensers=repeated(one.condensers, "name", "bus"),
        loads=repeated(one.loads, "bus"),
        motors={"share": 0.4},
    )
    most_mw = pd.DataFrame([{unit.name: unit.p_max_mw for unit in case.thermal}], index=[1])
    loading = sum(load.demand_mw[0] for load in case.loads) / most_mw.values.sum()
    settings = {"contingency": [{"kind": "unit_trip"}], "limits.nadir_hz": 0.5}
    warm_up()
    with TemporaryDirectory() as folder:
        files = Path(folder, "on.csv"), Path(folder, "mw.csv")
        for file, table in zip(files, ((most_mw > 0) * 1, loading * most_mw), strict=True):
            table.to_csv(file, index_label="period")
        clock = Stopwatch()
        result = freqloop.verify(case, *files, jobs=1, overrides=settings)
    worst = f"worst nadir {float(result.nadir_hz.max()):.3f} Hz"
    return Run(clock.read(), f"{result.simulations:,} trips, {worst}")


def write_schedules(study: Path, folder: Path) -> Run:
    """A priority list: each day, the cheapest units that cover its peak, all loaded alike."""
    import pandas as pd

    import freqloop
    from freqloop.grid.problem import Problem

    clock = Stopwatch()
    problem = Problem(freqloop.load(study, {"horizon.periods": max(HOURS)}))
    thermal, load_mw = problem.case.thermal, problem.grid.load_mw.sum(axis=1)
    count, lower, upper = (
        len(thermal),
        problem.fleet.lower_mw.clip(0),
        problem.fleet.upper_mw.copy(),
    )
    upper[:, [problem.fleet.index[store.name] for store in problem.case.storage]] = 0.0
    needed_mw = (1 + SPARE_CAPACITY) * load_mw - upper[:, count:].sum(axis=1)
    order = np.argsort([unit.cost_points[-1][1] / unit.p_max_mw for unit in thermal])
    cheaper_mw = upper[0, order].cumsum() - upper[0, order]
    online = problem.fleet.available.copy()
    online[:, order] = cheaper_mw < needed_mw.reshape(-1, 24).max(axis=1).repeat(24)[:, None]
    output = lower * online
    for units in (slice(count, None), slice(count)):
        room = ((upper - lower) * online)[:, units]
        share = (load_mw - output.sum(axis=1)) / np.maximum(room.sum(axis=1), 1e-9)
        output[:, units] += share.clip(0, 1)[:, None] * room
    times = pd.date_range(problem.case.start, periods=max(HOURS), freq="h", name="time")
    for name, values in (("commitment", online.astype(int)), ("dispatch", output.round(4))):
        table = pd.DataFrame(values, times, [unit.name for unit in problem.fleet.units])
        for hours in HOURS:
            table[:hours].to_csv(folder / f"{name}-{hours}.csv")
    return Run(clock.read())


def verify(study: Path, folder: Path, hours: int) -> Run:
    """From the files to the result in memory, with the audit."""
    import freqloop

    warm_up()
    clock, files = Stopwatch(), (folder / f"{n}-{hours}.csv" for n in ("commitment", "dispatch"))
    result = freqloop.verify(study, *files, jobs=1)
    seconds, insecure = clock.read(), int((~result.secure).any(["contingency", "area"]).sum())
    note = f"{result.simulations:,} trips in {result.seconds_simulation:.1f} s wall"
    return Run(seconds, f"{note}, {insecure:,} hours insecure")
