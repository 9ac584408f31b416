"""Events: a study's contingencies, spelled out one by one on its case."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..errors import FieldError, suggest
from ..layout import Layout
from ..record import Floats
from ..settings.contingency import Contingency
from .event import Event
from .islands import confined, scenario_events


def spell_out(
    contingencies: Sequence[Contingency], layout: Layout, repaired: bool = False
) -> tuple[Event, ...]:
    """The events of all contingencies, under unique names. Where lines fail, each has an island."""
    events: dict[str, Event] = {}
    for position, contingency in enumerate(contingencies):
        try:
            found = list(_KINDS[contingency.kind](contingency, layout))
        except FieldError as error:
            raise FieldError(str(error), "contingency", position, *error.path) from None
        if layout.grid.has_outages:
            found = [own for event in found for own in confined(event, layout, repaired)]
        for event in found:
            name, copy = event.name, 1
            while name in events:
                copy += 1
                name = f"{event.name} ({copy})"
            allowed_mw, share = contingency.tripped_load_mw, contingency.load
            events[name] = replace(event, name=name, tripped_load_mw=allowed_mw, load_share=share)
    return tuple(events.values())


def _steps(contingency: Contingency, layout: Layout) -> Iterator[Event]:
    label = contingency.name or contingency.kind.replace("_", " ")
    step_mw = contingency.mw + layout.share_of_forecasts(contingency.load, contingency.renewables)
    if contingency.bus:
        bus = _known(contingency.bus, layout.grid.bus_index, "bus")
        shares = np.broadcast_to(layout.grid.spread(bus, None), layout.grid.load_mw.shape)
        yield Event(contingency.name or f"{label} at bus {bus}", step_mw, shares)
    elif contingency.area is None:
        yield Event(label, step_mw, _load_shares(layout, None))
    elif contingency.area.lower() == "each":
        if len(layout.grid.areas) > 1 and "each" in map(str.lower, layout.grid.areas):
            raise FieldError(
                f"'{contingency.area}' is both the name of an area and the word for every area in "
                "turn. Rename the area, or give a `bus`.",
                "area",
            )
        for area in layout.grid.areas:
            yield Event(f"{label} in area {area}", step_mw, _load_shares(layout, area))
    else:
        area = _known(contingency.area, layout.grid.areas, "area")
        name = contingency.name or f"{label} in area {area}"
        yield Event(name, step_mw, _load_shares(layout, area))


def _unit_trips(contingency: Contingency, layout: Layout) -> Iterator[Event]:
    everything = [
        index for index in range(len(layout.fleet.units)) if not layout.fleet.is_spread(index)
    ]
    groups = {"all": everything, "largest": everything}
    groups["thermal"] = list(range(len(layout.case.thermal)))
    reserved = {"", *groups}
    for index in everything:
        if (technology := layout.fleet.units[index].technology) not in reserved:
            groups.setdefault(technology, []).append(index)
    words = _chosen(contingency, "units", groups, layout.fleet.index)
    units = tuple(dict.fromkeys(index for members in words.values() for index in members))
    if not units:
        raise FieldError("selects no unit of this case. Name one.", "units")
    if contingency.largest or words.get("largest") is everything:
        yield Event(contingency.name or "trip of the largest unit", units=units, largest=True)
    elif contingency.together:
        yield Event(contingency.name or f"trip of {' + '.join(words)}", units=units)
    else:
        for index in units:
            name = layout.fleet.units[index].name
            yield Event(_label(contingency.name, "trip of", name, len(units)), units=(index,))


def _link_trips(contingency: Contingency, layout: Layout) -> Iterator[Event]:
    names = [link.name for link in layout.case.links]
    index_of = {name: index for index, name in enumerate(names)}
    words = _chosen(contingency, "links", {"all": list(index_of.values())}, index_of)
    lost = sorted({index for members in words.values() for index in members})
    if not lost:
        raise FieldError(
            "selects no link of this case. Add one, or remove this contingency.", "links"
        )
    for index in lost:
        yield Event(_label(contingency.name, "loss of", names[index], len(lost)), link=index)


_KINDS: dict[str, Callable[[Contingency, Layout], Iterator[Event]]] = {
    "forecast_error": _steps,
    "load_step": _steps,
    "unit_trip": _unit_trips,
    "link_trip": _link_trips,
    "storm": lambda contingency, layout: scenario_events(contingency.name, layout),
}


def _label(given: str | None, verb: str, element: str, count: int) -> str:
    return given if given and count == 1 else f"{given or verb} {element}"


def _chosen(
    contingency: Contingency, key: str, groups: dict[str, list[int]], index_of: dict[str, int]
) -> dict[str, list[int]]:
    """The members of each word under `key`. In a list, a name wins over a group's word."""
    given = getattr(contingency, key)
    if key not in contingency.model_fields_set:
        return {given: groups[given]}
    if isinstance(given, str) and (group := groups.get(given.casefold())):
        for name, index in index_of.items():
            if name.casefold() == given.casefold() and group != [index]:
                cure = {"all": f"leave out `{key}`", "largest": "write largest = true instead"}
                raise FieldError(
                    f"'{given}' is both the name of the {key[:-1]} {name} and the word for a "
                    f'group. For that {key[:-1]} alone, write {key} = ["{name}"]. For the group, '
                    f"{cure.get(given.casefold(), 'list its names, or rename the unit')}.",
                    key,
                )
    members = groups | {name: [index] for name, index in index_of.items()}
    known = [*groups, *index_of]
    words = (_known(word, known, key) for word in ([given] if isinstance(given, str) else given))
    return {word: members[word] for word in words}


def _load_shares(layout: Layout, area: str | None) -> Floats:
    load = np.maximum(layout.grid.load_mw, 0) * layout.grid.buses_in(area)
    load = np.where(load.any(axis=1, keepdims=True), load, layout.grid.spread(None, area))
    return load / load.sum(axis=1, keepdims=True)


def _known(name: str, names: Iterable[str], key: str) -> str:
    by_key = {known.casefold(): known for known in names}
    if name.casefold() not in by_key:
        raise FieldError(f"the case has no '{name}'. {suggest(name, by_key.values())}", key)
    return by_key[name.casefold()]
