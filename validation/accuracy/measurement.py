"""Each approximation against the reference, at some operating points."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from pyomo.core import Constraint, Var

from ...coupling.methods import embedded_constraints as exposures
from ...coupling.methods.embedded_constraints import Disturbance
from ...dynamics.approximations.bernstein import Bernstein
from ...dynamics.approximations.segments import choose_spline, hull_rows
from ...dynamics.approximations.swing import Approximation, Swing, swing_of
from ...dynamics.metrics import NADIR
from ...dynamics.model.coefficients import Plant
from ...grid.errors import InputError
from ...grid.problem import Problem
from ...grid.record import Floats
from ...grid.schedule import Schedule
from ...grid.settings.approximation import EMBEDDED_METHODS
from ...uc.formulation.frequency.exposure import Exposure
from ...uc.formulation.model import UnitCommitment
from ..verification.completion import bare_schedule
from .optimism import Found, most_optimistic
from .reference import Reference, reference

CHOSEN = "bernstein, chosen segments"
_STARTS = 2


class Size(NamedTuple):
    """What the nadir limit of one disturbance adds to the MILP."""

    constraints: int
    columns: int
    binaries: int


@dataclass(frozen=True, eq=False)
class Point:
    """One disturbance at one operating point."""

    loss: Disturbance
    truth: Swing
    true: Reference
    approximations: dict[str, Approximation]

    @property
    def saturates(self) -> bool:
        """Whether some valve reaches its cap."""
        asked_mw = self.truth.gain * self.truth.seen_hz(self.true.nadir_hz)
        return bool((asked_mw > 1.001 * self.truth.room_mw + 1e-6).any())

    def nadir_hz(self, name: str) -> float:
        """An approximation's nadir."""
        return float(estimate_hz(self.approximations[name], self.loss.swing)[0])


def estimate_hz(approximation: Approximation, swing: Swing) -> Floats:
    """The nadir as a method's constraints see it. They include the steady state, which is exact."""
    return np.maximum(approximation.nadir_hz(swing), swing.settling_hz())


class Measurement:
    """Makes the points of one problem, and measures on them."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._plant = problem, Plant(problem)
        self._model = UnitCommitment(problem)
        self._duration_s = problem.study.dynamics.duration_s

    def _exposure(self, loss: Disturbance) -> Exposure:
        return exposures.exposure_to(self._model, self._plant, loss)

    def _point(self, loss: Disturbance, truth: Swing) -> Point:
        """With the approximations that the MILP would use for this disturbance."""
        exposure = self._exposure(loss)
        fits = {name: exposures.approximation_for(name, exposure) for name in EMBEDDED_METHODS}
        return Point(loss, truth, reference(truth, 0, self._duration_s), fits)

    def along(self, schedule: Schedule) -> list[Point]:
        """The worst disturbance of each period that has one."""
        losses = (
            _deepest(exposures.losses_in(self._plant, schedule, period))
            for period in range(self.problem.time.periods)
        )
        return [self._point(loss, self._truth(loss)) for loss in losses if loss]

    def _truth(self, loss: Disturbance) -> Swing:
        return swing_of(self._plant, loss.trial, loss.island)[0]

    def whole_fleet(self, period: int) -> Point:
        """Every unit online with unlimited headroom. What trips is at its full output or rating."""
        problem = self.problem
        ratings_mw = [max(link.range_mw, key=abs) for link in problem.case.links]
        whole = bare_schedule(problem, 1.0 * problem.fleet.available, problem.fleet.upper_mw.copy())
        schedule = replace(
            whole, transfer_mw=np.tile(np.array(ratings_mw, dtype=float), (problem.time.periods, 1))
        )
        losses = [
            replace(loss, swing=loss.swing.uncapped())
            for loss in exposures.losses_in(self._plant, schedule, period)
        ]
        if (loss := _deepest(losses)) is None:
            raise InputError(
                f"In period {period + 1} no contingency upsets the balance of an island that keeps "
                "some inertia. Choose another period, or add a contingency."
            )
        return self._point(loss, self._truth(loss).uncapped())

    def sweep(self, base: Point, factors: Floats) -> list[Point]:
        """The base under each row of factors. The hyperplanes are fitted to these very points."""
        seen, truths = base.loss.swing.scaled(*factors.T), base.truth.scaled(*factors.T)
        settings = self.problem.study.approximation
        fits = {n: exposures.APPROXIMATIONS[n](settings, lambda: seen) for n in EMBEDDED_METHODS}
        return [
            Point(
                replace(base.loss, swing=seen[[index]]),
                truths[[index]],
                reference(truths, index, self._duration_s),
                dict(fits),
            )
            for index in range(len(factors))
        ]

    def size(self, point: Point, approximation: Approximation) -> Size:
        """Counted on the block itself, built with a limit that the whole fleet can meet."""
        exposure = self._exposure(point.loss)
        limit_hz = 1.05 * float(approximation.nadir_hz(exposure.fleet.uncapped())[0]) + 1e-3
        if limit_hz < self.problem.limits[NADIR] < np.inf:
            limit_hz = float(self.problem.limits[NADIR])
        block = exposures.nadir_constraints(exposure, approximation, limit_hz).block
        columns = list(block.component_data_objects(Var))
        count = sum(1 for _ in block.component_data_objects(Constraint))
        return Size(count, len(columns), sum(column.is_binary() for column in columns))

    def choose_segments(self, points: Sequence[Point]) -> Bernstein:
        """The smallest spline over the study's horizon that meets the target at every point."""
        study, groups = self.problem.study, []
        for island in {point.loss.island for point in points}:
            own = [point for point in points if point.loss.island == island]
            swing = Swing.join([point.loss.swing for point in own])
            groups.append((swing, swing.settling_hz(), [point.true.nadir_hz for point in own]))

        def error(spline: Bernstein) -> float:
            return max(
                np.abs(np.maximum(spline.nadir_hz(swing), settling_hz) / true_hz - 1).max()
                for swing, settling_hz, true_hz in groups
            )

        probe = Bernstein(study.approximation.segments_s, 3, 1)
        node_rows = self.size(points[0], probe).constraints - hull_rows(len(probe.segments_s), 3, 1)
        target, horizon_s = study.accuracy.target_error, sum(probe.segments_s)
        return choose_spline(error, target, horizon_s, node_rows / probe.size)

    def search(self, base: Point, points: Sequence[Point], factors: Floats, name: str) -> Found:
        """An approximation's most optimistic point in the box, from the worst ones of a sweep."""
        settings = self.problem.study.accuracy
        swept = sorted(
            Found(point.nadir_hz(name) / point.true.nadir_hz - 1, *pair)
            for point, pair in zip(points, factors.tolist(), strict=True)
        )
        box = np.array([settings.inertia_range, settings.droop_range])
        estimate = partial(_scaled_estimate_hz, points[0].approximations[name], base.loss.swing)
        return most_optimistic(base.truth, estimate, box, swept[:_STARTS], self._duration_s)


def _scaled_estimate_hz(of: Approximation, base: Swing, inertia: Floats, droop: Floats) -> Floats:
    return estimate_hz(of, base.scaled(inertia, droop))


def _deepest(losses: Iterable[Disturbance]) -> Disturbance | None:
    """The disturbance with the deepest nadir, of those that leave some inertia."""
    spline = Bernstein((1, 2, 3, 6, 9, 12, 24))
    return max(
        (loss for loss in losses if loss.swing.inertia.any()),
        key=lambda loss: estimate_hz(spline, loss.swing)[0],
        default=None,
    )
