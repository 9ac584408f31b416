"""`freqloop accuracy`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options


def accuracy(
    source: options.Input,
    over: Annotated[
        str | None, typer.Option(help="sweep (default) of inertia and droop, or one point.")
    ] = None,
    period: Annotated[int | None, typer.Option(help="Default: that of peak load.")] = None,
    schedule: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Measure along this result's schedule.")
    ] = None,
    search: Annotated[bool, typer.Option(help="Look for the most optimistic points.")] = True,
    overrides: options.Overrides = None,
    out: options.Out = None,
) -> None:
    """Measure bernstein, piecewise and ramp against a precise solution of the ODE."""
    from .. import accuracy_study
    from .display import show_accuracy

    shared = options.shared_arguments(source, overrides, out, None, "-accuracy")
    result = accuracy_study.accuracy(
        source, over=over, period=period, schedule=schedule, search=search, **shared
    )
    show_accuracy(result, shared["out"])
