"""The commands. Heavy modules are imported inside them, so that `--help` answers at once."""

import os
import sys
from typing import Annotated

import typer

from ..grid.errors import InputError
from . import accuracy, compare, convert, evaluate, example, report, simulate, solve, storm, verify

app = typer.Typer(
    help="Frequency-secure unit commitment with dynamic simulation in the loop.\n\n"
    "Exit status: 0 secure, or nothing to check; 1 insecure, infeasible or out of time; "
    "2 bad input; 3 internal error.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(storm.app, name="storm")

_INTERRUPTED = 130
for command in (
    solve.solve,
    verify.verify,
    simulate.simulate,
    compare.compare,
    evaluate.evaluate,
    accuracy.accuracy,
    convert.convert,
    report.report,
    example.example,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"freqloop {version('freqloop')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run a command, turning errors into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            os._exit(_INTERRUPTED)  # a normal exit aborts while other threads are in the solver
        raise
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
    except Exception as error:
        if os.environ.get("FREQLOOP_DEBUG"):
            raise
        typer.echo(
            f"Internal error: {type(error).__name__}: {error}\n"
            "This is a fault in freqloop. Set FREQLOOP_DEBUG=1 for details, and please report it.",
            err=True,
        )
        sys.exit(3)
