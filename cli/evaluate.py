"""`freqloop evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import (
    Confirm,
    Engine,
    Input,
    Jobs,
    Out,
    Overrides,
    Scheduler,
    finish,
    shared_arguments,
)


def evaluate(
    source: Input,
    commitment: Annotated[Path, typer.Option(metavar="FILE", help="As for verify.")],
    reserve: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: drop_reserve.csv beside the commitment."),
    ] = None,
    method: Annotated[str | None, typer.Option(help="How each scenario is dispatched.")] = None,
    engine: Engine = None,
    confirm: Confirm = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
    out: Out = None,
) -> None:
    """Try a first stage on fresh scenarios: its expected cost, and how often it violates limits."""
    from .. import evaluating
    from .display import show_result

    shared = shared_arguments(source, overrides, out, None, "-evaluated")
    result = evaluating.evaluate(
        source,
        commitment,
        reserve=reserve,
        method=method,
        engine=engine,
        confirm=confirm,
        jobs=jobs,
        scheduler=scheduler,
        **shared,
    )
    show_result(result, shared["out"])
    finish(result.status in ("secure", "unchecked"))
