"""Plausible ranges of physical values. One outside its range is often in another unit."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from statistics import median_low
from typing import NamedTuple

import numpy as np

from ..components.case import UNIT_TABLES, Case
from ..components.units import Unit
from ..errors import listing
from ..record import Record
from ..study import Study


class Range(NamedTuple):
    """Sizes of a value. Zero, which switches a thing off, is always in range."""

    unit: str
    """What to give, and the usual mistake."""
    low: float
    high: float
    least: float = 0.0
    most: float = inf
    """Beyond `low` and `high` a value earns a warning, and beyond these two it is refused."""


_INERTIA = Range("seconds on the machine's rating, not MW s", 0.05, 30, most=150)
_DEAD_BAND = Range("Hz from nominal, not mHz", 0, 0.6, most=9)
_NOMINAL = Range("Hz", 45, 65, 5, 1000)
_POWER = Range("MW, not kW", 0, 200_000)
_HOURS = Range("hours, not minutes", 0, 400)
_EFFICIENCY = Range("a share, as 0.9 for 90%", 0.2, 1)
_SHARE = Range("a share, as 0.05 for 5%", 0, 0.9, most=2)
_FACTOR = Range("a factor, as 1.1 for 110%", 0, 20)
_WINDING = Range("per unit, not per cent or ohms", 0, 1, most=20)
_BRANCH = Range("per unit on base_mva, not per cent or ohms", 0, 20, most=2000)
_UNIT = {
    "inertia_s": _INERTIA,
    "droop_pu": Range("per unit, as 0.05 for 5%", 0.002, 0.5, least=1e-5),
    "governor_time_s": Range("seconds, not milliseconds", 0, 120, most=1500),
    "dead_band_hz": _DEAD_BAND,
    "reactance_pu": Range("per unit on the rating, not per cent or ohms", 0, 3, most=15),
    "rating_mva": Range("MVA, not kVA", 0, 200_000),
    **dict.fromkeys(("p_max_mw", "discharge_mw", "charge_mw"), _POWER),
    **dict.fromkeys(("min_up_h", "min_down_h"), _HOURS),
    **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), _EFFICIENCY),
    "response_h": Range("hours, not minutes or seconds", 0, 4),
    "loss_per_h": Range("a share for each hour, as 0.01 for 1%", 0, 0.4),
}
COLUMNS = dict.fromkeys(UNIT_TABLES, _UNIT) | {
    "lines": {
        "reactance_pu": _BRANCH,
        "resistance_pu": _BRANCH,
        "charging_pu": Range("per unit on base_mva, not Mvar", 0, 50),
    },
    "links": {"max_mw": _POWER},
    "reserves": {"delivery_min": Range("minutes, not hours or seconds", 0.01, 240)},
}
"""By a case's table and column."""
CASE_KEYS = {
    "nominal_hz": _NOMINAL,
    "base_mva": Range("MVA", 0.1, 10_000),
    "period_hours": Range("hours, not minutes or seconds", 0, 24),
    "motors.inertia_s": _INERTIA,
    "motors.slip": Range("a share, as 0.02 for 2%", 0, 0.2),
    "motors.load_rate": Range("a share, as 0.8 for 80%", 0.1, 1.5),
    "motors.voltage_pu": Range("per unit, not kV", 0.8, 1.2, most=2),
    "motors.stator_resistance_pu": _WINDING,
    "motors.stator_reactance_pu": _WINDING,
    "motors.rotor_reactance_pu": _WINDING,
    "motors.mechanical_damping_pu": Range("per unit, not per cent", 0, 5, most=50),
}
STUDY_KEYS = {
    "system.nominal_hz": _NOMINAL,
    "dynamics.dead_band_hz": _DEAD_BAND,
    "dynamics.load_damping_pu": Range("per unit, not MW/Hz or per cent", 0, 6, most=75),
    "dynamics.duration_s": Range("seconds, not minutes", 0.9, 600),
    "limits.rocof_hz_per_s": Range("Hz/s, not mHz/s", 0, 10),
    "limits.rocof_window_s": Range("seconds", 0, 2),
    "limits.nadir_hz": Range("Hz from nominal", 0, 6),
    "limits.settling_hz": Range("Hz from nominal", 0, 6),
    **{f"scale.{key}": _FACTOR for key in ("thermal", "load", "wind", "solar")},
}
"""A limit is never refused here, as a very wide one is a way to switch it off."""


class Outlier(NamedTuple):
    """A value outside its plausible range."""

    key: str
    owner: str
    """The name of its unit, line or the like. Empty for a key of the case or the study."""
    value: float
    range: Range
    is_absurd: bool

    @property
    def complaint(self) -> str:
        """Why it is refused, and the cure."""
        whose = f" of {self.owner}" * bool(self.owner)
        return (
            f"{self.key}{whose} is {self.value:,g}, far outside the usual {_span(self.range)}. "
            f"Give it in {self.range.unit}.".replace("in a ", "as a ")
        )


def _span(usual: Range) -> str:
    return f"{usual.low:,g} to {usual.high:,g}"


def _judged(key: str, owner: str, value: object, usual: Range, to_base: float = 1) -> list[Outlier]:
    """A value passes if it is in range as it stands, or on the base that suits its owner."""
    if not isinstance(value, int | float) or not value:
        return []
    sizes = abs(value), abs(value) * to_base
    if max(sizes) >= usual.low and min(sizes) <= usual.high:
        return []
    return [Outlier(key, owner, value, usual, max(sizes) < usual.least or min(sizes) > usual.most)]


def _at(record: Record, keys: dict[str, Range]) -> Iterator[Outlier]:
    for key, usual in keys.items():
        value: object = record
        for part in key.split("."):
            value = getattr(value, part, None)
        yield from _judged(key, "", value, usual)


def _to_base(case: Case, row: Record, key: str) -> float:
    """Machine data is often on the system's base, and a line's on another than 100 MVA."""
    if not isinstance(row, Unit):
        power = {"reactance_pu": 1, "resistance_pu": 1, "charging_pu": -1}.get(key, 0)
        return (100 / case.base_mva) ** power
    power = {"inertia_s": -1, "droop_pu": 1, "reactance_pu": 1}.get(key, 0)
    if not (power and row.rating_mva and (capacity_mw := row.capacity_mw)):
        return 1.0
    return (capacity_mw / row.rating_mva) ** power


def _for_equivalents(case: Case) -> dict[str, Range]:
    """In a network model, a few machines may each stand for a whole neighbouring system."""
    inertias = [
        unit.inertia_s * min(_to_base(case, unit, "inertia_s"), 1)
        for unit in case.units
        if unit.inertia_s
    ]
    if not (case.lines and inertias) or median_low(inertias) > _INERTIA.most:
        return {}
    if case.detailed is None:
        return {"inertia_s": _INERTIA._replace(most=1000)} if len(inertias) >= 20 else {}
    return {
        "inertia_s": _INERTIA._replace(high=1000, most=inf),
        "droop_pu": _UNIT["droop_pu"]._replace(low=1e-4, high=1, least=0),
        "governor_time_s": _UNIT["governor_time_s"]._replace(high=400),
    }


def case_outliers(case: Case) -> Iterator[Outlier]:
    """Every value of a case that is outside its range."""
    yield from _at(case, CASE_KEYS)
    wider = _for_equivalents(case)
    for table, columns in COLUMNS.items():
        columns = columns | wider if table in UNIT_TABLES else columns
        for row in getattr(case, table):
            values = vars(row)
            for key, usual in columns.items():
                if (value := values.get(key)) and not usual.low <= abs(value) <= usual.high:
                    yield from _judged(key, row.name, value, usual, _to_base(case, row, key))


def study_outliers(study: Study) -> Iterator[Outlier]:
    """Every key of a study that is outside its range."""
    yield from _at(study, STUDY_KEYS)
    for number, contingency in enumerate(study.contingency, start=1):
        key = f"contingency.{number}"
        yield from _judged(f"{key}.load", "", contingency.load, _SHARE)
        yield from _judged(f"{key}.renewables", "", contingency.renewables, _SHARE._replace(high=1))
        if contingency.mw and (load_mw := peak_load_mw(study.case) * study.scale.load) > 0:
            usual = Range("MW, not kW", 0, float(f"{load_mw:.6g}"))
            yield from _judged(f"{key}.mw", "", contingency.mw, usual)


def peak_load_mw(case: Case) -> float:
    """The largest sum of the positive loads."""
    return float(np.maximum([load.demand_mw for load in case.loads], 0).sum(axis=0).max())


def unusual_values(study: Study) -> list[str]:
    """A warning for each column or key with values outside its range."""
    found = defaultdict(list)
    for outlier in (*case_outliers(study.case), *study_outliers(study)):
        found[outlier.key, outlier.range].append(
            f"{outlier.value:,g}" + f" for {outlier.owner}" * bool(outlier.owner)
        )
    return [
        f"{key} is {listing(values, most=4)}, outside the usual {_span(usual)}. "
        f"Check its unit: {usual.unit}."
        for (key, usual), values in found.items()
    ]
