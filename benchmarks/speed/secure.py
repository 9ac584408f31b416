"""What security costs in time: `auto` beside the plain solve and the other methods."""

from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import Run, Stopwatch, chosen, isolated, print_ratio, solve, warm_up

import freqloop

GAPS = {"ieee118": 0.001, "rts-gmlc-day": 0.005, "ieee39": 0.0001}
METHODS = ("none", "inertia", "droop", "sensitivity", "multi-direction", "exact", "auto")


def _studies(options: Namespace, *names: str) -> list[Path]:
    return chosen(options, (options.shared / "studies" / f"{name}.toml" for name in names))


def _runs(path: Path, method: str, seeds: int) -> list[Run]:
    return [
        isolated(f"{path.stem} {method}, seed {seed}", solve, path, method, GAPS[path.stem], seed)
        for seed in range(seeds)
    ]


def against_plain(options: Namespace) -> None:
    """`auto` beside `none`, on 118 buses to 0.1% and on a day of RTS-GMLC to 0.5%."""
    for path in _studies(options, "ieee118", "rts-gmlc-day"):
        auto, plain = (_runs(path, method, options.seeds) for method in ("auto", "none"))
        print_ratio(f"{path.stem}, auto / none", zip(auto, plain, strict=True))


def repair(options: Namespace) -> None:
    """`verify --repair` of an insecure RTS-GMLC day beside its secure solve, both to 0.5%."""
    plexos = options.shared / "data" / "rts-gmlc" / "plexos"
    published = [plexos / f"PLEXOS_DA_solution_{part}.csv" for part in ("commitment", "generation")]
    for path in _studies(options, "rts-gmlc-day"):
        secure = _runs(path, "auto", options.seeds)
        with TemporaryDirectory() as folder:
            freqloop.solve(path, method="none", gap=GAPS[path.stem], jobs=1, out=folder)
            plain = [Path(folder, f"{part}.csv") for part in ("commitment", "dispatch")]
            for name, files in (("plain", plain), ("published", published)):
                runs = [
                    isolated(
                        f"repair of the {name} schedule, seed {seed}", _repair, path, files, seed
                    )
                    for seed in range(options.seeds)
                ]
                print_ratio(f"{name}, repair / auto", zip(runs, secure, strict=True))


def _repair(path: Path, files: list[Path], seed: int) -> Run:
    """From the files to the repaired result, with the verdicts on both schedules."""
    warm_up()
    clock, settings = Stopwatch(), {"solve.seed": seed, "solve.gap": GAPS[path.stem]}
    result = freqloop.verify(path, *files, repair=True, jobs=1, overrides=settings)
    seconds, note = clock.read(), result.status
    if change := freqloop.summary(result)["repair"]:
        note += f", {change['changed_statuses']} statuses and {change['redispatched_mwh']:,.0f} MWh"
    return Run(seconds, note, result.cost)


def prices(options: Namespace) -> None:
    """The share of a secure day of RTS-GMLC that its prices take."""
    for path in _studies(options, "rts-gmlc-day"):
        facts = freqloop.summary(freqloop.solve(path, prices=True, jobs=1))
        own_s, all_s = facts["prices"]["seconds"], facts["seconds"]["total"]
        print(f"{own_s:.1f} of {all_s:.1f} s, or {own_s / all_s:.0%}")


def methods(options: Namespace) -> None:
    """The loop's methods on 39 buses to 0.01%, once each."""
    for path in _studies(options, "ieee39"):
        for method in METHODS:
            _runs(path, method, 1)
