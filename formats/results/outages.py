"""A result's line outages, as a table and as facts of the summary."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr


def _worst_by_line(result: xr.Dataset) -> Iterator[dict[str, Any]]:
    """Each line's largest flow after an outage, with the lost line and the time."""
    flow_mw = result.outage_flow_mw.values
    days, periods = np.divmod(flow_mw.reshape(-1, flow_mw.shape[2]).argmax(0), flow_mw.shape[1])
    columns = {
        "line": result.line.values,
        "lost_line": result.worst_outage.values,
        "flow_mw": flow_mw.max(axis=(0, 1)).round(6),
        "emergency_rating_mw": result.emergency_rating_mw.values,
        "loading": result.outage_loading.values.max(axis=(0, 1)).round(6),
        "period": result.period.values[periods],
        **({"scenario": result.scenario.values[days]} if len(flow_mw) > 1 else {}),
        "splits_grid": result.splits_grid.values,
    }
    for cells in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield {
            key: cell if cell == cell else None for key, cell in zip(columns, cells, strict=True)
        }


def outage_rows(result: xr.Dataset) -> Iterator[list[object]]:
    """The rows of `line_outages.csv`."""
    lines = list(_worst_by_line(result))
    yield list(lines[0])
    yield from (["" if cell is None else cell for cell in line.values()] for line in lines)


def outage_summary(result: xr.Dataset) -> dict[str, Any] | None:
    """How many outages are enforced, which are not, and the most loaded line after any."""
    if "splits_grid" not in result:
        return None
    lines = _worst_by_line(result) if "outage_flow_mw" in result else ()
    loaded = (line for line in lines if line["loading"])
    return {
        "enforced": int(result.attrs["outages"]),
        "splitting": result.line.values[result.splits_grid.values].tolist(),
        "worst": max(loaded, key=lambda line: line["loading"], default=None),
    }


def outage_sentence(facts: dict[str, Any]) -> str:
    """The summary's `outages` in words."""
    text = f"{facts['enforced']:,} considered"
    if worst := facts["worst"]:
        scenario = f" of scenario {worst['scenario']}" if "scenario" in worst else ""
        text += (
            f"; line {worst['line']} reaches {worst['loading']:.1%} of its emergency rating after "
            f"the loss of {worst['lost_line']}, in period {worst['period']}{scenario}"
        )
    return text
