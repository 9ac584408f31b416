"""Events on a grid that outages take apart: each is confined to one island.

A cut-off takes away the output of the farms that stop, with their inertia and response. A split
takes away the flows on the failing lines, which add up to the island's served load less its
generation, of either sign. An event is named after the first bus of its island.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..layout import Layout
from ..network.topology import Topology
from ..record import Flags
from .event import Event


def scenario_events(label: str | None, layout: Layout) -> Iterator[Event]:
    """Splits and cut-offs, and both at once. Each comes at the end of a period."""
    prefix = f"{label}: " if label else ""
    yield Event(f"{prefix}cut-off", cuts_off=True)
    if layout.grid.has_outages:
        yield Event(f"{prefix}split", splits=True)
        yield Event(f"{prefix}split and cut-off", splits=True, cuts_off=True)


def confined(event: Event, layout: Layout, repaired: bool) -> Iterator[Event]:
    """The event for each island that it can strike. If lines are `repaired`, any island can."""
    struck = _struck_buses(event, layout)
    if len(place := np.flatnonzero(struck.any(axis=0))) == 1 and not event.splits:
        yield replace(event, island=int(place[0]))
        return
    topology = layout.grid.topology
    for bus in np.unique(topology.island_after if event.splits else topology.island).tolist():
        name = f"{event.name}, island of bus {layout.case.buses[bus].name}"
        own = replace(event, name=name, island=bus, leads=True)
        if repaired or can_happen(own, layout, topology).any() or _keeps_watch(own):
            yield own


def _keeps_watch(event: Event) -> bool:
    """A split is also what finds an island that serves load with nothing to hold its frequency."""
    return event.splits and not event.cuts_off


def _struck_buses(event: Event, layout: Layout) -> Flags:
    """By period and bus: where the event takes power away or adds it, splits aside."""
    struck = np.zeros(layout.grid.load_mw.shape, dtype=bool)
    if event.cuts_off:
        struck |= layout.fleet.cuts_off @ layout.fleet.buses > 0
    if event.units:
        struck |= layout.fleet.buses[list(event.units)].any(axis=0)
    if event.link is not None:
        struck |= layout.grid.link_buses[event.link] != 0
    if event.bus_shares is not None:
        struck |= event.bus_shares > 0
    return struck


def island_buses(event: Event, topology: Topology) -> Flags:
    """By period and bus, the event's island. It is empty where another event stands for it."""
    island = topology.island_after if event.splits else topology.island
    if event.island is None:
        return np.ones(island.shape, dtype=bool)
    return island == (event.island if event.leads else island[:, [event.island]])


def can_happen(event: Event, layout: Layout, topology: Topology) -> Flags:
    """By period: whether the event strikes its island."""
    buses = island_buses(event, topology)
    possible = (buses & topology.splits).any(axis=1) if event.splits else buses.any(axis=1)
    if not _keeps_watch(event):
        possible &= (buses & _struck_buses(event, layout)).any(axis=1)
    return np.asarray(possible)
