"""`freqloop convert`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options


def convert(
    source: options.Input,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A folder, or a .toml or .xlsx file.")],
    overrides: options.Overrides = None,
) -> None:
    """Write any case as a native one: TOML with CSV tables, or one workbook."""
    from .. import converting
    from ..formats.cases.registry import read_case
    from ..formats.study import parse_overrides

    path = converting.convert(source, out, parse_overrides(overrides or ()))
    for assumption in read_case(path).assumptions:
        typer.echo(f"- {assumption}")
    typer.echo(f"Case: {path}")
