"""The `batch` engine: sorts trials by the step that they need, and feeds the compiled kernel."""

from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import partial
from math import ceil

import numpy as np

from ....grid.record import Floats, Ints
from ...model.areas import Model, dense
from ...trials import Trials
from .. import scipy as scipy_engine
from ..base import ReducedEngine
from . import area_kernel as kernel

_TRIALS_IN_A_CALL = 4 * kernel.LANES
_TRIALS_IN_A_SHARE = 1024
_LONGEST_STEP_S = 0.025
_STEP_BAND_STEP_S = 0.004
_SHORTEST_STEP_S = 1e-4
"""A trial that needs a shorter step is stiff, and goes to an implicit method."""
_RADIANS_PER_STEP = 0.25
_DECAY_PER_STEP = 0.5
_NO_RECORD = np.empty((0, 0))


class BatchEngine(ReducedEngine):
    """Fixed-step RK4 over many trials at once. A trial's result does not depend on its company."""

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
        limits = self.problem.study.limits
        window_s, sliding = limits.rocof_window_s, limits.rocof_measure == "sliding"
        span_s = window_s or 1.0
        per_span = _steps_per_span(model, span_s)
        batch, fleet = _for_the_kernel(model)
        original = _originals(batch)
        peaks = np.empty((*model.damping.shape, 3))

        def run(trials: Ints) -> None:
            count = per_span[trials[0]]
            step_s = span_s / count
            if step_s < _SHORTEST_STEP_S:
                peaks[trials] = [scipy_engine.peaks(model[i], limits, duration_s) for i in trials]
                return
            steps, window = ceil(duration_s / step_s - 1e-6), int(count) if window_s else 0
            kernel.integrate(
                batch, fleet, trials, step_s, steps, window, sliding, peaks, _NO_RECORD
            )

        blocks, distinct = [], np.unique(original)
        for count in np.unique(per_span[distinct])[::-1]:
            alike = distinct[per_span[distinct] == count]
            blocks += np.split(alike, range(_TRIALS_IN_A_CALL, len(alike), _TRIALS_IN_A_CALL))
        if self.jobs > 1 and len(blocks) > 1:
            with ThreadPoolExecutor(self.jobs) as pool:
                list(pool.map(run, blocks))
        else:
            for block in blocks:
                run(block)
        return peaks[original]

    def sample(self, model: Model, time_s: Floats) -> Floats:
        batch, fleet = _for_the_kernel(model)
        curves, peaks = [], np.empty((*model.damping.shape, 3))
        for trial, per_second in enumerate(_steps_per_span(model, 1.0)):
            if 1 / per_second < _SHORTEST_STEP_S:
                curves.append(scipy_engine.deviation(model[trial], time_s))
                continue
            steps, only = ceil(time_s[-1] * per_second), np.array([trial])
            record = np.empty((steps + 1, model.damping.shape[1]))
            kernel.integrate(batch, fleet, only, 1 / per_second, steps, 0, False, peaks, record)
            grid = np.arange(steps + 1) / per_second
            curves.append(np.array([np.interp(time_s, grid, area) for area in record.T]))
        return np.array(curves)


def _steps_per_span(model: Model, span_s: float) -> Floats:
    """Steps into which each trial must divide `span_s`, from a short ladder so that many agree.

    The step follows the fastest inter-area swing, bounded by the Frobenius-like norm of the
    swing matrix, and the fastest decay.
    """
    units = model.responders
    swing = 2 * np.pi * model.inverse_inertia @ model.stiffness
    fastest_swing = np.abs(np.einsum("bij,bji->b", swing, swing)) ** 0.25
    stepped = units.dead_band_slope > 1 and units.dead_band_hz.any()
    in_area = np.eye(model.damping.shape[1])[units.area]
    gain = model.gain * np.where(units.dead_band_hz > 0, units.dead_band_slope, 1.0)
    lag_rate = np.divide(1, units.time_s, out=np.zeros_like(units.time_s), where=units.time_s > 0)
    mobility = np.einsum("baa->ba", model.inverse_inertia)
    at_once = model.damping + model.motor_gain + (gain * units.fast_share) @ in_area
    governor_swing = np.sqrt((mobility * ((gain * lag_rate) @ in_area)).sum(axis=1))
    fastest_decay = np.maximum(
        (mobility * at_once).sum(axis=1), max(lag_rate.max(initial=0), 1 / model.motor_time_s)
    )
    per_second = np.maximum.reduce(
        [
            np.hypot(fastest_swing, governor_swing) / _RADIANS_PER_STEP,
            fastest_decay / _DECAY_PER_STEP,
            np.full(len(model), 1 / (_STEP_BAND_STEP_S if stepped else _LONGEST_STEP_S)),
        ]
    )
    rung = np.ceil(4 * np.log2(np.maximum(span_s * per_second, 1.0)) - 1e-9)
    return np.ceil(2 ** (rung / 4))


def _for_the_kernel(model: Model) -> tuple[kernel.Batch, kernel.Fleet]:
    """The kernel's input. Without caps, a group of responders acts as one."""
    units = model.responders
    traits = np.column_stack([units.area, units.time_s, units.fast_share, units.dead_band_hz])
    traits, group = np.unique(traits, axis=0, return_inverse=True)
    responses = [model.gain, model.room_up_mw, model.room_down_mw]
    if np.isinf(model.room_up_mw).all() and np.isinf(model.room_down_mw).all():
        gain = model.gain @ np.eye(len(traits))[group]
        responses, group = [gain, *np.full((2, *gain.shape), np.inf)], np.arange(len(traits))
    coefficients = (
        model.inverse_inertia.reshape(len(model), -1),
        model.stiffness.reshape(len(model), -1),
        model.damping + model.motor_gain,
        model.motor_gain * (1 - model.motor_steady_share),
        model.disturbance_mw,
        *responses,
    )
    area, time_s, fast_share, dead_band_hz = traits.T.copy()
    members = np.argsort(group, kind="stable")
    fleet = kernel.Fleet(
        members=members,
        first=np.searchsorted(group[members], np.arange(len(traits) + 1)),
        area=area.astype(np.intp),
        lag_rate=np.divide(1, time_s, out=np.zeros_like(time_s), where=time_s > 0),
        fast_share=fast_share,
        dead_band_hz=dead_band_hz,
        dead_band_slope=float(units.dead_band_slope),
        motor_rate=1 / model.motor_time_s,
    )
    return kernel.Batch(*map(dense, coefficients)), fleet


def _originals(batch: kernel.Batch) -> Ints:
    """For each trial, the first that is equal to it but for rounding. Like units make many."""
    bits = np.concatenate(batch, axis=1).view(np.int64)
    bits += 1 << 11
    bits >>= 12
    keys = bits.view(f"V{bits.itemsize * bits.shape[1]}").ravel()
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    return first[kind]
