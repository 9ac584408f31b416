"""A study's horizon and scale factors, applied to its case."""

from datetime import timedelta

from .components.case import SERIES_FIELDS, Case
from .components.renewables import GAIN_RANGE, RenewableUnit
from .components.thermal import CostPoint, ThermalUnit
from .errors import FieldError
from .settings.horizon import Horizon, Scale

_SCALED_MW = (
    "p_min_mw",
    "p_max_mw",
    "ramp_up_mw_per_h",
    "ramp_down_mw_per_h",
    "startup_mw",
    "shutdown_mw",
    "initial_output_mw",
    "rating_mva",
    "q_min_mvar",
    "q_max_mvar",
)


def cut_to_horizon(case: Case, horizon: Horizon) -> Case:
    """The case over the horizon only. A later start forgets the initial state, which is stale."""
    first = first_index(case, horizon)
    count = horizon.periods or case.periods - first
    if first + count > case.periods:
        message = f"only {case.periods - first} periods of data follow the start. Ask for fewer."
        raise FieldError(message, "horizon", "periods")
    if count == case.periods:
        return case
    changes: dict[str, object] = {
        table: tuple(
            row.replace(**{key: getattr(row, key)[first : first + count] for key in keys})
            for row in getattr(case, table)
        )
        for table, keys in SERIES_FIELDS.items()
    }
    if case.start:
        changes["start"] = case.start + timedelta(hours=first * case.period_hours)
    if first and any(unit.initial_state_h for unit in case.thermal):
        changes["thermal"] = tuple(
            unit.replace(initial_state_h=None, initial_output_mw=None) for unit in case.thermal
        )
        note = "The horizon starts after the case's first period, so its initial state is not used."
        changes["assumptions"] = (*case.assumptions, note)
    return case.replace(**changes)


def first_index(case: Case, horizon: Horizon) -> int:
    """How many periods of the case come before the horizon."""
    if horizon.start is None:
        if (horizon.first_period or 1) > case.periods:
            message = f"the case has only {case.periods} periods. Choose one of them."
            raise FieldError(message, "horizon", "first_period")
        return (horizon.first_period or 1) - 1
    if horizon.first_period is not None:
        raise FieldError("give `start` or `first_period`, not both.", "horizon", "start")
    if case.start is None:
        raise FieldError("the case has no time stamps. Use `first_period`.", "horizon", "start")
    index = (horizon.start - case.start) / timedelta(hours=case.period_hours)
    if abs(index - round(index)) > 1e-6 or not 0 <= round(index) < case.periods:
        last = case.start + timedelta(hours=(case.periods - 1) * case.period_hours)
        raise FieldError(
            f"no period begins at {horizon.start}. They begin every {case.period_hours:g} h "
            f"from {case.start} to {last}.",
            "horizon",
            "start",
        )
    return round(index)


def scaled(case: Case, scale: Scale) -> Case:
    """The case with the study's factors applied."""
    if scale == Scale():
        return case
    by_technology = {"wind": scale.wind, "solar": scale.solar}
    return case.replace(
        thermal=tuple(_scaled_thermal(unit, scale.thermal) for unit in case.thermal),
        renewables=tuple(
            _scaled_renewable(unit, by_technology.get(unit.technology, 1.0))
            for unit in case.renewables
        ),
        loads=tuple(
            load.replace(demand_mw=[mw * scale.load for mw in load.demand_mw])
            for load in case.loads
        ),
    )


def with_wind_support(case: Case, model: str) -> Case:
    """For the islanding models `m4` and `m5`: wind without inertia and response, or no wind."""
    if model == "m5":
        return scaled(case, Scale(wind=0.0))
    if model != "m4":
        return case
    idle = {"inertia_s": 0.0, "governor": "none"} | dict.fromkeys(GAIN_RANGE)
    return case.replace(
        renewables=[u.replace(**idle) if u.technology == "wind" else u for u in case.renewables]
    )


def _scaled_thermal(unit: ThermalUnit, factor: float) -> ThermalUnit:
    """Keeps marginal costs, and the no-load cost that the first segment implies."""
    changes = {key: mw * factor for key in _SCALED_MW if (mw := getattr(unit, key)) is not None}
    no_load = 0.0
    if len(unit.cost_curve) > 1:
        (mw_a, cost_a), (mw_b, cost_b) = unit.cost_points[:2]
        no_load = cost_a - mw_a * (cost_b - cost_a) / (mw_b - mw_a)
    curve = tuple(
        CostPoint(
            output_mw=point.output_mw * factor,
            cost_per_h=no_load + (point.cost_per_h - no_load) * factor,
        )
        for point in unit.cost_curve
    )
    if unit.quadratic_cost_per_mw2h:
        changes["quadratic_cost_per_mw2h"] = unit.quadratic_cost_per_mw2h / factor
    return unit.replace(**changes, cost_curve=curve)


def _scaled_renewable(unit: RenewableUnit, factor: float) -> RenewableUnit:
    has_range = factor and unit.gain_levels_mw_per_hz
    return unit.replace(
        **{key: getattr(unit, key) * factor if has_range else None for key in GAIN_RANGE},
        forecast_mw=[mw * factor for mw in unit.forecast_mw],
        minimum_mw=[mw * factor for mw in unit.minimum_mw],
        **{
            key: mw * factor
            for key in ("rating_mva", "ramp_up_mw_per_h", "ramp_down_mw_per_h")
            if (mw := getattr(unit, key)) is not None
        },
    )
