"""What frequency services and relays add to the constraints of the loop."""

from dataclasses import replace

import numpy as np

from ...dynamics.engines.base import Engine
from ...dynamics.metrics import NADIR, TRIPPED_MW
from ...dynamics.model.schemes import allowances_mw, relay_mw
from ...dynamics.trials import Trials
from ...grid.record import Flags, Floats
from ...grid.services import OUTSIDE

_PROBE_SHARE = 0.02
"""Of the disturbance: the amount of a service that is added, to learn what it is worth."""
_ROUNDING_MW = 1e-3


def providers_in(engine: Engine, trial: Trials, buses: Flags) -> Floats:
    """By service and provider, the share of an amount that acts at some buses in one trial."""
    problem, services = engine.problem, engine.problem.services
    units = ~trial.tripped[0] * (problem.fleet.buses @ buses)
    outside = services.outside_buses @ buses
    return services.eligible * np.column_stack([np.tile(units, (len(outside), 1)), outside])


def instant_shares(engine: Engine, sign: float) -> Floats:
    """By service, the share that answers a disturbance of this sign at its first instant."""
    schemes = engine.plant.schemes
    waits = schemes.trigger_hz + schemes.delay_s + schemes.delivery_s > 0
    return (schemes.head_start * ~waits * (schemes.sign == sign))[: len(engine.problem.services)]


def steady_shares(engine: Engine, sign: float, settling_hz: float, deepest_hz: float) -> Floats:
    """By service, the most that it gives for good at a deviation, after none beyond the deepest."""
    schemes = engine.plant.schemes
    acts = (schemes.sign == sign) & np.isinf(schemes.end_s) & (schemes.trigger_hz <= deepest_hz)
    share = (settling_hz - schemes.from_hz) / np.maximum(schemes.width_hz, 1e-9)
    return (acts * share.clip(0, 1))[: len(engine.problem.services)]


def relay_relief(
    engine: Engine, trial: Trials, buses: Flags, seen: Floats | None
) -> tuple[float, float]:
    """For a deficit at some buses: the most load that relays may trip, and the deepest settling.

    All of an island settles at one frequency, so every stage above it has tripped everywhere. With
    the metrics `seen` in the trial, by area, no more is counted on than tripped there.
    """
    problem = engine.problem
    if not problem.study.relay:
        return 0.0, np.inf
    at_hz, allowed_mw = _settings_hz(engine), float(allowances_mw(problem)[trial.event[0]])
    most_mw = min(allowed_mw, (relay_mw(problem, replace(trial, shed_mw=None)) @ buses).sum())
    if seen is None:  # any load with a price may have been shed before
        trial = replace(trial, shed_mw=problem.most_shed_mw[trial.period])
    elif np.isfinite(seen[:, NADIR]).all():
        most_mw = min(most_mw, float(seen[:, TRIPPED_MW].sum()))
    so_far_mw = relay_mw(problem, trial)[0] @ buses @ (at_hz[:, None] <= at_hz)
    return most_mw, at_hz[so_far_mw > allowed_mw + _ROUNDING_MW].min(initial=np.inf)


def _settings_hz(engine: Engine) -> Floats:
    return np.array([relay.at_hz for relay in engine.problem.study.relay])


def with_allowed_stages(engine: Engine, trials: Trials) -> Trials:
    """The trials with only those relay stages armed that may trip in every area.

    A stage that trips arrests the fall just past its setting, and so hides how much is lacking.
    """
    problem, at_hz = engine.problem, _settings_hz(engine)
    so_far_mw = relay_mw(problem, trials).sum(axis=2) @ (at_hz[:, None] <= at_hz)
    return replace(trials, armed=so_far_mw <= allowances_mw(problem)[trials.event, None] + 1e-6)


class ServiceProbes:
    """Of one trial: a little more of each service in each area, from its largest provider there."""

    def __init__(self, engine: Engine, trial: Trials, share: float = _PROBE_SHARE) -> None:
        problem, self._trial = engine.problem, trial
        felt = np.ones(problem.grid.network.size, bool) if trial.buses is None else trial.buses[0]
        self._present = providers_in(engine, trial, felt)
        self._step_mw = max(share * np.abs(engine.plant.loss_mw(trial)).sum(), 1e-3)
        area = np.append(engine.plant.unit_area, OUTSIDE)
        size_mw = np.append(problem.fleet.upper_mw[trial.period[0]], 0.0) + 1.0
        self._groups: list[tuple[int, Flags, int]] = []
        for k, present in enumerate(self._present):
            for place in np.unique(area[present > 0]):
                alike = (area == place) & (present > 0)
                self._groups.append((k, alike, int((alike * size_mw).argmax())))

    def __len__(self) -> int:
        return len(self._groups) + 1

    def trials(self) -> Trials:
        """The trial itself, and then the probes."""
        probes = self._trial[np.zeros(len(self), dtype=np.intp)]
        assert probes.service_mw is not None
        for held_mw, (k, _, provider) in zip(probes.service_mw[1:], self._groups, strict=True):
            held_mw[k, provider] += self._step_mw
        return probes

    def weights(self, bearable: Floats) -> Floats:
        """By service and provider, what 1 MW adds to the bearable disturbance."""
        weights = np.zeros(self._present.shape)
        slopes = (bearable[1:] - bearable[0]) / self._step_mw
        for slope, (k, alike, provider) in zip(slopes, self._groups, strict=True):
            weights[k, alike] = slope * self._present[k, alike] / self._present[k, provider]
        return weights * (np.abs(weights) * self._step_mw > 1e-7)
