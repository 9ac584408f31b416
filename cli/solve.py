"""`freqloop solve`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import (
    METHODS,
    Confirm,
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
)


def solve(
    source: Input,
    method: Annotated[str | None, typer.Option(help=f"{METHODS}. Default: auto.")] = None,
    engine: Engine = None,
    confirm: Confirm = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    jobs: Jobs = None,
    solver: Solver = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
    out: Out = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint of a run that was stopped.")
    ] = False,
    export: Annotated[
        Path | None, typer.Option(help="Write the last MILP, cuts included, as .mps or .lp.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Find a secure schedule, audit and simulate it, and write the results."""
    from .. import solving
    from .display import show_result

    shared = shared_arguments(source, overrides, out, quiet)
    try:
        result = solving.solve(
            source,
            method=method,
            resume=resume,
            export=export,
            engine=engine,
            confirm=confirm,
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
    finish(result.status in ("secure", "unchecked"))
