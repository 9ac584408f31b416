"""What an engine is asked: operating points, each with an event to apply."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ..grid.events.islands import island_buses
from ..grid.network.topology import Topology
from ..grid.problem import Problem
from ..grid.record import Flags, Floats, Ints
from ..grid.schedule import Schedule
from ..grid.services import WAYS


@dataclass(frozen=True, eq=False)
class Trials:
    """A batch of simulations to run. The first axis of every array is the trial."""

    period: Ints
    event: Ints
    """Index into the problem's events."""
    scale: Floats
    """A factor on the disturbance, for finding the largest that can be borne."""
    online: Floats
    """By unit. A fraction counts as that share of the unit."""
    output_mw: Floats
    room_up_mw: Floats
    """The most that each unit's response may add. Read only if responses are capped."""
    room_down_mw: Floats
    load_mw: Floats
    """Served load by area."""
    transfer_mw: Floats
    """By link."""
    tripped: Flags
    """By unit: the event takes it away, with its output, inertia and response."""
    gain_mw_per_hz: Floats | None = None
    """By unit while online, where some droop was decided. Default: each unit's own droop."""
    shed_mw: Floats | None = None
    """By bus, where the study allows shedding or spillage."""
    relief_mw: Floats | None = None
    """By bus, shedding less spillage."""
    buses: Flags | None = None
    """By bus, the island that feels the event, where lines fail. The rest takes no part."""
    line_in: Flags | None = None
    """By line, where lines fail: in service before the event."""
    line_in_after: Flags | None = None
    """The same after the event. They differ only in a split."""
    service_mw: Floats | None = None
    """By service and provider, where the study has services. `room_up_mw` is what they leave."""
    armed: Flags | None = None
    """By relay stage: it acts when it picks up. Default: all do."""

    def __len__(self) -> int:
        return len(self.period)

    def __getitem__(self, index: Any) -> Self:
        """Some of the trials. An array of indices gives a copy that may be changed."""
        return replace(self, **{name: getattr(self, name)[index] for name in self._given()})

    def _given(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Several batches as one."""
        names = parts[0]._given()
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})

    def scaled(self, scale: Floats) -> Self:
        """The same trials with other factors on their disturbances."""
        return replace(self, scale=scale)


def trials_of(problem: Problem, schedule: Schedule, period: Ints, event: Ints) -> Trials:
    """A trial of the schedule for each pair of period and event."""
    online, output = schedule.online[period], schedule.output_mw[period]
    services, service_mw = problem.services, None
    if services:
        given_mw = schedule.service_mw
        service_mw = (services.fixed_outside_mw if given_mw is None else given_mw)[period]
    if problem.study.dynamics.response_cap == "reserve":
        held = (
            schedule.reserve_mw[:, :, problem.reserves.in_direction(way)] for way in ("up", "down")
        )
        up, down = (reserve.sum(axis=2)[period] for reserve in held)
    else:
        up = problem.fleet.upper_mw[period] * online - output
        up -= services.headroom_mw(service_mw, "up")
        down = output - problem.fleet.lower_mw[period] * online
        down -= services.headroom_mw(service_mw, "down")
    for store in problem.case.storage:
        index = problem.fleet.index[store.name]
        time, mw = problem.time, schedule.output_mw[:, index]
        sustained = np.hstack(
            [time.beginning(store, day).sustained_mw(mw[day], time.hours) for day in time.days]
        )
        for room, most_mw, way in zip((up, down), sustained, WAYS, strict=True):
            left_mw = most_mw[period] - services.energy_mw(service_mw, way, index)
            room[:, index] = np.minimum(room[:, index], left_mw)
    in_area = np.eye(len(problem.grid.areas))[problem.grid.bus_area]
    served_mw = problem.grid.load_mw[period] - schedule.shed_mw[period]
    buses = line_in = line_in_after = None
    if problem.grid.has_outages:
        topology = problem.grid.topology.changed(schedule.line_in)
        buses, line_in = _islands(problem, topology, period, event), topology.line_in[period]
        splits = np.array([each.splits for each in problem.events], dtype=bool)[event]
        line_in_after = line_in & (topology.next_line_in[period] | ~splits[:, None])
    inside = True if buses is None else buses @ problem.fleet.buses.T > 0
    sheds = problem.prices.shedding is not None or problem.prices.spillage is not None
    return Trials(
        period=period,
        event=event,
        scale=np.ones(len(period)),
        online=online,
        output_mw=output,
        room_up_mw=np.maximum(up, 0),
        room_down_mw=np.maximum(down, 0),
        load_mw=(served_mw if buses is None else served_mw * buses) @ in_area,
        transfer_mw=schedule.transfer_mw[period],
        tripped=_tripped(problem, period, event, online * inside, output) & inside,
        shed_mw=schedule.shed_mw[period] if sheds else None,
        relief_mw=schedule.relief_mw[period] if sheds else None,
        service_mw=service_mw,
        buses=buses,
        line_in=line_in,
        line_in_after=line_in_after,
        gain_mw_per_hz=None if schedule.gain_mw_per_hz is None else schedule.gain_mw_per_hz[period],
    )


def _islands(problem: Problem, topology: Topology, period: Ints, event: Ints) -> Flags:
    buses = np.empty((len(period), problem.grid.network.size), dtype=bool)
    for index in np.unique(event):
        buses[event == index] = island_buses(problem.events[index], topology)[
            period[event == index]
        ]
    return buses


def _tripped(
    problem: Problem, period: Ints, event: Ints, online: Floats, output_mw: Floats
) -> Flags:
    """Of units that are equally the largest, the one with the most inertia trips."""
    tripped = np.zeros(online.shape, dtype=bool)
    stored = np.array(
        [response.inertia_s * response.rating_mva for response in problem.frequency.responses]
    )
    for index in np.unique(event):
        trials, units = np.flatnonzero(event == index), np.array(problem.events[index].units, int)
        if problem.events[index].cuts_off:
            tripped[trials] = problem.fleet.cuts_off[period[trials]]
        elif problem.events[index].largest:
            units = units[np.argsort(-stored[units], kind="stable")]
            size_mw = np.where(online[trials] > 0, output_mw[trials].round(6), -np.inf)
            tripped[trials, units[size_mw[:, units].argmax(axis=1)]] = True
        else:
            tripped[np.ix_(trials, units)] = True
    return tripped
