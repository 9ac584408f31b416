"""`freqloop verify`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options


def verify(
    source: options.Input,
    commitment: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="CSV, xlsx, UnitCommitment.jl JSON, or a result's folder. "
            "Default: the dispatch in a PSS/E, ANDES or MATPOWER file.",
        ),
    ] = None,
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
    services: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="MW held. Default: services.csv beside the commitment."),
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
    engine: options.Engine = None,
    confirm: options.Confirm = None,
    prices: options.Prices = None,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = None,
    jobs: options.Jobs = None,
    solver: options.Solver = None,
    overrides: options.Overrides = None,
    out: options.Out = None,
    quiet: options.Quiet = False,
) -> None:
    """Audit and simulate a schedule made elsewhere, or a power flow's own dispatch.

    The exit status is the frequency verdict.
    """
    from .. import verifying
    from .display import show_result

    shared = options.shared_arguments(source, overrides, out, quiet, "-verified")
    result = verifying.verify(
        source,
        commitment,
        dispatch,
        reserve=reserve,
        transfers=transfers,
        droop=droop,
        services=services,
        repair=repair,
        tolerance_mw=tolerance,
        screen=screen,
        engine=engine,
        confirm=confirm,
        prices=prices,
        gap=gap,
        time_limit=time_limit,
        jobs=jobs,
        solver=solver,
        **shared,
    )
    show_result(result, shared["out"])
    options.finish([result.status])
