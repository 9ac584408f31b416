"""`freqloop compare`."""

from typing import Annotated

import typer

from .options import (
    METHODS,
    Engine,
    Gap,
    Input,
    Jobs,
    Out,
    Overrides,
    Quiet,
    Scheduler,
    Solver,
    TimeLimit,
    finish,
    shared_arguments,
    swept,
)


def compare(
    source: Input,
    method: Annotated[
        list[str] | None,
        typer.Option(help=f"{METHODS}, or METHOD:TABLE.KEY=VALUE. Repeatable. Default: the loops."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TABLE.KEY=A,B,...", help="Solve for each value, in parallel. Repeatable."
        ),
    ] = None,
    engine: Engine = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    jobs: Jobs = None,
    solver: Solver = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Solve with several methods or values, into one table. Exits 0 if any run is secure."""
    from .. import comparing
    from .display import show_comparison

    shared = shared_arguments(source, overrides, out, quiet)
    table = comparing.compare(
        source,
        method,
        sweep=dict(map(swept, sweep or ())),
        engine=engine,
        gap=gap,
        time_limit=time_limit,
        jobs=jobs,
        solver=solver,
        scheduler=scheduler,
        **shared,
    )
    show_comparison(table, shared["out"])
    finish(bool(table.status.isin(["secure", "unchecked"]).any()))
