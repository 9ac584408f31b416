"""The frequency services of a problem: who may hold each, and how much.

Amounts are arrays by service and provider. The providers are the units, and last the outside.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .adjust import first_index
from .components.demand import Direction
from .errors import FieldError, listing, suggest
from .layout import Layout
from .record import Flags, Floats, FrozenArrays
from .settings.horizon import Horizon
from .settings.services import Service
from .study import Study

OUTSIDE = -1
"""The provider that is no unit of the case."""
WAYS: tuple[Direction, ...] = ("up", "down")
LASTING_S = 300.0
"""A service that is sustained this long is taken to last until slower reserve replaces it."""


@dataclass(frozen=True, eq=False)
class Services(FrozenArrays):
    """False if there are none."""

    products: tuple[Service, ...]
    eligible: Flags
    """By service and provider."""
    outside_buses: Floats
    """By service and bus, where what comes from outside enters."""
    lower_mw: Floats
    """By period and service, over all providers, like the next."""
    upper_mw: Floats
    """It may be infinite."""
    lasts: Flags
    """By service: it still acts once frequency has settled."""
    energy_weight: Floats
    """By service and unit: for a store, the MW of reserve that need as much energy as 1 MW."""

    def __len__(self) -> int:
        return len(self.products)

    @property
    def are_decided(self) -> bool:
        """Whether the MILP has any amount or provider to choose."""
        return bool((self.lower_mw < self.upper_mw).any() or self.eligible[:, :OUTSIDE].any())

    @property
    def prices(self) -> Floats:
        """By service, per MW and hour."""
        return np.array([service.price_per_mw_h for service in self.products])

    @property
    def fixed_outside_mw(self) -> Floats:
        """By period, service and provider: what the study fixes without need of any unit."""
        held_mw = np.zeros((len(self.lower_mw), *self.eligible.shape))
        held_mw[..., OUTSIDE] = self.lower_mw * self.eligible[:, OUTSIDE]
        return held_mw

    def in_direction(self, direction: Direction) -> Flags:
        """By service, whether it has this direction."""
        return np.array([service.direction == direction for service in self.products], dtype=bool)

    def headroom_mw(self, held_mw: Floats | None, direction: Direction) -> Floats | float:
        """By period and unit, the headroom that some amounts take."""
        if held_mw is None:
            return 0.0
        return held_mw[:, self.in_direction(direction), :OUTSIDE].sum(axis=1)

    def energy_mw(self, held_mw: Floats | None, direction: Direction, store: int) -> Floats | float:
        """By period, the reserve that would need as much of a store's energy."""
        weights = self.energy_weight[:, store] * self.in_direction(direction)
        return 0.0 if held_mw is None else held_mw[..., store] @ weights


def services_of(study: Study, layout: Layout) -> Services:
    """The study's services on its case."""
    count, units = len(study.service), len(layout.fleet.units)
    eligible, weight = np.zeros((count, units + 1), dtype=bool), np.zeros((count, units))
    buses = np.zeros((count, len(layout.case.buses)))
    lower_mw, upper_mw = np.zeros((2, layout.time.periods, count))
    for k, service in enumerate(study.service):
        try:
            eligible[k, list(_providers(service, layout))] = True
            buses[k] = _place(service, layout)
            lower_mw[:, k], upper_mw[:, k] = _range_mw(service, study, layout)
        except FieldError as error:
            raise FieldError(str(error), "service", k, *error.path) from None
        for store in layout.case.storage:
            hours = service.sustain_s and (service.sustain_s + service.delivery_s / 2) / 3600
            weight[k, layout.fleet.index[store.name]] = hours / store.response_h if hours else 1.0
    sustain_s = np.array([service.sustain_s or np.inf for service in study.service])
    lasts = (sustain_s >= LASTING_S) & (sustain_s > study.dynamics.duration_s)
    return Services(study.service, eligible, buses, lower_mw, upper_mw, lasts, weight)


def _providers(service: Service, layout: Layout) -> Iterator[int]:
    """A unit's name wins over a technology, and that over a kind of unit."""
    case, index = layout.case, layout.fleet.index
    groups: dict[str, list[int]] = {}
    for unit in layout.fleet.units:
        groups.setdefault(unit.technology.casefold(), []).append(index[unit.name])
    for kind in ("thermal", "renewables", "storage"):
        own = [index[unit.name] for unit in getattr(case, kind)]
        groups[kind] = sorted({*groups.get(kind, ()), *own})
    groups = {word: units for word, units in groups.items() if word and units}
    if service.providers is None:
        yield OUTSIDE
    for word in service.providers or ():
        if word not in index and word.casefold() not in groups:
            hint = suggest(word, [*groups, *index])
            raise FieldError(f"the case has no unit or technology '{word}'. {hint}", "providers")
        yield from [index[word]] if word in index else groups[word.casefold()]


def _place(service: Service, layout: Layout) -> Floats:
    grid = layout.grid
    for key, known in (("bus", tuple(grid.bus_index)), ("area", grid.areas)):
        if (name := getattr(service, key)) is not None and name not in known:
            raise FieldError(f"the case has no {key} '{name}'. {suggest(name, known)}", key)
    if service.bus is None:
        load_mw = np.maximum(grid.base_load_mw, 0).sum(axis=0) * grid.buses_in(service.area)
        if load_mw.any():
            return load_mw / load_mw.sum()
    return grid.spread(service.bus, service.area)


def _range_mw(
    service: Service, study: Study, layout: Layout
) -> tuple[Floats | float, Floats | float]:
    if (held_mw := service.held_mw) is None:
        return 0.0, np.inf if service.max_mw is None else service.max_mw
    if len(held_mw) not in (1, span := layout.time.span, whole := study.case.periods):
        message = f"has {len(held_mw)} numbers. Give one, or one for each of the {span} periods"
        raise FieldError(message + f", or of the case's {whole}" * (whole != span) + ".", "held_mw")
    if len(held_mw) == whole:
        held_mw = held_mw[first_index(study.case, study.horizon) :][:span]
    fixed_mw = np.resize(held_mw, layout.time.periods)
    return fixed_mw, fixed_mw


def narrowed(study: Study, horizon: Horizon) -> Study:
    """The study over a part of its horizon. Fixed amounts stay with their periods."""
    before, periods = (0.0,) * first_index(study.case, study.horizon), study.case.periods
    services = [
        service.replace(held_mw=(before + held_mw + (0.0,) * periods)[:periods])
        if 1 < len(held_mw := service.held_mw or ()) < periods
        else service
        for service in study.service
    ]
    return study.replace(horizon=horizon, service=services)


def service_notes(study: Study, services: Services) -> list[str]:
    """What the simulators take for granted about services and relays."""
    pairs = list(zip(services.products, services.lasts, strict=True))
    groups = {
        "Taken to last until slower reserve takes over, and so counted in settling: {}.": [
            service.name for service, lasts in pairs if lasts
        ],
        "No price is given, so more may be held than is needed of: {}.": [
            s.name for s in services.products if not s.price_per_mw_h and s.held_mw is None
        ],
    }
    notes = [text.format(listing(names)) for text, names in groups.items() if names]
    if study.relay:
        notes.append(
            "A relay that has picked up trips even if frequency recovers within its delay. It "
            "takes active power off every load of its area, and leaves the motors' inertia."
        )
    return notes
