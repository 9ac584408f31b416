"""What `freqloop accuracy` prints."""

from pathlib import Path

import xarray as xr

from ..formats.results.accuracy_files import summary
from ..report import accuracy_wording as wording
from .display import plain_console, show_table, show_warnings


def show_accuracy(result: xr.Dataset, folder: Path) -> None:
    """The errors, the chosen segments and where the page is."""
    console, facts = plain_console(), summary(result)
    console.print(wording.scope(facts))
    show_warnings(facts["warnings"])
    if facts["points"] == 1:
        nadir_hz, at_s = result.reference_nadir_hz.item(), result.reference_nadir_s.item()
        console.print(f"Reference nadir: {nadir_hz:.6f} Hz after {at_s:.2f} s.")
    headings, *rows = wording.table(facts)
    show_table(headings, 1, rows)
    console.print(wording.choice(facts))
    for assumption in facts["assumptions"]:
        console.print(f"  - {assumption}", style="dim")
    console.print(f"Report: {folder / 'accuracy.html'}")
