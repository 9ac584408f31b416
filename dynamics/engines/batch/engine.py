"""The `batch` engine: sorts trials by the step that they need, and feeds a compiled kernel."""

from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import cached_property, partial
from math import ceil

import numpy as np

from ....grid.record import Floats, Ints
from ...model.areas import AreaModel
from ...model.balance import Model
from ...model.rotors import RotorModel
from ...trials import Trials
from .. import scipy as scipy_engine
from ..base import PICKUPS, ReducedEngine
from .areas import AreaBatch
from .lanes import Run
from .rotors import Grouping, RotorBatch
from .simd import LANES
from .valves import numbered

_TRIALS_IN_A_CALL = 4 * LANES
_TRIALS_IN_A_SHARE = 1024
_STEP_BAND_STEP_S = 0.004
_SCHEME_STEP_S, _SCHEME_DECAY_PER_STEP = 0.01, 0.6
_INSTANT_S = 1e-7
_SHORTEST_STEP_S = 1e-4
"""A trial that needs a shorter step is stiff, and goes to an implicit method."""
_FINER_FOR_CURVES = 4
"""A curve is interpolated linearly between its steps."""
_NO_RECORD = np.empty((0, 0))


class BatchEngine(ReducedEngine):
    """Fixed steps over many trials at once. A trial's result does not depend on its company."""

    @cached_property
    def _grouping(self) -> Grouping:
        plant = self.plant
        return Grouping(plant.rotors, plant.responders, plant.gain, plant.motors)

    def _batch(self, model: Model) -> AreaBatch | RotorBatch:
        assert isinstance(model, AreaModel | RotorModel)
        if isinstance(model, AreaModel):
            return AreaBatch(model)
        return RotorBatch(model, self._grouping)

    def metrics(self, trials: Trials, until_s: float | None = None) -> Floats:
        """In a large batch each thread takes whole shares, so that it builds their models too."""
        if self.jobs < 2 or len(trials) < 2 * self.jobs * _TRIALS_IN_A_SHARE:
            return super().metrics(trials, until_s)
        self.simulations += len(trials)
        alone = copy(self)
        alone.jobs = 1
        shares = [
            trials[first : first + _TRIALS_IN_A_SHARE]
            for first in range(0, len(trials), _TRIALS_IN_A_SHARE)
        ]
        with ThreadPoolExecutor(self.jobs) as pool:
            return np.concatenate(list(pool.map(partial(alone.metrics, until_s=until_s), shares)))

    def integrate(self, model: Model, duration_s: float) -> Floats:
        limits, batch = self.problem.study.limits, self._batch(model)
        window_s, sliding = limits.rocof_window_s, limits.rocof_measure == "sliding"
        span_s = window_s or 1.0
        per_span = _steps_per_span(model, batch, span_s)
        original = _originals(batch)
        peaks = _blank_peaks(model)

        def integrate_alike(trials: Ints) -> None:
            count = int(per_span[trials[0]])
            step_s = span_s / count
            if step_s < _SHORTEST_STEP_S:
                peaks[trials] = [scipy_engine.peaks(model[i], limits, duration_s) for i in trials]
                return
            run = Run(step_s, ceil(duration_s / step_s - 1e-6), count if window_s else 0, sliding)
            for first in range(0, len(trials), LANES):
                batch.integrate(trials[first : first + LANES], run, peaks, _NO_RECORD)

        blocks, distinct = [], np.unique(original)
        for count in np.unique(per_span[distinct])[::-1]:
            alike = distinct[per_span[distinct] == count]
            blocks += np.split(alike, range(_TRIALS_IN_A_CALL, len(alike), _TRIALS_IN_A_CALL))
        if self.jobs > 1 and len(blocks) > 1:
            with ThreadPoolExecutor(self.jobs) as pool:
                list(pool.map(integrate_alike, blocks))
        else:
            for block in blocks:
                integrate_alike(block)
        if model.schemes.size and not window_s:
            # A step sees the mean of a service's ramp, but at the first instant it gives nothing.
            instant = _blank_peaks(model)
            for pack in np.split(distinct, range(LANES, len(distinct), LANES)):
                batch.integrate(pack, Run(_INSTANT_S, 0, 0, False), instant, _NO_RECORD)
            peaks[distinct, :, 0] = np.maximum(instant[distinct, :, 0], peaks[distinct, :, 0])
        return peaks[original]

    def sample(self, model: Model, time_s: Floats) -> Floats:
        batch, curves, peaks = self._batch(model), [], _blank_peaks(model)
        for trial, per_second in enumerate(_steps_per_span(model, batch, 1.0)):
            if 1 / per_second < _SHORTEST_STEP_S:
                curves.append(scipy_engine.deviation(model[trial], time_s))
                continue
            per_second *= _FINER_FOR_CURVES
            steps = ceil(time_s[-1] * per_second)
            record = np.empty((steps + 1, model.damping.shape[1]))
            batch.integrate(np.array([trial]), Run(1 / per_second, steps, 0, False), peaks, record)
            grid = np.arange(steps + 1) / per_second
            curves.append(np.array([np.interp(time_s, grid, area) for area in record.T]))
        return np.array(curves)


def _blank_peaks(model: Model) -> Floats:
    return np.empty((*model.damping.shape, model.schemes.size + PICKUPS - (not model.schemes.size)))


def _steps_per_span(model: Model, batch: AreaBatch | RotorBatch, span_s: float) -> Floats:
    """Steps into which each trial must divide `span_s`, from a short ladder so that many agree."""
    per_second = np.maximum(batch.steps_per_s(), model.responders.is_stepped / _STEP_BAND_STEP_S)
    if (schemes := model.schemes).size:
        gain = model.scheme_mw.sum(axis=2) @ np.divide(
            1, schemes.width_hz, out=np.zeros(schemes.size), where=schemes.width_hz > 0
        )
        feedback = gain / np.maximum(batch.least_inertia(), 1e-9) / _SCHEME_DECAY_PER_STEP
        per_second = np.maximum(per_second, np.maximum(feedback, 1 / _SCHEME_STEP_S))
    rung = np.ceil(4 * np.log2(np.maximum(span_s * per_second, 1.0)) - 1e-9)
    return np.ceil(2 ** (rung / 4))


def _originals(batch: AreaBatch | RotorBatch) -> Ints:
    """For each trial, the first that is equal to it but for rounding. Like units make many."""
    bits = np.concatenate([*batch.coefficients, *batch.valves[:3]], axis=1).view(np.int64)
    bits += 1 << 11
    bits >>= 12
    kind, first = numbered([row.tobytes() for row in bits])
    return first[kind]
