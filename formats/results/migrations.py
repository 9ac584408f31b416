"""Stored Datasets of format version 1, brought to version 2.

In version 1 the coupling `network` had one rotor per area, which is version 2's `network_areas`.
A result of version 1 has no warnings, and does not name its judge.
"""

import json
import re

import xarray as xr

from .judges import coupling_of, judge_of

_SETTING = re.compile(r"""(dynamics\.coupling\s*=\s*["']?)network\b""", re.IGNORECASE)
_COARSE = (
    "This result was judged with one rotor per area (`network_areas`), which hides the swings "
    "inside an area. Verify its schedule to have the machine-level model judge it."
)


def _is_current(stored: xr.Dataset) -> bool:
    return int(stored.attrs["format_version"]) > 1


def current_result(result: xr.Dataset) -> xr.Dataset:
    """A result of any version as one of the latest."""
    if _is_current(result):
        return result
    warnings = [_COARSE] * (coupling_of(result) == "network" and "secure" in result)
    result = current_study(result)
    return result.assign_attrs(
        format_version=2, warnings=json.dumps(warnings), confirmed=0, judge=judge_of(result)
    )


def current_study(stored: xr.Dataset) -> xr.Dataset:
    """A result or an accuracy study, with its coupling under the name that it has in version 2."""
    if _is_current(stored) or coupling_of(stored) != "network":
        return stored
    study = json.loads(stored.attrs["study"])
    study["dynamics"]["coupling"] = "network_areas"
    assumptions = [_renamed(note) for note in json.loads(stored.attrs["assumptions"])]
    return stored.assign_attrs(
        format_version=2, study=json.dumps(study), assumptions=json.dumps(assumptions)
    )


def current_comparison(table: xr.Dataset) -> xr.Dataset:
    """A comparison holds no study, but a sweep or a method's overrides may name the coupling."""
    if _is_current(table):
        return table
    labels = {"method": [_renamed(label) for label in table.method.values.tolist()]}
    if (key := "dynamics.coupling") in table.coords:
        swept = table[key].values.tolist()
        labels[key] = ["network_areas" if v.strip().lower() == "network" else v for v in swept]
    if all(values == table[name].values.tolist() for name, values in labels.items()):
        return table
    return table.assign_coords(labels).assign_attrs(format_version=2)


def _renamed(text: str) -> str:
    return _SETTING.sub(r"\1network_areas", text)
