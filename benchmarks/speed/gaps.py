"""How near a secure schedule is to its proven lower bound."""

from argparse import Namespace
from pathlib import Path

from measure import isolated, solve


def _print_gaps(study: Path, asked: float, seeds: int) -> None:
    for seed in range(seeds):
        run = isolated(f"{study.stem} auto, seed {seed}", solve, study, "auto", asked, seed)
        print(f"gap {1 - run.bound / run.cost:.2%}")


def rts_day(options: Namespace) -> None:
    """The proven gap of the secure day of RTS-GMLC, when 0.1% is asked for."""
    _print_gaps(options.shared / "studies" / "rts-gmlc-day.toml", 0.001, options.seeds)


def restoration(options: Namespace) -> None:
    """The proven gap of `restoration-118`, secured, when 1% is asked for."""
    _print_gaps(Path("restoration-118"), 0.01, options.seeds)


def typhoon(options: Namespace) -> None:
    """The proven gap of `typhoon-118`, secured, when 0.5% is asked for."""
    _print_gaps(Path("typhoon-118"), 0.005, options.seeds)
