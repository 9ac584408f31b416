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
        """RoCoF, nadir and settling by trial and area. A failed simulation gives infinity.

        With `until_s` the simulation stops early, so RoCoF and nadir are only lower bounds.
        """

    @abstractmethod
    def trajectories(self, trials: Trials, time_s: Floats) -> Floats:
        """The signed deviation by trial, area and time."""


class ReducedEngine(Engine):
    """An engine that integrates the reduced model."""

    @abstractmethod
    def integrate(self, model: Model, duration_s: float) -> Floats:
        """By trial and area: the worst RoCoF, the largest deviation, and the last one."""

    @abstractmethod
    def sample(self, model: Model, time_s: Floats) -> Floats:
        """The signed deviation by trial, area and time."""

    def trajectories(self, trials: Trials, time_s: Floats) -> Floats:
        model = self.plant.model(trials)
        return np.where(model.lost[:, :, None], np.nan, self.sample(model, time_s))

    def metrics(self, trials: Trials, until_s: float | None = None) -> Floats:
        self.simulations += len(trials)
        metrics = np.zeros((len(trials), len(self.plant.areas), 3))
        for first in range(0, len(trials), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            metrics[chunk] = self._metrics(self.plant.model(trials[chunk]), until_s)
        return metrics

    def _metrics(self, model: Model, until_s: float | None) -> Floats:
        settling = steady_state_hz(model)
        if until_s is None:
            peaks = self._until_past_nadir(model, settling)
            stays_hz = np.maximum(settling, peaks[..., 2])
            settling = np.where(is_neutral(model, settling), stays_hz, settling)
        else:
            peaks = self.integrate(model, max(until_s, self.problem.study.limits.rocof_window_s))
        nadir = np.maximum(peaks[..., 1], settling) if until_s is None else peaks[..., 1]
        metrics = np.stack([peaks[..., 0], nadir, settling], axis=-1)
        failed = model.lost | ~np.isfinite(peaks).all(axis=-1)
        return np.where(failed[..., None], np.inf, metrics)

    def _until_past_nadir(self, model: Model, settling: Floats) -> Floats:
        """Integrate for the study's duration, and again for longer where the peak is at the end."""
        duration_s = self.problem.study.dynamics.duration_s
        peaks = self.integrate(model, duration_s)
        while True:
            largest, last = peaks[..., 1], peaks[..., 2]
            with np.errstate(invalid="ignore"):
                rising = (last > 0.98 * largest) | (largest < settling)
                unsettled = np.isfinite(settling) & (np.abs(last - settling) > _SETTLED_HZ)
            again = np.flatnonzero((rising & unsettled & ~model.lost).any(axis=1))
            if not len(again) or duration_s >= min(_LONGEST_S, 16 * _slowest_s(model)):
                return peaks
            duration_s *= 3
            peaks[again] = self.integrate(model[again], duration_s)


def _slowest_s(model: Model) -> float:
    """The slowest lag. Once all lags have died away, frequency moves only towards its end value."""
    return max(model.responders.slowest_s, model.motors.time_s)
