"""What every simulator offers, and what the engines of the reduced model share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextvars import ContextVar

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Flags, Floats
from ..model.balance import Model, is_neutral, steady_state_hz
from ..model.coefficients import Plant
from ..trials import Trials

_CHUNK = 1024
_LONGEST_S = 2000.0
_SETTLED_HZ = 1e-4
FALL, PICKUPS = 3, 4
"""Positions in what `ReducedEngine.integrate` gives."""

Watcher = Callable[[int, int], None]
"""Is told how many simulations of a slow batch are done, and how many there are."""
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def watch(watcher: Watcher | None) -> None:
    """Have slow engines in this thread report their progress from now on."""
    _watcher.set(watcher)


def report_progress(done: int, total: int) -> None:
    """Tell the watcher, if there is one."""
    if watcher := _watcher.get():
        watcher(done, total)


class Engine(ABC):
    """A simulator for one problem."""

    def __init__(self, problem: Problem, jobs: int = 1) -> None:
        self.problem, self.jobs = problem, jobs
        self.plant = Plant(problem)
        self.simulations = 0
        """How many trials it has simulated."""

    def limits(self, trial: Trials, areas: Flags) -> Floats:
        """By metric, what the reduced model must keep to in these areas, in one trial."""
        return self.problem.limits

    @abstractmethod
    def metrics(self, trials: Trials, until_s: float | None = None) -> Floats:
        """The metrics by trial and area. A failed simulation gives infinity.

        With `until_s` the simulation stops early, so RoCoF and nadir are only lower bounds.
        """

    @abstractmethod
    def trajectories(self, trials: Trials, time_s: Floats) -> Floats:
        """The signed deviation by trial, area and time."""


class ReducedEngine(Engine):
    """An engine that integrates the reduced model."""

    @abstractmethod
    def integrate(self, model: Model, duration_s: float) -> Floats:
        """By trial and area: the worst RoCoF, the largest deviation, and the last one.

        With services or relays, the deepest fall follows, and the time at which each picked up.
        """

    @abstractmethod
    def sample(self, model: Model, time_s: Floats) -> Floats:
        """The signed deviation by trial, area and time."""

    def trajectories(self, trials: Trials, time_s: Floats) -> Floats:
        model = self.plant.model(trials)
        return np.where(model.lost[:, :, None], np.nan, self.sample(model, time_s))

    def metrics(self, trials: Trials, until_s: float | None = None) -> Floats:
        self.simulations += len(trials)
        metrics = np.zeros((len(trials), len(self.plant.areas), len(self.problem.limits)))
        for first in range(0, len(trials), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            metrics[chunk] = self._metrics(trials[chunk], until_s)
        return metrics

    def _metrics(self, trials: Trials, until_s: float | None) -> Floats:
        model, study = self.plant.model(trials), self.problem.study
        duration_s = study.dynamics.duration_s if until_s is None else until_s
        peaks = self.integrate(model, max(duration_s, study.limits.rocof_window_s))
        settling = steady_state_hz(final := _after(model, peaks))
        nadir = peaks[..., 1]
        if until_s is None:
            self._go_past_nadir(model, peaks, settling)
            stays = is_neutral(final := _after(model, peaks), settling)
            settling = np.where(stays, np.maximum(settling, peaks[..., 2]), settling)
            nadir = np.maximum(peaks[..., 1], settling)
        metrics = np.stack([peaks[..., 0], nadir, settling], axis=-1)
        if stages := len(study.relay):
            set_hz = np.isfinite(peaks[..., -stages:]) * model.schemes.trigger_hz[-stages:]
            fall_hz = np.maximum(peaks[..., FALL], set_hz.max(axis=-1) * (1 + 1e-9))
            if until_s is None:
                fall_hz = np.maximum(fall_hz, np.where(final.island_deficit_mw > 0, settling, 0))
            metrics = np.concatenate([metrics, self.plant.relay_metrics(trials, fall_hz)], axis=-1)
        failed = model.lost | ~np.isfinite(peaks[..., :PICKUPS]).all(axis=-1)
        return np.where(failed[..., None], np.inf, metrics)

    def _go_past_nadir(self, model: Model, peaks: Floats, settling: Floats) -> None:
        """Integrate again for longer, and mend both arrays, wherever the worst may yet come."""
        duration_s = self.problem.study.dynamics.duration_s
        while duration_s < _LONGEST_S:
            largest, last = peaks[..., 1], peaks[..., 2]
            with np.errstate(invalid="ignore"):
                rising = (last > 0.98 * largest) | (largest < settling)
                unsettled = np.isfinite(settling) & (np.abs(last - settling) > _SETTLED_HZ)
            goes_on = rising & unsettled & (duration_s < 16 * _slowest_s(model))
            if model.schemes.size:
                goes_on |= _will_switch(model, peaks, settling, duration_s)
            if not len(again := np.flatnonzero((goes_on & ~model.lost).any(axis=1))):
                return
            duration_s *= 3
            peaks[again] = self.integrate(model[again], duration_s)
            settling[again] = steady_state_hz(_after(model[again], peaks[again]))


def _after(model: Model, peaks: Floats) -> Model:
    """The model of the steady state that a simulation leads to."""
    return model.picked_up(peaks[..., PICKUPS:].swapaxes(1, 2)) if model.schemes.size else model


def _will_switch(model: Model, peaks: Floats, settling: Floats, duration_s: float) -> Flags:
    """By trial and area: a scheme has changed too lately to show its effect, or has yet to."""
    schemes, pickup_s = model.schemes, peaks[..., PICKUPS:]
    last_s = schemes.delay_s + np.where(np.isinf(schemes.end_s), schemes.delivery_s, schemes.end_s)
    recent = np.isfinite(pickup_s) & (pickup_s + last_s > duration_s / 2)
    towards = schemes.sign * _after(model, peaks).island_deficit_mw[..., None] > 0
    due = np.isinf(pickup_s) & towards & (schemes.trigger_hz < settling[..., None])
    return ((recent | due) * model.scheme_mw.swapaxes(1, 2)).sum(axis=-1) > 0


def _slowest_s(model: Model) -> float:
    """The slowest lag. Once all lags have died away, frequency moves only towards its end value."""
    return max(model.responders.slowest_s, model.motors.time_s)
