"""The `andes` engine: an AC network simulation of each trial, in worker processes."""

import hashlib
from weakref import WeakKeyDictionary

import numpy as np
from joblib import Parallel, delayed

from ....formats.psse.andes_system import generated_code
from ....grid.errors import InputError, listing
from ....grid.frequency import FrequencyData
from ....grid.problem import Problem
from ....grid.record import Flags, Floats
from ...metrics import usage_of
from ...model.coefficients import Plant
from ...model.schemes import scheme_mw
from ...trials import Trials
from ..base import Engine, report_progress
from ..registry import make_engine
from . import controls
from .builder import LARGE_INVERTER_MVA, Builder
from .circuit import Islands
from .loads import served_mw, spilt_mw
from .plan import Outcome, Plan
from .run import OVERLOAD_PU, SAGGING_PU, run

_SAMPLE_S = 0.005
_WORTH_WORKERS = 4
_ROUNDING_MW = 1e-4
_OUTCOMES: WeakKeyDictionary[FrequencyData, dict[bytes, Outcome]] = WeakKeyDictionary()
"""Runs by operating point and event. They last as long as their problem."""


class AndesEngine(Engine):
    """Simulates each distinct operating point and event once. It takes whole commitments only."""

    def __init__(self, problem: Problem, jobs: int = 1) -> None:
        super().__init__(problem, jobs)
        case = problem.case
        if problem.events and not case.lines:
            raise InputError(
                f"The engine `andes` needs a network, and the case '{case.name}' has no lines. "
                "Add them, or use the engine `batch`."
            )
        if case.detailed and problem.frequency.nominal_hz != case.nominal_hz:
            raise InputError(
                f"The detailed models of '{case.name}' are for {case.nominal_hz:g} Hz. "
                "Remove the setting 'system.nominal_hz'."
            )
        self.reduced = make_engine("batch", problem, jobs)
        """The reduced model of the same problem."""
        self._builder = Builder(self.plant)
        self._may_hold = (
            problem.study.andes.hold_voltages is None
            and not self._builder.circuit.has_reactive_data
        )
        self._outcomes = _OUTCOMES.setdefault(problem.frequency, {})

    def metrics(self, trials: Trials, until_s: float | None = None) -> Floats:
        metrics = self.reduced.metrics(trials)
        judged = np.flatnonzero(self.judges(metrics))
        for index, outcome in zip(judged, self.outcomes(trials[judged]), strict=True):
            metrics[index] = measured(outcome, self.plant, trials[[index]])
        return metrics

    def judges(self, reduced_metrics: Floats) -> Flags:
        """By trial, whether ANDES judges it: always, unless the study screens with `batch`."""
        return self.near_a_limit(reduced_metrics) | (not self.problem.study.andes.screen)

    def near_a_limit(self, reduced_metrics: Floats) -> Flags:
        """By trial, whether these metrics are near or over a limit."""
        usage = usage_of(reduced_metrics, self.problem.limits).max(axis=(1, 2), initial=0.0)
        return usage >= self.problem.study.andes.screen_from

    def trajectories(self, trials: Trials, time_s: Floats) -> Floats:
        return np.array([_sampled(outcome, time_s).T for outcome in self.outcomes(trials)])

    def outcomes(self, trials: Trials) -> list[Outcome]:
        """Each trial's run."""
        singles = [trials[[index]] for index in range(len(trials))]
        keys = [self._key(trial) for trial in singles]
        new = {key: t for key, t in zip(keys, singles, strict=True) if key not in self._outcomes}
        for key, trial in list(new.items()):
            if outcome := self._without_machines(trial):
                self._outcomes[key] = outcome
                del new[key]
        if new:
            report_progress(0, len(new))
            generated_code()
            jobs = min(self.jobs, len(new)) if len(new) >= _WORTH_WORKERS else 1
            tasks = (delayed(run)(*self._plans(trial)) for trial in new.values())
            results = Parallel(n_jobs=jobs, return_as="generator", batch_size=1)(tasks)
            for done, (key, outcome) in enumerate(zip(new, results, strict=True), start=1):
                self._outcomes[key] = outcome
                self.simulations += 1
                report_progress(done, len(new))
        return [self._outcomes[key] for key in keys]

    def _plans(self, trial: Trials) -> list[Plan]:
        """A trial's plan, and any that takes over if the network cannot carry the schedule."""
        wanted = [False, True] if self._may_hold else [bool(self.problem.study.andes.hold_voltages)]
        return [self._builder.plan(trial, hold_voltages) for hold_voltages in wanted]

    def _without_machines(self, trial: Trials) -> Outcome | None:
        """The outcome if an island is left with nothing that turns, which ANDES cannot run."""
        problem, islands = self.problem, Islands(self.problem, trial)
        left = (trial.online[0] > 0.5) & ~trial.tripped[0] & (self.plant.inertia > 0)
        turning = problem.fleet.buses[left].any(axis=0) & islands.judged
        bare = islands.judged & ~np.isin(islands.after, islands.after[turning])
        net_mw = np.bincount(islands.after, self.plant.loss_mw(trial)[0] * bare)
        load_mw = np.maximum(served_mw(problem, trial), 0) @ bare
        if load_mw + np.abs(net_mw).sum() > _ROUNDING_MW:
            failure = "no machine is left online to hold the frequency"
            return Outcome.failed(len(self.plant.areas), failure)
        if turning.any():
            return None
        duration_s = problem.study.dynamics.duration_s + problem.study.limits.rocof_window_s
        return Outcome.undisturbed(len(self.plant.areas), duration_s)

    def _key(self, trial: Trials) -> bytes:
        """The same for trials that differ only in their period, or by rounding."""
        parts: list[Floats | Flags] = [
            trial.online,
            trial.output_mw,
            trial.transfer_mw,
            trial.tripped,
        ]
        parts += [
            served_mw(self.problem, trial),
            spilt_mw(self.problem, trial),
            self.plant.loss_mw(trial),
            self.plant.gain_in(trial),
            scheme_mw(self.problem, trial),
        ]
        parts += [p for p in (trial.buses, trial.line_in, trial.line_in_after) if p is not None]
        if self.plant.capped:
            parts += [trial.room_up_mw, trial.room_down_mw]
        values = np.concatenate([np.ravel(part) for part in parts]).round(4) + 0.0
        return hashlib.sha256(values.tobytes()).digest()

    @property
    def assumptions(self) -> list[str]:
        """What the ANDES system has that the case and the study do not say, and what it lacks."""
        problem, builder, settings = self.problem, self._builder, self.problem.study.andes

        def names(flags: Flags) -> str:
            return listing(problem.fleet.units[index].name for index in np.flatnonzero(flags))

        bands = (
            self.plant.responders.dead_band_slope > 1 and self.plant.responders.dead_band_hz.any()
        )
        held = sum(outcome.voltages_held for outcome in self._outcomes.values())
        notes = {
            "the scheduled load includes the losses, and reactive limits are not enforced": True,
            f"active load follows voltage to the power {settings.active_load_exponent:g}": True,
            **dict.fromkeys(builder.circuit.gaps, True),
            f"{names(builder.classical)} are classical machines": builder.classical.any(),
            f"classical machines have {controls.DESCRIPTION}": (
                builder.classical.any() or self.plant.inertia[builder.inverter].any()
            ),
            f"{names(builder.holds_voltage)} hold their bus's voltage, as do all inverter plants "
            f"from {LARGE_INVERTER_MVA:g} MVA": builder.holds_voltage.any(),
            f"{names(builder.inverter)} inject constant power, plus any droop on their area's "
            "frequency": builder.inverter.any(),
            f"the virtual inertia of {names(builder.inverter & (self.plant.inertia > 0))} is a "
            "machine without output": self.plant.inertia[builder.inverter].any(),
            f"{names(builder.modelled)} keep the file's own models, which the study's dead band, "
            "scale and dynamic unit data do not change": builder.modelled.any(),
            f"the transfer functions of {names(builder.has_block)} are stepped beside ANDES's "
            "models, on their area's frequency": builder.has_block.any(),
            f"the transfer functions of {listing(dict.fromkeys(builder.stand_ins.values()))} "
            f"stand in for those models at {listing(builder.stand_ins)}, stepped beside ANDES on "
            "their area's frequency": builder.stand_ins,
            "services inject active power at their providers' buses, on their area's frequency": (
                len(problem.services)
            ),
            "a relay takes its share off each load's active and reactive power, and the load "
            "tripped is counted as scheduled, at the voltage and frequency before the event": (
                problem.study.relay
            ),
            "governors' dead bands are non-step, though the study asks for step": bands,
            "every bus holds its voltage": settings.hold_voltages,
            "every bus holds its voltage in a run that would otherwise start "
            f"below {SAGGING_PU:g} pu, ask a machine for over {OVERLOAD_PU:g} pu of reactive "
            "power, or break down, since the case has no reactive data"
            + (f" ({held} of {len(self._outcomes)} runs)" if held else ""): self._may_hold,
            "only the island that feels an event is judged, and what a split parts from it stays "
            "as it was": problem.grid.has_outages,
        }
        return [f"In ANDES, {note}." for note, applies in notes.items() if applies]


def measured(outcome: Outcome, plant: Plant, trial: Trials) -> Floats:
    """The metrics of one trial's run, by area. All are infinite if it failed."""
    time_s, deviation_hz, settling_hz, failure, *_ = outcome
    if failure:
        return np.full((len(settling_hz), len(plant.problem.limits)), np.inf)
    limits = plant.problem.study.limits
    window_s = limits.rocof_window_s
    samples_s = np.arange(0, time_s[-1] - window_s, _SAMPLE_S)
    curve = _sampled(outcome, samples_s)
    if window_s:
        rocof = (_sampled(outcome, samples_s + window_s) - curve) / window_s
    else:
        rocof = (np.diff(deviation_hz, axis=0) / np.diff(time_s)[:, None])[1:]
    worst = np.abs(rocof[0]) if limits.rocof_measure == "first" else np.abs(rocof).max(axis=0)
    nadir = np.abs(np.vstack([curve, deviation_hz, settling_hz])).max(axis=0)
    metrics = np.stack([worst, nadir, settling_hz], axis=-1)
    if not plant.problem.study.relay:
        return metrics
    fall_hz = np.abs(deviation_hz.min(axis=0, keepdims=True))
    return np.hstack([metrics, plant.relay_metrics(trial, fall_hz)[0]])


def _sampled(outcome: Outcome, time_s: Floats) -> Floats:
    """The deviation by time and area. NaN beyond the run's end."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    if len(outcome.time_s) < 4:
        return np.full((len(time_s), len(outcome.settling_hz)), np.nan)
    smooth = np.delete(np.arange(len(outcome.time_s)), [1, 2])  # the event's own two steps
    points = outcome.time_s[smooth], np.nan_to_num(outcome.deviation_hz[smooth])
    curve = PchipInterpolator if outcome.switched else CubicSpline  # a spline rings at corners
    return curve(*points, extrapolate=False)(time_s)
