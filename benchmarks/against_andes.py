"""The `batch` engine against ANDES, over seeded random commitments of four systems.

    python benchmarks/against_andes.py [--cases N] [--seed S] [--lossless] [--list] [SYSTEM ...]

A case is a random period, a random commitment that can serve it, and a random contingency of the
study. Of unit trips, it is one of the three largest. `batch` is timed on a pool of different cases.
ANDES runs some of them: two thirds from those that `batch` puts at 80% to 150% of a limit, and the
rest from the others. Each error is of the worst area's metric, and one below zero means that
`batch` is optimistic. The studies are read from ../shared/studies.
"""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import freqloop
from freqloop.dynamics.engines.andes.engine import AndesEngine
from freqloop.dynamics.engines.registry import make_engine
from freqloop.dynamics.metrics import NADIR, ROCOF
from freqloop.dynamics.trials import Trials, trials_of
from freqloop.formats.psse.andes_system import generated_code
from freqloop.grid.problem import Problem
from freqloop.grid.record import Flags, Floats
from freqloop.grid.schedule import Schedule
from freqloop.grid.study import Study

STUDIES = Path(__file__).resolve().parents[2] / "shared" / "studies"
SYSTEMS = {
    "three-area": ("three-area", 24),
    "ieee39": (STUDIES / "ieee39.toml", 15),
    "ieee118": (STUDIES / "ieee118.toml", 9),
    "rts-gmlc": (STUDIES / "rts-gmlc-day.toml", 24),
}
"""Each study, and its default number of cases."""
COUPLINGS = ("network", "network_areas", "tie_lines")
NEAR, FAR_BEYOND = 0.8, 1.5
SPARE = 0.1
"""A commitment keeps this share of the load as headroom."""
POOL = 300


def dispatch(problem: Problem, period: int, online: Flags) -> Floats | None:
    """Within output limits and any line ratings, the dispatch nearest to an even loading.

    Renewables are curtailed only as far as they must be. Storage and links are idle.
    """
    thermal = np.arange(len(online)) < len(problem.case.thermal)
    lower, upper = problem.fleet.lower_mw[period] * online, problem.fleet.upper_mw[period] * online
    lower, upper = np.maximum(lower, 0), np.where(lower < 0, 0, upper)
    load = problem.grid.load_mw[period]
    if upper.sum() < (1 + SPARE) * load.sum() or lower.sum() > load.sum():
        return None
    even = np.where(thermal, lower, upper)
    even += (upper - even) * max(load.sum() - even.sum(), 0) / max((upper - even).sum(), 1e-9)
    rated = np.isfinite(problem.grid.network.rating_mw) & problem.grid.has_line_limits
    ptdf, rating = problem.grid.network.ptdf[rated], problem.grid.network.rating_mw[rated]
    flow, per_mw = ptdf @ (even @ problem.fleet.buses - load), ptdf @ problem.fleet.buses.T
    moves = np.hstack([np.eye(len(even)), -np.eye(len(even))])  # up, then down
    found = linprog(
        np.ones(moves.shape[1]),
        A_ub=np.vstack([per_mw @ moves, -per_mw @ moves]),
        b_ub=np.r_[rating - flow, rating + flow],
        A_eq=moves.sum(axis=0, keepdims=True),
        b_eq=[load.sum() - even.sum()],
        bounds=[(0, max(room, 0)) for room in np.r_[upper - even, even - lower]],
    )
    return even + moves @ found.x if found.success else None


def random_trial(problem: Problem, random: np.random.Generator) -> Trials:
    """A batch of one case. Each thermal unit is online with one chance, itself from 30% to 90%."""
    count, output_mw = len(problem.case.thermal), None
    period = int(random.integers(problem.time.periods))
    for attempt in range(1000):
        online = problem.fleet.available[period].copy()
        online[:count] = random.random(count) < random.uniform(0.3, 0.9) + attempt / 500
        if (
            online[:count].sum() > 1
            and (output_mw := dispatch(problem, period, online)) is not None
        ):
            break
    else:
        return random_trial(problem, random)
    shape = (problem.time.periods, len(online))
    schedule = Schedule(
        online=np.broadcast_to(1.0 * online, shape),
        output_mw=np.broadcast_to(output_mw, shape),
        reserve_mw=np.zeros((*shape, len(problem.reserves.products))),
        shed_mw=np.zeros(problem.grid.load_mw.shape),
        transfer_mw=np.zeros((problem.time.periods, len(problem.case.links))),
    )
    steps = [index for index, event in enumerate(problem.events) if not event.units]
    tripped_mw = np.array([output_mw[list(event.units)].sum() for event in problem.events])
    event = random.choice(steps or np.argsort(-tripped_mw, kind="stable")[:3])
    return trials_of(problem, schedule, np.array([period]), np.array([event]))


@dataclass
class Comparison:
    """One system's cases. Arrays leave out those in which ANDES failed."""

    errors: dict[str, Floats]
    """By coupling, the relative error by case and metric."""
    usage: Floats
    """By case, the greatest share of a limit that ANDES finds."""
    failures: list[str]
    speed_ratio: float


def compare(study: Study, cases: int, seed: int = 0, pool: int = POOL) -> Comparison:
    """Run the same cases in ANDES, and in `batch` on each coupling."""
    problems = {c: Problem(freqloop.load(study, {"dynamics.coupling": c})) for c in COUPLINGS}
    problem, random = problems["network"], np.random.default_rng(seed)
    drawn = Trials.join([random_trial(problem, random) for _ in range(max(pool, cases))])
    andes, batch = AndesEngine(problem), make_engine("batch", problem)
    batch.metrics(drawn[:1])  # neither engine is timed while it compiles
    generated_code()
    began = time.process_time()
    expected = (batch.metrics(drawn) / problem.limits).max(axis=(1, 2))
    batch_s = (time.process_time() - began) / len(drawn)
    near = (expected > NEAR) & (expected < FAR_BEYOND)
    first = np.flatnonzero(near)[: 2 * cases // 3]
    order = np.r_[first, np.flatnonzero(~near), np.flatnonzero(near)[len(first) :]]
    trials, began = drawn[order[:cases]], time.process_time()
    failures = np.array([outcome.failure for outcome in andes.outcomes(trials)])
    ratio = (time.process_time() - began) / andes.simulations / batch_s
    ran = trials[failures == ""]
    truth = andes.metrics(ran).max(axis=1)
    errors = {
        coupling: make_engine("batch", each).metrics(ran).max(axis=1) / truth - 1
        for coupling, each in problems.items()
    }
    usage = (truth / problem.limits).max(axis=1)
    return Comparison(errors, usage, failures[failures != ""].tolist(), ratio)


def rows(name: str, found: Comparison) -> list[list[str]]:
    """The cases near a limit, and then all of them."""
    table = []
    for label, chosen in ((f"above {NEAR:.0%}", found.usage > NEAR), ("all", found.usage >= 0)):
        spreads = (found.errors[c][chosen, metric] for c in COUPLINGS for metric in (ROCOF, NADIR))
        cells = [
            " / ".join(f"{100 * v:+.1f}" for v in (e.min(), e.mean(), e.max())) if len(e) else ""
            for e in spreads
        ]
        table.append([name, f"{chosen.sum()} {label}", *cells, "", ""])
    table[1][0], table[1][-2:] = "", [str(len(found.failures)), f"{found.speed_ratio:,.0f}"]
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("systems", nargs="*", help=f"any of {', '.join(SYSTEMS)}, or a study file")
    parser.add_argument("--cases", type=int, help="for each system")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--lossless", action="store_true", help="remove the lines' resistance")
    parser.add_argument("--list", action="store_true", help="also print every case on `network`")
    given = parser.parse_args()
    metrics = [f"`{c}`: {metric}" for c in COUPLINGS for metric in ("RoCoF", "nadir")]
    heading = ["system", "cases", *metrics, "ANDES failures", "CPU time, ANDES / `batch`"]
    print("Errors in %: least / mean / greatest.\n")
    print("|", " | ".join(heading), "|\n|" + " --- |" * len(heading))
    notes = []
    for name in given.systems or SYSTEMS:
        source, cases = SYSTEMS.get(name, (name, 12))
        study = freqloop.load(source)
        if given.lossless:
            lines = [line.replace(resistance_pu=0) for line in study.case.lines]
            study = study.replace(case=study.case.replace(lines=lines))
        found = compare(study, given.cases or cases, given.seed)
        for row in rows(name, found):
            print("|", " | ".join(row), "|", flush=True)
        notes += [f"{name}: in ANDES, {failure}" for failure in found.failures]
        for usage, errors in zip(found.usage, found.errors["network"], strict=True):
            shown = ", ".join(f"{error:+.1%}" for error in errors)
            notes += [
                f"{name}: {usage:.0%} of a limit; RoCoF, nadir, settling {shown}"
            ] * given.list
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
