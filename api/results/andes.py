"""What ANDES adds to a result: who judged each case, and how the engines differ."""

import json
from collections import defaultdict
from importlib.metadata import version

import numpy as np
import xarray as xr

from ..coupling.methods.confirmation import Confirmation
from ..dynamics.assessment import happens
from ..dynamics.engines.andes.engine import AndesEngine
from ..dynamics.engines.base import Engine
from ..dynamics.metrics import TRIPPED_MW
from ..dynamics.trials import trials_of
from ..grid.errors import listing, period_ranges
from ..grid.problem import Problem
from ..grid.record import Floats
from ..grid.schedule import Schedule
from ..grid.settings.frequency import METRICS, TRIPPED
from .dataset import with_sentences

_CASE = ("scenario", "period", "contingency")
_MOST_REASONS = 6


def with_both_engines(described: xr.Dataset, engine: Engine, schedule: Schedule) -> xr.Dataset:
    """A description of frequency, with the reduced model's answers beside those of ANDES."""
    if not isinstance(engine, AndesEngine):
        return described
    problem = engine.problem
    periods, events = np.nonzero(happens(problem, schedule))
    trials = trials_of(problem, schedule, periods, events)
    reduced = np.zeros((*described.margin.shape, len(problem.limits)))
    reduced[0, periods, events] = engine.reduced.metrics(trials)
    judged = engine.judges(reduced[0, periods, events])
    judged_by, failure = np.full((2, *reduced.shape[:3]), "", dtype=object)
    judged_by[0, periods, events] = np.where(judged, "andes", "batch")
    failure[0, periods[judged], events[judged]] = [
        outcome.failure for outcome in engine.outcomes(trials[judged])
    ]
    names = described.contingency.values.tolist()
    worst = trials_of(
        problem,
        schedule,
        described.worst_period.values - 1,
        np.array([names.index(name) for name in described.worst_contingency.values]),
    )
    curves = engine.reduced.trajectories(worst, described.time_s.values)
    return _beside(described, "batch", reduced).assign(
        judged_by=(_CASE, judged_by.astype(str), {"units": "1"}),
        failure=(_CASE, failure.astype(str), {"units": "1"}),
        batch_trajectory_hz=described.trajectory_hz.copy(data=curves),
    )


def with_engine_notes(result: xr.Dataset, problem: Problem) -> xr.Dataset:
    """A finished result, with ANDES's assumptions, failures and version among its attributes."""
    if "judged_by" not in result and "confirmation" not in result.attrs:
        return result
    assumptions = list(AndesEngine(problem).assumptions)
    result = with_sentences(result, assumptions=assumptions, reasons=_failures(result))
    versions = json.loads(result.attrs["versions"]) | {"andes": version("andes")}
    return result.assign_attrs(versions=json.dumps(versions))


def _failures(result: xr.Dataset) -> list[str]:
    """A sentence for each way in which runs failed."""
    if "failure" not in result:
        return []
    places = defaultdict(list)
    failure = result.failure.values[0]
    for period, event in np.argwhere(failure != ""):
        places[failure[period, event]].append((period + 1, result.contingency.values[event]))
    sentences = [
        f"In ANDES, {what}: {period_ranges(period for period, _ in found)} "
        f"({listing(dict.fromkeys(event for _, event in found), most=3)})."
        for what, found in places.items()
    ]
    if len(sentences) > _MOST_REASONS:
        return [*sentences[:_MOST_REASONS], "The file frequency.csv has every failed run."]
    return sentences


def with_confirmation(described: xr.Dataset, seen: Confirmation) -> xr.Dataset:
    """A description of frequency with ANDES's metrics, which are NaN where it did not run."""
    metrics = np.full((*described.margin.shape, seen.andes.shape[-1]), np.nan)
    metrics[0, seen.period, seen.event] = seen.andes
    return _beside(described, "andes", metrics)


def _beside(described: xr.Dataset, engine: str, metrics: Floats) -> xr.Dataset:
    """A description with another engine's metrics, under names that begin with that engine's."""
    keys = dict(enumerate(METRICS)) | ({TRIPPED_MW: TRIPPED} if TRIPPED in described else {})
    return described.assign(
        {f"{engine}_{key}": described[key].copy(data=metrics[..., i]) for i, key in keys.items()}
    )
