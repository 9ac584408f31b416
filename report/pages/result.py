"""The self-contained HTML page of a result."""

import json
from typing import Any

import xarray as xr

from ...formats.results.migrations import current_result
from ...formats.results.outages import outage_sentence
from ...formats.results.prices import price_sentences
from ...formats.results.simulation import is_simulation, with_all_axes
from ...formats.results.summary import summary
from .. import binding, wording
from ..figures import engines, hedging, prices, restoration, services, simulation, storm
from ..figures import schedule as figures
from ..figures.drawing import Plot
from .frame import fill

PLOTS = {
    "metrics": Plot(
        "Metrics by period",
        "The worst contingency in each area. Shaded periods exceed the limit.",
        figures.metrics,
        "secure",
    ),
    "trajectories": Plot(
        "Worst trajectories",
        "Frequency by area after the contingencies with the worst RoCoF and the worst nadir. "
        "Any dotted lines are services' triggers and relay stages.",
        figures.trajectories,
        "trajectory_hz",
    ),
    **services.PLOTS,
    "engines": Plot(
        "ANDES and the reduced model", engines.CAPTION, engines.overlay, "batch_trajectory_hz"
    ),
    "map": Plot(
        "The storm and the grid",
        "A likelier track is wider, and a dot marks its end. Triangles are wind farms.",
        storm.storm_map,
        "available_mw",
        storm.has_map,
    ),
    "fans": Plot(
        "Output over the scenarios",
        "A farm that is cut off has no power available.",
        storm.fans,
        "available_mw",
        storm.has_fans,
    ),
    "costs": Plot(
        "Cost over the scenarios",
        "A scenario's cost includes that of the first stage.",
        storm.costs,
        "scenario_cost",
        storm.has_costs,
    ),
    "served-load": Plot(
        "Served load", "Demand, and what is served.", restoration.served_load, "served_mw"
    ),
    "repairs": Plot(
        "Repairs", "Failed lines, in the order of work.", restoration.repair_chart, "repairing"
    ),
    "dispatch": Plot(
        "Dispatch",
        "Output by technology. With several scenarios, it is the expected one.",
        figures.dispatch,
        "dispatch_mw",
    ),
    "commitment": Plot(
        "Commitment",
        "Thermal units in case order. A large fleet shows those that run, by hours online.",
        figures.commitment,
        "commitment",
        lambda result: bool(result.committable.any()),
    ),
    **prices.PLOTS,
    "convergence": Plot(
        "Convergence",
        "Filled points are schedules. Hollow points are LP relaxations.",
        figures.convergence,
        "step_cost",
        lambda result: result.sizes["step"] > 1,
    ),
    "hedging": Plot(
        "Convergence of progressive hedging",
        "After a grey line the rounds begin again, with further frequency cuts.",
        hedging.rounds,
        "step_disagreement",
        hedging.has_rounds,
    ),
}


def plots_of(result: xr.Dataset) -> dict[str, Plot]:
    """The figures that a result of its kind can have."""
    return simulation.PLOTS if is_simulation(result) else PLOTS


def render(result: xr.Dataset) -> str:
    """The page. It loads nothing, and escapes every name."""
    facts = summary(result := with_all_axes(current_result(result)))
    return fill(
        "page.html.jinja",
        plots_of(result),
        result,
        facts=facts,
        wording=wording,
        restoration=restoration,
        outage_sentence=outage_sentence,
        worst=list(binding.worst_of_each(result)),
        binding=binding.binding(result),
        premium=wording.premium(facts),
        price_sentences=price_sentences,
        differences=engines.differences(result),
        settings=json.dumps(_settings(result), indent=2, ensure_ascii=False),
    )


def _settings(result: xr.Dataset) -> dict[str, Any]:
    """The study, without the thousands of coefficients of a track model."""
    settings = json.loads(result.attrs["study"])
    if model := (settings.get("storm") or {}).get("model"):
        settings["storm"]["model"] = {key: model[key] for key in ("credit", "years", "storms")}
    return settings
