"""The dynamic data of a problem, with every default settled."""

from dataclasses import dataclass

import numpy as np

from .components import defaults
from .components.demand import Motors
from .errors import FieldError, listing
from .layout import Layout
from .record import Flags, Floats, FrozenArrays
from .settings.frequency import Dynamics
from .settings.wind import DROOP_METHODS
from .study import Study

_DEFAULT_HZ = 50.0


@dataclass(frozen=True, eq=False)
class FrequencyData(FrozenArrays):
    """What the simulators need beyond the fleet and the grid."""

    nominal_hz: float
    coupling: str
    """The frequency model that really runs."""
    has_line_losses: bool
    """Whether it counts them, which makes it depend on the dispatch."""
    motors: Motors | None
    responses: list[defaults.Response]
    """By unit, like the next two."""
    responds: Flags
    """It gives primary response."""
    gain_mw_per_hz: Floats
    """From its own droop."""
    gain_levels: dict[int, Floats]
    """For each unit whose droop is a decision, the gains that it may take."""
    assumptions: tuple[str, ...]
    """The dynamic data that the units lacked."""


def frequency_data(study: Study, layout: Layout) -> FrequencyData:
    """Settle the frequency model of a study."""
    case, several = layout.case, len(layout.grid.areas) > 1
    nominal_hz = study.system.nominal_hz or case.nominal_hz or _DEFAULT_HZ
    coupling = study.dynamics.coupling or ("network" if case.lines else "single_area")
    if coupling == "network" and not case.lines and not several:
        coupling = "network_areas"  # without lines, the machines cannot swing apart
    with_reactance = coupling == "network" or (coupling == "network_areas" and several)
    if case.detailed:
        case.detailed.check_inertia(case.units)
    responses, notes = defaults.complete(layout.fleet.units, with_reactance)
    ranged = [unit for unit in case.renewables if unit.gain_levels_mw_per_hz]
    if not (study.contingency and study.wind.variable_droop):
        ranged = []
    elif ranged and study.solve.method not in DROOP_METHODS:
        names, ranged = listing(unit.name for unit in ranged), []
        notes.append(f"No droop is decided here: droop_pu holds for {names}.")
    resistive = study.dynamics.line_losses and any(line.resistance_pu for line in case.lines)
    return FrequencyData(
        nominal_hz=nominal_hz,
        coupling=coupling,
        has_line_losses=resistive and coupling == "network",
        motors=_motors(study.dynamics, case.motors),
        responses=responses,
        responds=np.isfinite([response.droop_pu for response in responses]),
        gain_mw_per_hz=np.array([r.rating_mva / (r.droop_pu * nominal_hz) for r in responses]),
        gain_levels={layout.fleet.index[u.name]: np.array(u.gain_levels_mw_per_hz) for u in ranged},
        assumptions=tuple(notes),
    )


def _motors(settings: Dynamics, given: Motors | None) -> Motors | None:
    wanted = given is not None or settings.motor_share is not None
    if not (wanted if settings.motors is None else settings.motors):
        return None
    motors = given or Motors()
    return motors if settings.motor_share is None else motors.replace(share=settings.motor_share)


def check_areas(layout: Layout, coupling: str) -> None:
    """Refuse areas that the lines do not hold together."""
    case, grid = layout.case, layout.grid
    if coupling != "single_area" and len(grid.areas) > 1 and not case.lines:
        message = f"`{coupling}` needs lines, and the case has none. Use `single_area`."
        raise FieldError(message, "dynamics", "coupling")
    island = grid.network.island
    for index, area in enumerate(grid.areas):
        inside = np.flatnonzero(grid.bus_area == index)
        apart = inside[island[inside] != np.bincount(island[inside]).argmax()]
        if len(apart):
            raise FieldError(
                f"no line joins bus {listing(case.buses[i].name for i in apart)} to the rest of "
                f"area {area}, so they share no frequency. Add the line, or give them an area of "
                "their own.",
                "case",
            )
