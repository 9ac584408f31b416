"""The commands that judge a given schedule, or an approximation."""

from pathlib import Path
from typing import Annotated

import typer

from .options import (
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


def verify(
    source: Input,
    commitment: Annotated[
        Path, typer.Option(metavar="FILE", help="CSV, xlsx, or a UnitCommitment.jl solution.")
    ],
    dispatch: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: the least-cost dispatch.")
    ] = None,
    reserve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Needed if reserve caps the responses.")
    ] = None,
    transfers: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Needed if a contingency loses a link.")
    ] = None,
    droop: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Decided gains in MW/Hz, as in droop.csv.")
    ] = None,
    repair: Annotated[
        bool, typer.Option("--repair", help="Find a secure schedule nearby, and price it.")
    ] = False,
    tolerance: Annotated[
        float, typer.Option(metavar="MW", help="What the audit lets pass.")
    ] = 0.01,
    screen: Annotated[
        bool, typer.Option("--screen", help="Run batch on all cases, and ANDES near the limits.")
    ] = False,
    engine: Engine = None,
    confirm: Confirm = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    jobs: Jobs = None,
    solver: Solver = None,
    overrides: Overrides = None,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Audit and simulate a schedule made elsewhere. The exit status is the frequency verdict."""
    from .. import verifying
    from .display import show_result

    shared = shared_arguments(source, overrides, out, quiet, "-verified")
    result = verifying.verify(
        source,
        commitment,
        dispatch,
        reserve=reserve,
        transfers=transfers,
        droop=droop,
        repair=repair,
        tolerance_mw=tolerance,
        screen=screen,
        engine=engine,
        confirm=confirm,
        gap=gap,
        time_limit=time_limit,
        jobs=jobs,
        solver=solver,
        **shared,
    )
    show_result(result, shared["out"])
    finish(result.status in ("secure", "unchecked"))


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

    shared = shared_arguments(source, overrides, out, True, "-evaluated")
    del shared["progress"]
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


def accuracy(
    source: Input,
    over: Annotated[
        str | None, typer.Option(help="sweep (default) of inertia and droop, or one point.")
    ] = None,
    period: Annotated[int | None, typer.Option(help="Default: that of peak load.")] = None,
    schedule: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Measure along this result's schedule.")
    ] = None,
    search: Annotated[bool, typer.Option(help="Look for the most optimistic points.")] = True,
    overrides: Overrides = None,
    out: Out = None,
) -> None:
    """Measure bernstein, piecewise and ramp against a precise solution of the ODE."""
    from .. import accuracy_study
    from .accuracy import show_accuracy

    shared = shared_arguments(source, overrides, out, True, "-accuracy")
    del shared["progress"]
    result = accuracy_study.accuracy(
        source, over=over, period=period, schedule=schedule, search=search, **shared
    )
    show_accuracy(result, shared["out"])
