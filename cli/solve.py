"""`freqloop solve`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options


def solve(
    source: options.Input,
    method: Annotated[str | None, typer.Option(help=f"{options.METHODS}. Default: auto.")] = None,
    engine: options.Engine = None,
    confirm: options.Confirm = None,
    prices: options.Prices = None,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = None,
    jobs: options.Jobs = None,
    solver: options.Solver = None,
    scheduler: options.Scheduler = None,
    overrides: options.Overrides = None,
    out: options.Out = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint of a run that was stopped.")
    ] = False,
    export: Annotated[
        Path | None, typer.Option(help="Write the last MILP, cuts included, as .mps or .lp.")
    ] = None,
    quiet: options.Quiet = False,
) -> None:
    """Find a secure schedule, audit and simulate it, and write the results."""
    from .. import solving
    from .display import show_result

    shared = options.shared_arguments(source, overrides, out, quiet)
    try:
        result = solving.solve(
            source,
            method=method,
            resume=resume,
            export=export,
            engine=engine,
            confirm=confirm,
            prices=prices,
            gap=gap,
            time_limit=time_limit,
            jobs=jobs,
            solver=solver,
            scheduler=scheduler,
            **shared,
        )
    except KeyboardInterrupt:
        if (shared["out"] / "checkpoint").is_dir():
            typer.echo("Stopped. To go on, give the same command with --resume.", err=True)
        raise
    show_result(result, shared["out"])
    options.finish([result.status])
