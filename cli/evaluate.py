"""`freqloop evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options


def evaluate(
    source: options.Input,
    commitment: Annotated[Path, typer.Option(metavar="FILE", help="As for verify.")],
    reserve: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: drop_reserve.csv beside the commitment."),
    ] = None,
    services: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="MW held, as in services.csv."),
    ] = None,
    method: Annotated[str | None, typer.Option(help="How each scenario is dispatched.")] = None,
    engine: options.Engine = None,
    confirm: options.Confirm = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    overrides: options.Overrides = None,
    out: options.Out = None,
) -> None:
    """Try a first stage on fresh scenarios: its expected cost, and how often it violates limits."""
    from .. import evaluating
    from .display import show_result

    shared = options.shared_arguments(source, overrides, out, None, "-evaluated")
    result = evaluating.evaluate(
        source,
        commitment,
        reserve=reserve,
        services=services,
        method=method,
        engine=engine,
        confirm=confirm,
        jobs=jobs,
        scheduler=scheduler,
        **shared,
    )
    show_result(result, shared["out"])
    options.finish([result.status])
