"""The words for an accuracy study, shared by its page and the terminal."""

from typing import Any

_COLUMNS = {
    "mean_absolute_error": ("Mean size", ".4%"),
    "mean_error": ("Mean", "+.4%"),
    "worst_error": ("Worst", "+.4%"),
    "optimistic_share": ("Share optimistic", ".0%"),
    "searched_error": ("Most optimistic", "+.4%"),
    "mean_trajectory_error_hz": ("Curve mean Hz", "+.4f"),
    "worst_trajectory_error_hz": ("Curve worst Hz", "+.4f"),
    "rows": ("Constraints", ",d"),
    "columns": ("Columns", ",d"),
    "binaries": ("Binaries", ",d"),
}


def table(facts: dict[str, Any]) -> list[list[str]]:
    """Headings, then a row for each approximation."""
    rows = facts["approximations"]
    keys = [key for key in _COLUMNS if key in next(iter(rows.values()))]
    return [
        ["Approximation", *(_COLUMNS[key][0] for key in keys)],
        *([name, *(format(row[k], _COLUMNS[k][1]) for k in keys)] for name, row in rows.items()),
    ]


def scope(facts: dict[str, Any]) -> str:
    """What was measured."""
    where = {
        "point": "at one operating point",
        "sweep": f"over {facts['points']} points of inertia and droop",
        "schedule": f"in {facts['points']} periods of a schedule",
    }[facts["over"]]
    return f"Relative error in the nadir {where}. A negative error is optimistic."


def choice(facts: dict[str, Any]) -> str:
    """The chosen spline, as keys of a study."""
    chosen = facts["chosen"]
    keys = ", ".join(f"{key} = {chosen[key]}" for key in ("segments_s", "degree", "pieces"))
    target = f"{100 * chosen['target_error']:g}%"
    if chosen["met"]:
        return f"For an error within {target} at every point, set in [approximation]: {keys}."
    return f"No spline tried is within {target} everywhere. One of the nearest has {keys}."
