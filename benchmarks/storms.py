"""The two-stage model and islanding on 30 buses, and the L-shaped method on 118.

python benchmarks/storms.py {forms,decompositions,cases,islands,growth} [--jobs N]
    [--scenarios 10 50 100]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import freqloop

STORM_30 = Path(__file__).with_name("storm-30") / "study.toml"
L_SHAPED = "auto:stochastic.algorithm=l_shaped"


def show(table, *columns: str) -> None:
    frame = table.to_dataframe()[["status", *columns, "seconds"]]
    print(frame.to_string(float_format="{:,.2f}".format), flush=True)


def forms(arguments: argparse.Namespace) -> None:
    """The extensive form, the L-shaped method, and the latter's hedged start alone."""
    plain = f"{L_SHAPED}:stochastic.rounds=30:stochastic.refinements=0"
    methods = ["auto:stochastic.algorithm=extensive", L_SHAPED, plain]
    table = freqloop.compare(
        STORM_30, methods, jobs=arguments.jobs, overrides={"stochastic.fresh": 0}
    )
    table["% over extensive"] = 100 * (table.cost / table.cost[0] - 1)
    show(table, "cost", "lower_bound", "% over extensive")


def decompositions(arguments: argparse.Namespace) -> None:
    """Both decompositions on `typhoon-coast`, with its frequency limits, in one process."""
    for algorithm in ("extensive", "l_shaped", "progressive_hedging"):
        overrides = {"stochastic.algorithm": algorithm, "solve.baseline": False}
        began = time.process_time()
        result = freqloop.solve("typhoon-coast", overrides=overrides, jobs=1)
        figures = f"cost {result.cost:,.0f}, bound {result.lower_bound:,.0f}"
        print(f"{algorithm}: {result.status}, {figures}, {time.process_time() - began:.0f} CPU s")


def cases(arguments: argparse.Namespace) -> None:
    """The paper's four cases, on their own scenarios and on fresh ones."""
    sweep = {"stochastic.plan": ["full", "deterministic", "no_abrupt_drop", "no_cut_off"]}
    show(freqloop.compare(STORM_30, sweep=sweep, jobs=arguments.jobs), "cost", "fresh_cost")


def islands(arguments: argparse.Namespace) -> None:
    """Lines fail, and every split and cut-off must stay within the limits."""
    overrides = {
        "storm.line_failures": "sampled",
        "contingency": [{"kind": "storm"}],
        "limits": {"rocof_hz_per_s": 1.0, "nadir_hz": 0.8, "settling_hz": 0.5},
    }
    table = freqloop.compare(
        STORM_30, ["none", "ramp", "auto"], gap=0.01, jobs=arguments.jobs, overrides=overrides
    )
    show(table, "cost", "lower_bound", "violation_probability", "fresh_violation_probability")


def growth(arguments: argparse.Namespace) -> None:
    """The command on `typhoon-118`, with the memory and CPU time of its worker processes."""
    print("scenarios status cost gap seconds CPU-seconds MB | seconds and MB per scenario")
    for count in arguments.scenarios:
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "freqloop", "solve", "typhoon-118", "-q", "--out", out]
            command += [
                "--set",
                f"storm.scenarios={count}",
                "--set",
                "stochastic.algorithm=l_shaped",
            ]
            command += ["--jobs", str(arguments.jobs)] if arguments.jobs else []
            seconds, cpu_s, peak_mb = _watch(command)
            result = freqloop.open_result(out)
        gap = 1 - result.lower_bound / result.cost
        print(
            f"{count} {result.status} {result.cost:,.0f} {gap:.2%} "
            f"{seconds:.0f} {cpu_s:.0f} {peak_mb:.0f} | "
            f"{seconds / count:.1f} {peak_mb / count:.0f}",
            flush=True,
        )


def _watch(command: list[str]) -> tuple[float, float, float]:
    began, run = time.perf_counter(), psutil.Popen(command, stdout=subprocess.DEVNULL)
    peak_bytes, cpu_s = 0, {}
    while run.poll() is None:
        with suppress(psutil.Error):
            family = [run, *run.children(recursive=True)]
            peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
            cpu_s |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        time.sleep(0.2)
    return time.perf_counter() - began, sum(cpu_s.values()), peak_bytes / 2**20


def main() -> None:
    parts = {part.__name__: part for part in (forms, decompositions, cases, islands, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--scenarios", type=int, nargs="+", default=[10, 50, 100])
    arguments = parser.parse_args()
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
