"""The commands that only read and write files."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Input, Overrides


def convert(
    source: Input,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="A folder, or the name of a .toml file.")
    ],
    overrides: Overrides = None,
) -> None:
    """Write any case as a native one: TOML with CSV tables."""
    from .. import converting
    from ..formats.cases.registry import read_case
    from ..formats.study import parse_overrides

    path = converting.convert(source, out, parse_overrides(overrides or ()))
    for assumption in read_case(path).assumptions:
        typer.echo(f"- {assumption}")
    typer.echo(f"Case: {path}")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a result.")],
    figures: Annotated[
        bool, typer.Option("--figures", help="Also write each figure, as SVG and PNG.")
    ] = False,
) -> None:
    """Write a result's report.html again, from its result.nc."""
    from ..saving import open_result, rewrite_report

    page = rewrite_report(folder)
    typer.echo(f"Report: {page}")
    if figures:
        from ..plotting import save_figures

        save_figures(open_result(folder), page.with_name("figures"))
        typer.echo(f"Figures: {page.with_name('figures')}")


def example(
    name: Annotated[str | None, typer.Argument(help="Without it, the examples are listed.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: ./NAME")] = None,
) -> None:
    """Write an editable copy of a bundled example."""
    import shlex

    from ..bundled import list_examples, write_example

    if name is None:
        for known, about in list_examples().items():
            typer.echo(f"{known:18}{about}")
    else:
        study = write_example(name, folder or name)
        typer.echo(f"Written. Edit it, then run: freqloop solve {shlex.quote(str(study))}")
