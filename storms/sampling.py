"""From a storm to scenarios: sample tracks, reduce them, and draw line failures for each.

Tracks are equally likely until they are reduced. Each one that is kept gets `topologies` draws of
line failures. Equal draws merge, and add their probabilities.
"""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ..grid.errors import listing
from ..grid.record import Floats, Record
from ..grid.scenarios.scenario import Outage, Scenario, ScenarioSet, Track
from ..grid.settings.storm import StormSettings
from .exposure import Exposure, Sites
from .reduction import reduced
from .tracks import Tracks

_DIGITS = 4


@lru_cache(maxsize=8)
def sample(sites: Sites, storm: StormSettings, fresh: int = 0) -> ScenarioSet:
    """The storm's scenarios or, with `fresh`, so many equally likely ones that are independent."""
    tracks, exposure = Tracks(storm, sites.periods, sites.period_hours), Exposure(sites, storm)
    for_tracks, for_lines = np.random.default_rng([storm.seed, bool(fresh)]).spawn(2)
    count = fresh or storm.tracks or storm.scenarios
    sampled = tracks.sample(count, for_tracks).transpose(1, 0, 2)
    probability, notes = np.full(count, 1 / count), [*tracks.notes, *sites.notes]
    if not fresh and count > storm.scenarios:
        features = np.array([_features(exposure, storm, track) for track in sampled])
        kept, probability = reduced(features, probability, storm.scenarios)
        sampled = sampled[kept]
        notes.append(f"{count} sampled tracks were reduced to {len(kept)}.")
    members, draws = [], 1 if fresh else storm.topologies
    for number, (track, chance) in enumerate(zip(sampled, probability, strict=True), start=1):
        name, fields = f"{'F' if fresh else 'S'}{number}", _course(exposure, track)
        topologies = Counter(_failures(exposure, storm, track, draws, for_lines))
        members += [
            Scenario(
                name=f"{name}-{index}" if len(topologies) > 1 else name,
                probability=min(chance * times / topologies.total(), 1.0),
                outages=outages,
                **fields,
            )
            for index, (outages, times) in enumerate(topologies.items(), start=1)
        ]
    return ScenarioSet(
        members=tuple(members),
        forecast=Scenario(name="forecast", **_course(exposure, tracks.central[:, 0])),
        assumptions=(*notes, *_assumed(exposure, storm), *_missed(sites, members)),
    )


def _features(exposure: Exposure, storm: StormSettings, track: Floats) -> Floats:
    """What tells tracks apart for the grid: the farms' output, and how likely each line is out."""
    power_mw, cut_off = exposure.farm_power(track)
    parts = [power_mw * ~cut_off / max(exposure.rated_mw.sum(), 1e-9)]
    if storm.failures != "none":
        if storm.failures == "sampled":
            out = -np.expm1(-exposure.hazard(track).cumsum(axis=0))
        else:
            out = np.maximum.accumulate(exposure.severity(track) > 0).astype(float)
        parts.append(out / np.sqrt(out.shape[1]))
    return np.hstack(parts).ravel()


def _course(exposure: Exposure, track: Floats) -> dict[str, Any]:
    """The fields of a scenario that its track settles."""
    (power_mw, cut_off), sites = exposure.farm_power(track), exposure.sites
    farms, buses = [farm.name for farm in sites.farms], [name for name, _ in sites.buses]
    north, east, deficit = track.round(_DIGITS).tolist()
    return {
        "forecast_mw": dict(zip(farms, power_mw.T.round(_DIGITS).tolist(), strict=True)),
        "cut_off": dict(zip(farms, cut_off.T.tolist(), strict=True)),
        "in_storm": dict(zip(buses, exposure.buses_in_storm(track).T.tolist(), strict=True)),
        "track": Track(latitude_deg=north, longitude_deg=east, deficit_hpa=deficit),
    }


def _failures(
    exposure: Exposure, storm: StormSettings, track: Floats, draws: int, random: np.random.Generator
) -> Iterator[tuple[Outage, ...]]:
    """The outages of each draw. A line fails once its summed hazard passes a random strength."""
    if storm.failures == "none":
        yield ()
        return
    severity = exposure.severity(track)
    if storm.failures == "worst_case":
        yield exposure.outages(severity > 0, severity)
        return
    worn = exposure.hazard(track).cumsum(axis=0)
    for _ in range(draws):
        yield exposure.outages(worn > random.exponential(size=worn.shape[1]), severity)


def _defaults(record: Record) -> str:
    """The keys that have their default value."""
    fields = type(record).model_fields.items()
    left = {key: field.default for key, field in fields if getattr(record, key) == field.default}
    return ", ".join(
        f"{key} = {list(value) if isinstance(value, tuple) else value}"
        for key, value in left.items()
    )


def _assumed(exposure: Exposure, storm: StormSettings) -> Iterator[str]:
    yield (
        "The storm has kept its heading and depth for 12 hours, and its wind is a symmetric "
        f"vortex that ends {storm.boundary_km:g} km from the eye."
    )
    if exposure.sites.farms:
        if left := _defaults(storm.power_curve):
            yield f"Assumed for the farms' power curve: {left}."
        if storm.ambient_m_per_s is None:
            yield "Where the storm's wind would give a farm less, the case's forecast holds."
    if storm.failures == "none":
        yield "No line fails in the storm."
    else:
        yield "Lines run straight between their buses, and fail independently of each other."
        if left := _defaults(exposure.fragility):
            yield f"Assumed for the lines' fragility: {left}."


def _missed(sites: Sites, members: list[Scenario]) -> Iterator[str]:
    """Notes on a storm that has no effect, which often means a mistake in the coordinates."""
    calm = [f.name for f in sites.farms if not any(any(m.cut_off[f.name]) for m in members)]
    if calm:
        yield f"In no scenario does the storm cut off {listing(calm)}."
    if sites.spans and not any(member.outages for member in members):
        yield "In no scenario does the storm break a line."
