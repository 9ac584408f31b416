"""Keys of a study that find nothing to act on."""

from collections.abc import Iterator

from ..errors import listing
from ..record import Record
from ..study import Study


def idle_keys(study: Study) -> list[str]:
    """A warning for each reason why keys that are not at their defaults change nothing."""
    said, warnings = set[str](), []
    for is_idle, keys, why in _rules(study):
        if is_idle and (idle := [k for key in keys for k in _changed(study, key) if k not in said]):
            said.update(idle)
            warnings.append(f"{listing(idle)} {'have' if idle[1:] else 'has'} no effect: {why}.")
    for number, contingency in enumerate(study.contingency, start=1):
        if contingency.renewables and not _has_inverters(study):
            warnings.append(f"contingency.{number}.renewables has no effect: {_NO_INVERTER}.")
        if contingency.tripped_load_mw and not study.relay:
            warnings.append(
                f"contingency.{number}.tripped_load_mw has no effect without [[relay]]."
            )
    return warnings


_NO_INVERTER = "the case has no inverter-based forecast"


def _has_inverters(study: Study) -> bool:
    return any(not unit.synchronous and unit.capacity_mw for unit in study.case.renewables)


def _rules(study: Study) -> Iterator[tuple[bool, tuple[str, ...], str]]:
    """Whether some keys or whole tables are idle, those keys, and why."""
    case, solve = study.case, study.solve
    technologies = {unit.technology for unit in case.renewables}
    for name, more in (("wind", ("wind",)), ("solar", ())):
        yield (
            name not in technologies,
            (f"scale.{name}", f"costs.{name}_curtailment", *more),
            f"no renewable unit has the technology `{name}`. Give it in the column `technology`",
        )
    yield not case.thermal, ("scale.thermal",), "the case has no thermal unit"
    reserves = ("reserve.up.renewables", "reserve.down.renewables")
    yield not _has_inverters(study), reserves, _NO_INVERTER
    held = case.reserves or study.stochastic.abrupt_drop or study.dynamics.response_cap == "reserve"
    yield (
        not (held or _changed(study, "reserve.up") or _changed(study, "reserve.down")),
        ("reserve.max_share",),
        'no reserve is held. Primary response needs it under dynamics.response_cap = "reserve"',
    )
    yield not study.contingency, ("limits", "service", "relay"), "the study has no [[contingency]]"
    yield not study.relay, ("limits.tripped_load_mw",), "the study has no [[relay]]"
    yield study.wind.risk is None, ("wind.radius",), "wind.risk is not given"
    yield study.dynamics.motors is False, ("dynamics.motor_share",), "dynamics.motors is false"
    yield (
        all(unit.dead_band_hz is not None or unit.governor == "none" for unit in case.units),
        ("dynamics.dead_band_hz",),
        "every unit with a governor has a dead band of its own",
    )
    yield (
        not (study.scenarios or study.fresh_scenarios or study.storm),
        ("costs.spillage", "stochastic", "islanding.slack_cost_per_mw"),
        "the study has no scenarios",
    )
    yield (
        not study.stochastic.abrupt_drop,
        ("stochastic.demand_reserve_share", "stochastic.reserve_delivery_min"),
        "stochastic.abrupt_drop is false",
    )
    yield (
        study.islanding.model in ("m2", "m3")
        and all(contingency.kind != "storm" for contingency in study.contingency),
        ("islanding.model",),
        "no contingency is of kind `storm`",
    )
    yield solve.engine != "andes" and not solve.confirm, ("andes",), "ANDES does not run"


def _changed(study: Study, key: str) -> list[str]:
    """The key, or a whole table's keys, where they differ from their defaults."""
    table: Record = study
    *path, last = key.split(".")
    for part in path:
        table = getattr(table, part)
    if isinstance(value := getattr(table, last), Record):
        return [k for name in type(value).model_fields for k in _changed(study, f"{key}.{name}")]
    return [key] * (value != type(table).model_fields[last].default)
