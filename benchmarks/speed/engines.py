"""Time per trajectory of the `batch` and `scipy` engines."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measure import Run, Seconds, Stopwatch, chosen, isolated, print_ratio

NONLINEAR = {"dynamics.dead_band_hz": 0.033, "dynamics.response_cap": "headroom"}
ENGINES = (("scipy", 1, 16), ("batch", 1, 8192), ("batch", 2, 8192))
"""Each with its threads, and its number of trials."""


def engines(options: Namespace) -> None:
    """`batch` beside `solve_ivp` on random commitments, with dead bands and caps."""
    studies = (options.shared / "studies" / f"{name}.toml" for name in ("ieee39", "ieee118"))
    for path in chosen(options, studies):
        runs, errors = [], []
        for seed in range(options.seeds):
            with TemporaryDirectory() as folder:
                saved = [Path(folder, f"{index}.npy") for index in range(len(ENGINES))]
                runs.append(
                    [_per_trial(path, seed, *pair) for pair in zip(ENGINES, saved, strict=True)]
                )
                reference, found = np.load(saved[0]), np.load(saved[1])
            errors.append(np.abs(found[: len(reference)] - reference).max(axis=(0, 1)))
        print_ratio(f"{path.stem}, scipy / batch", [run[:2] for run in runs])
        print_ratio(f"{path.stem}, one thread / two", [run[1:] for run in runs])
        rocof, nadir, _ = np.max(errors, axis=0)
        print(f"largest difference: {rocof:.1e} Hz/s in RoCoF, {nadir:.1e} Hz in nadir")


def _per_trial(path: Path, seed: int, engine: tuple[str, int, int], saved: Path) -> Run:
    name, threads, count = engine
    label = f"{path.stem} {name}, {count} trials on {threads}, seed {seed}"
    run = isolated(label, simulate, path, seed, *engine, saved)
    return Run(Seconds(*(seconds / count for seconds in run.seconds)))


def simulate(path: Path, seed: int, name: str, threads: int, count: int, saved: Path) -> Run:
    """The first trials of a random batch: any period and event, most units online, any room."""
    import freqloop
    from freqloop.dynamics.engines.registry import make_engine
    from freqloop.dynamics.trials import trials_of
    from freqloop.grid.problem import Problem
    from freqloop.uc.master import Master

    problem, random = Problem(freqloop.load(path, NONLINEAR)), np.random.default_rng(seed)
    most = max(count for *_, count in ENGINES)
    periods, events = (
        random.integers(n, size=most) for n in (problem.time.periods, len(problem.events))
    )
    trials = trials_of(problem, Master(problem).relax().schedule, periods, events)
    room = random.uniform(0.05, 0.4, trials.online.shape) * problem.fleet.upper_mw[periods]
    online = 1.0 * (random.random(room.shape) < 0.8)
    trials = replace(trials, online=online, room_up_mw=room, room_down_mw=room)[:count]
    engine = make_engine(name, problem, threads)
    engine.metrics(trials[:1])
    clock = Stopwatch()
    metrics = engine.metrics(trials)
    seconds = clock.read()
    np.save(saved, metrics)
    return Run(seconds, f"{seconds.cpu / count * 1e3:.3f} ms each")
