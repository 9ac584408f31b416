"""`freqloop example`."""

from pathlib import Path
from typing import Annotated

import typer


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
