"""`freqloop report`."""

from pathlib import Path
from typing import Annotated

import typer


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
