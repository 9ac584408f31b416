"""The sentences that say what a problem had to assume."""

from collections.abc import Sequence

import numpy as np

from .components.case import Case
from .components.demand import Motors
from .errors import listing
from .events.event import Event
from .frequency import FrequencyData
from .layout import Layout
from .prices import Prices
from .settings.approximation import EMBEDDED_METHODS
from .settings.frequency import METRICS
from .study import Study


def unsaid(values: Sequence[str]) -> list[str]:
    """The sentence on the defaults that a study leaves in force, if there are any."""
    return [f"The study does not say, so: {', '.join(values)}."] if values else []


def schedule_notes(case: Case) -> list[str]:
    """On the units' initial state and ramps."""
    thermal = case.thermal
    gaps = {
        "No initial state for {}: period 1 is free and has no start-up cost.": [
            u.name for u in thermal if u.initial_state_h is None
        ],
        "No initial output for {}: ramps into period 1 are not limited.": [
            u.name for u in thermal if (u.initial_state_h or 0) > 0 and u.initial_output_mw is None
        ],
        "Start-up and shut-down ramps are max(ramp, minimum output) for {}.": [
            u.name
            for u in thermal
            if (u.startup_mw is None and u.ramp_up_mw_per_h is not None)
            or (u.shutdown_mw is None and u.ramp_down_mw_per_h is not None)
        ],
    }
    return [
        text.format("every thermal unit" if len(names) == len(thermal) else listing(names))
        for text, names in gaps.items()
        if names
    ]


def dynamics_notes(
    study: Study, layout: Layout, frequency: FrequencyData, events: Sequence[Event]
) -> list[str]:
    """On the frequency model."""
    values = study.dynamics.defaults_of(
        ("dead_band_hz", "load_damping_pu", "response_cap"), "dynamics."
    )
    values += study.limits.defaults_of(("rocof_window_s", "rocof_measure"), "limits.")
    if study.dynamics.coupling is None:
        values.append(f"dynamics.coupling = {frequency.coupling}")
    if not (study.system.nominal_hz or layout.case.nominal_hz):
        values.append(f"system.nominal_hz = {frequency.nominal_hz:g}")
    notes = unsaid(values)
    several = frequency.coupling != "single_area" and len(layout.grid.areas) > 1
    if several and study.solve.method in EMBEDDED_METHODS:
        notes.append(
            f"The constraints of `{study.solve.method}` model one frequency, the centre of "
            f"inertia. The simulation judges each of the {len(layout.grid.areas)} areas, which "
            "swing around it."
        )
    fits = [
        f"{unit.name} ({response.governor_time_s:g} s, fast share {response.fast_share:g})"
        for unit, response in zip(layout.fleet.units, frequency.responses, strict=True)
        if response.is_fitted
    ]
    if fits and study.solve.method in EMBEDDED_METHODS:
        notes.append(
            f"The constraints of `{study.solve.method}` take a fitted lead-lag for the transfer "
            f"function of {listing(fits)}. The simulation runs the transfer function itself."
        )
    lagging = [
        unit.name
        for unit, response in zip(layout.fleet.units, frequency.responses, strict=True)
        if unit.is_synchronous and response.governor.undamping
    ]
    if lagging and (several or frequency.coupling == "network"):
        notes.append(
            f"The governors of {listing(lagging)} lag enough to feed swings between machines. Each "
            "machine's damper windings are taken to be at least strong enough to cancel this."
        )
    if frequency.has_line_losses:
        notes.append(
            "Each disturbance counts the change of the lines' losses, from DC flows. Falling "
            "losses get no credit in settling. Security then depends on dispatch, so enumerating "
            "commitments proves no optimum."
        )
    if frequency.motors and (values := frequency.motors.defaults_of(Motors.model_fields)):
        notes.append(f"Assumed for the induction motors: {', '.join(values)}.")
    trips = [contingency for contingency in study.contingency if contingency.kind == "unit_trip"]
    tripped = {unit for event in events for unit in event.units}
    spread = [
        u.name
        for i, u in enumerate(layout.fleet.units)
        if layout.fleet.is_spread(i) and i not in tripped
    ]
    if trips and spread:
        notes.append(f"Spread over an area, so tripped only if named: {listing(spread)}.")
    if unlimited := [key for key in METRICS if getattr(study.limits, key) is None]:
        notes.append(f"Reported but not limited: {', '.join(unlimited)}.")
    return [*notes, *frequency.assumptions]


def shedding_notes(layout: Layout, prices: Prices) -> list[str]:
    """On loads that lack a price where others have one."""
    firm = np.flatnonzero((layout.grid.load_mw > 0).any(axis=0) & ~prices.may_shed)
    if prices.shedding is None or not len(firm):
        return []
    names = listing(layout.case.buses[bus].name for bus in firm)
    return [f"No load may be shed at bus {names}, for want of a price (costs.load_shedding)."]


def scenario_notes(study: Study, prices: Prices) -> list[str]:
    """On the prices that only scenarios need."""
    notes = []
    if prices.spillage is not None and study.costs.spillage is None:
        least = prices.spillage_by_bus.min()
        span = f"{least:g} to " * bool(least < prices.spillage) + f"{prices.spillage:g}"
        notes.append(f"Spilt output is priced like shedding, at {span} per MWh.")
    keys = ["reserve_delivery_min"] * study.stochastic.abrupt_drop
    if keys and study.stochastic.demand_reserve_share:
        keys += ["demand_reserve_cost_per_mwh", "demand_response_cost_per_mwh"]
    return notes + unsaid(study.stochastic.defaults_of(keys, "stochastic."))
