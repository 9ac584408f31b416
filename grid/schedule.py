"""A schedule: what every unit does in every period."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from .record import Flags, Floats, FrozenArrays, Ints


@dataclass(frozen=True, eq=False)
class Schedule(FrozenArrays):
    """Read-only arrays in case order. Periods are the first axis of each, scenario by scenario."""

    online: Floats
    """1 or 0 by unit. Fractions appear only in the solution of a relaxation."""
    output_mw: Floats
    """By unit."""
    reserve_mw: Floats
    """By unit and reserve product."""
    shed_mw: Floats
    """By bus."""
    transfer_mw: Floats
    """By link."""
    gain_mw_per_hz: Floats | None = None
    """By unit, where some droop was decided. Default: each unit's own droop."""
    spilt_mw: Floats | None = None
    """By bus, output that nothing can take. Only scenarios may have any."""
    line_in: Flags | None = None
    """By line, where repairs were decided. Default: what the scenarios' outages leave."""
    demand_reserve_mw: Floats | None = None
    """By bus, bought against an abrupt drop of wind. The next three answer that drop."""
    drop_change_mw: Floats | None = None
    """By unit, the change of output."""
    drop_response_mw: Floats | None = None
    """By bus, the demand reserve that is called."""
    drop_shed_mw: Floats | None = None
    """By bus, further shedding."""
    repairing: Flags | None = None
    """By line, with a `[restoration]` table: a crew is at work on it."""
    flow_mw: Floats | None = None
    """By line, with that table: the flow that the model counted on."""
    voltage_pu: Floats | None = None
    """By bus, in the linear AC flow, like the next two."""
    reactive_mvar: Floats | None = None
    """By unit."""
    shunt_mvar: Floats | None = None
    """By bus, from its shunts and its lines' charging."""
    service_mw: Floats | None = None
    """By service and provider, where the study has services. The last provider is the outside."""

    def _arrays(self) -> dict[str, Any]:
        given = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: array for name, array in given if array is not None}

    def __getitem__(self, periods: slice) -> Self:
        """Some of the periods."""
        return replace(self, **{name: array[periods] for name, array in self._arrays().items()})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The schedules of several scenarios, end to end."""
        names = parts[0]._arrays()
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})

    def is_like(self, other: "Schedule") -> bool:
        """Whether the two differ by no more than a solver's tolerance."""
        theirs = other._arrays()
        return all(np.allclose(a, theirs[k], rtol=0, atol=1e-4) for k, a in self._arrays().items())

    @property
    def service_total_mw(self) -> Floats:
        """By period and service, over all providers."""
        held_mw = self.service_mw
        return np.zeros((len(self.online), 0)) if held_mw is None else held_mw.sum(axis=2)

    @property
    def relief_mw(self) -> Floats:
        """By bus, shedding less spillage."""
        return self.shed_mw if self.spilt_mw is None else self.shed_mw - self.spilt_mw


@dataclass(frozen=True, eq=False)
class Held:
    """The part of a restoration plan that is settled. Periods are the first axis of each array."""

    line_in: Flags | None = None
    """By line. Repairs are then data."""
    online: Floats | None = None
    """By thermal unit, and NaN where it is free."""
    output_mw: Floats | None = None
    """Likewise."""
    calm: bool = False
    """The plan is for a day without damage: it freezes no unit."""

    def __getitem__(self, periods: Ints) -> "Held":
        """Some of the periods."""
        arrays: Any = {k: v[periods] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)


@dataclass(frozen=True, eq=False)
class FirstStage:
    """What is decided before the scenario is known. Periods are the first axis of each array."""

    online: Floats
    """By thermal unit."""
    reserve_mw: Floats
    """By thermal unit, against an abrupt drop of wind."""
    demand_reserve_mw: Floats
    """By bus."""
