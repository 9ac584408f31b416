"""`freqloop simulate`."""

from typing import Annotated, Any

import typer

from ..grid.errors import InputError
from . import options


def simulate(
    source: options.Input,
    period: Annotated[int, typer.Option(help="Counted from the study's start.")] = 1,
    online: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Thermal units that run. Repeatable. Default: all."),
    ] = None,
    dispatch: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=MW,...", help="Repeatable. The other units share the rest."),
    ] = None,
    services: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=MW,...", help="Repeatable. Default: held_mw, or nothing."),
    ] = None,
    engine: options.Engine = None,
    overrides: options.Overrides = None,
    out: options.Out = None,
) -> None:
    """Simulate every contingency on one commitment, without a MILP, and plot the frequency."""
    from .. import plotting, simulating
    from .display import show_result

    shared = options.shared_arguments(source, overrides, out, None, "-simulated")
    outputs, held = (
        _by_name(dispatch, "dispatch", "unit"),
        _by_name(services, "services", "service"),
    )
    result = simulating.simulate(
        source, period, online or None, outputs, engine, services=held, **shared
    )
    plotting.save_figures(result, shared["out"])
    show_result(result, shared["out"])
    typer.echo(f"Plot: {shared['out'] / 'trajectories.png'}")
    options.finish([result.status])


def _by_name(texts: list[str] | None, flag: str, kind: str) -> dict[str, Any] | None:
    outputs = {}
    for text in texts or ():
        for pair in text.split(",") if text.count("=") > 1 else [text]:
            name, _, mw = pair.rpartition("=")
            if not name or name in outputs:
                raise InputError(f"--{flag} {text}: write it as NAME=MW, once for each {kind}.")
            outputs[name] = mw
    return outputs or None
