"""`freqloop compare`."""

from typing import Annotated

import typer

from . import options


def compare(
    source: options.Input,
    method: Annotated[
        list[str] | None,
        typer.Option(
            help=f"{options.METHODS}, or METHOD:TABLE.KEY=VALUE. Repeatable. Default: the loops."
        ),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TABLE.KEY=A,B,...", help="Solve for each value, in parallel. Repeatable."
        ),
    ] = None,
    engine: options.Engine = None,
    prices: options.Prices = None,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = None,
    jobs: options.Jobs = None,
    solver: options.Solver = None,
    scheduler: options.Scheduler = None,
    overrides: options.Overrides = None,
    out: options.Out = None,
    quiet: options.Quiet = False,
) -> None:
    """Solve with several methods or values, into one table. Exits 0 if any run is secure."""
    from .. import comparing
    from .display import show_comparison

    shared = options.shared_arguments(source, overrides, out, quiet)
    table = comparing.compare(
        source,
        method,
        sweep=dict(map(options.swept, sweep or ())),
        engine=engine,
        prices=prices,
        gap=gap,
        time_limit=time_limit,
        jobs=jobs,
        solver=solver,
        scheduler=scheduler,
        **shared,
    )
    show_comparison(table, shared["out"])
    options.finish(table.status.values.flat)
