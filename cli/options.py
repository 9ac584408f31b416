"""What the commands share: their options, and the way from those to the API."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..grid.errors import InputError

METHODS = (
    "auto, none, inertia, droop, sensitivity, multi-direction, exact, bernstein, piecewise or ramp"
)
Input = Annotated[
    str, typer.Argument(metavar="INPUT", help="A study file, a case file or an example's name.")
]
Engine = Annotated[str | None, typer.Option(help="The simulator: batch (default), scipy or andes.")]
Confirm = Annotated[
    int | None,
    typer.Option(metavar="N", help="Have ANDES judge the N cases with the least margin."),
]
Prices = Annotated[
    bool | None,
    typer.Option("--prices", help="Price energy, reserves, services and inertia."),
]
Gap = Annotated[float | None, typer.Option(help="Relative MILP gap. Default: 0.001.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Limit on the search.")]
Jobs = Annotated[int | None, typer.Option(help="Parallel workers. Default: every core.")]
Solver = Annotated[str | None, typer.Option(help="highs (default), or another Pyomo solver.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler for the work on scenarios.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Override a study key. Repeatable."),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Folder for the results. Default: results/NAME.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


def shared_arguments(
    source: str, overrides: list[str] | None, out: Path | None, quiet: bool | None, suffix: str = ""
) -> dict[str, Any]:
    """The arguments that every run takes, as the API takes them. `quiet` None: it has no steps."""
    from ..dynamics.engines.base import watch
    from ..formats.study import parse_overrides
    from .display import show_simulations, show_step

    watch(None if quiet else show_simulations)
    path = Path(source).resolve()
    name = path.parent.name if path.stem in ("study", "case") else path.stem
    return ({} if quiet is None else {"progress": None if quiet else show_step}) | {
        "overrides": parse_overrides(overrides or ()),
        "out": out or Path("results", re.sub(r"[^\w.-]+", "_", name) + suffix),
    }


def swept(text: str) -> tuple[str, list[Any]]:
    """`key=a,b,c` as the key and its values."""
    from ..formats.study import parse_overrides, split_setting

    key, equals, values = split_setting(text)
    if not (key and equals and values):
        raise InputError(f"--sweep {text}: write it as table.key=value,value,...")
    listed = parse_overrides([f"{key}=[{values}]"])[key]
    if isinstance(listed, list):
        return key, listed
    return key, [parse_overrides([f"{key}={value}"])[key] for value in values.split(",")]


def finish(statuses: Iterable[str]) -> None:
    """Exit with 0 if any run is secure or had nothing to check, and otherwise with 1."""
    raise typer.Exit(0 if {"secure", "unchecked"} & set(statuses) else 1)
