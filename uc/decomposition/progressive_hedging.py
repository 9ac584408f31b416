"""Progressive hedging (Rockafellar and Wets) on scenario MILPs, with an L1 penalty.

This is Algorithm 1 of Liu, Liu and Zhang (doi:10.35833/MPCE.2023.000019). In each round every
scenario s minimises

    its cost of both stages + w_s @ x + sum(rho / 2 * |x - mean|)

and then w_s += rho * (x_s - new mean), until the plans lie within a tolerance of the last mean.
Reserves are measured as shares of their range, so that they weigh like statuses.

The multipliers w_s average zero. So the scenarios' proven bounds, with the multipliers but without
the penalty and the heuristic cuts, average to a Lagrangian lower bound (Gade et al.).
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from math import inf, nan
from typing import Any

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ..solvers.journal import current_journal, digest
from ..solvers.matrix_model import Program
from ..solvers.outcome import Outcome
from .benders_master import BendersMaster
from .contested import contested_form
from .pool import Pool
from .relaxed_hedging import decision_costs
from .subproblem import Subproblem

_ROUNDS = 10
_GROWTH = 1.5
"""Of a disputed status's rho, each round. It breaks cycles, and lets a rare scenario be heard."""
_STEADY = 3
"""A status is held once all scenarios have given it one value for this many rounds."""
_ROUND_GAP, _NODES = 0.01, 20
"""A round's plans are only votes, so its MILPs stop early."""
_BOUND_STEP = 0.25
_BOUND_PATIENCE = 2
_QUORUM = 1e-6
"""A plan is made of the votes by running each unit that any scenario runs."""
_ROUNDS_SHARE = 0.7
"""Of the time left. The rest is for the contested statuses."""


@dataclass
class _Rounds:
    """Where the rounds stand."""

    multipliers: Floats
    """By subproblem and decision."""
    rho: Floats
    mean: Floats
    """Empty before the first round."""
    steady: Floats
    """By status, for how many rounds all scenarios have given it its present value."""
    done: int = 0
    idle_bounds: int = 0
    """How often the bound has failed to rise."""
    finished: bool = False


class ProgressiveHedging:
    """The best first stage and the best bound, and the search for better ones."""

    def __init__(self, problem: Problem, deadline: float, report: Callable[[float], None]) -> None:
        self._problem, self._deadline, self._report = problem, deadline, report
        self._settings, self._gap = problem.study.stochastic, problem.study.solve.gap
        self.best: Floats | None = None
        """Its statuses and reserves."""
        self.cost = inf
        """Its expected cost, with the price of any heuristic cut that it violates."""
        self.lower_bound = -inf
        """An infinite bound proves that there is no schedule."""
        self.disagreement = nan
        """The expected L1 distance of the last round's plans from the mean before them."""
        self.assumptions: list[str] = []
        """How the last call reached its first stage."""
        self._bounding: Floats = np.zeros(0)
        """The multipliers of the best bound."""
        self._origin = ""

    def solve(self, subproblems: Sequence[Subproblem], chances: Floats, jobs: int) -> None:
        """Find a first stage. A later call may have further cuts, and starts from these prices."""
        self._begin(subproblems, chances, jobs)
        self._resume()
        now = time.monotonic()
        until = now + _ROUNDS_SHARE * (self._deadline - now)
        while not self._rounds.finished and self._ending() is None and self._hedge(until):
            self._try_votes(self._rounds.mean, "the scenarios' votes")
            self._checkpoint()
        if self.lower_bound == inf:
            return
        ending = self._ending() or "a scenario's MILP gave no plan within its limits"
        if not self._rounds.finished:
            self._finish()
        self.assumptions = [self._account(ending)] if self.best is not None else []

    def _begin(self, subproblems: Sequence[Subproblem], chances: Floats, jobs: int) -> None:
        self._pool, sub = Pool(subproblems, chances, jobs), subproblems[0]
        self._key = digest("progressive", *(digest(*s.program.arrays()) for s in subproblems))
        self._rules = BendersMaster(subproblems, chances, self._problem.time.span)
        self._rules.adopt_constraints(subproblems, proving=False)
        self._tried = set[bytes]()
        self.best, self.cost, self.disagreement = None, inf, nan
        if not len(self._bounding):
            self._bounding = np.zeros((len(chances), sub.decisions))
        rho = self._settings.rho * decision_costs(self._problem, sub)
        self._rounds = _Rounds(self._bounding, rho, np.zeros(0), np.zeros(sub.statuses))
        self._range = np.maximum(sub.program.upper[sub.first[: sub.decisions]], 1.0)

    def _ending(self) -> str | None:
        """Why the rounds are over, if they are."""
        most = _ROUNDS if self._settings.rounds is None else self._settings.rounds
        if self.disagreement < self._settings.tolerance:
            return "the scenarios agreed"
        if self._within_gap():
            return "the gap was closed"
        return "`stochastic.rounds` allows no more" if self._rounds.done > most else None

    def _within_gap(self) -> bool:
        return self.cost < inf and self.cost - self.lower_bound <= self._gap * abs(self.cost)

    def _hedge(self, until: float) -> bool:
        """One round. False if some scenario has no plan."""
        pool, state, statuses = self._pool, self._rounds, self._pool.subproblems[0].statuses

        def penalised(index: int, sub: Subproblem) -> Program:
            program = sub.program.priced(sub.first[: sub.decisions], state.multipliers[index])
            if not state.done:
                return program
            drawn = sub.drawn_to(program, state.mean, state.rho / 2)
            return drawn.fixed(sub.first[held], state.mean[held].round())

        held = np.flatnonzero(state.steady >= _STEADY)
        outcomes = pool.solve("hedging", penalised, until, gap=_ROUND_GAP, most_nodes=_NODES)
        if not state.done and not any(len(s.heuristic_cuts) for s in pool.subproblems):
            self.lower_bound = max(self.lower_bound, pool.mean([o.bound for o in outcomes]))
        elif state.idle_bounds < _BOUND_PATIENCE and (state.done or self.lower_bound == -inf):
            self._raise_bound(until)
        if (plans := self._plans(outcomes)) is None:
            return False
        plans[:, :statuses] = plans[:, :statuses].round()
        mean = pool.chances @ plans
        before = state.mean if state.done else mean
        self.disagreement = pool.mean((np.abs(plans - before) / self._range).sum(axis=1).tolist())
        agreed = np.abs(plans - before).max(axis=0)[:statuses] < 1e-9
        disputed = np.ptp(plans[:, :statuses], axis=0) > 0
        state.steady = np.where(agreed, state.steady + 1, 1.0 * ~disputed)
        if state.done:
            state.rho[:statuses] *= np.where(disputed, _GROWTH, 1.0)
        state.multipliers = state.multipliers + state.rho * (plans - mean) / self._range
        state.mean, state.done = mean, state.done + 1
        return True

    def _plans(self, outcomes: Sequence[Outcome]) -> Floats | None:
        pairs = zip(outcomes, self._pool.subproblems, strict=True)
        plans = [o.values[sub.first[: sub.decisions]] for o, sub in pairs if o.values is not None]
        return np.array(plans) if len(plans) == len(outcomes) else None

    def _raise_bound(self, until: float) -> None:
        """Solve the scenario MILPs with multipliers, and with valid constraints alone.

        The rounds' multipliers overshoot, so these go only part of the way to them from the best.
        """
        state = self._rounds
        step = _BOUND_STEP ** (1 + state.idle_bounds)
        multipliers = self._bounding + step * (state.multipliers - self._bounding)

        def priced(index: int, sub: Subproblem) -> Program:
            valid = replace(sub.relaxation(proving=True), integers=sub.program.integers)
            return valid.priced(sub.first[: sub.decisions], multipliers[index])

        outcomes = self._pool.solve("bounding", priced, until, gap=self._gap, most_nodes=_NODES)
        if (bound := self._pool.mean([outcome.bound for outcome in outcomes])) > self.lower_bound:
            self.lower_bound, self._bounding = bound, multipliers
        else:
            state.idle_bounds += 1

    def _finish(self) -> None:
        """Reach one first stage that every scenario can follow, if the rounds left it in doubt."""
        state = self._rounds
        if not state.done:
            outcomes = self._pool.solve("relaxed", lambda _, sub: sub.relaxation(proving=False))
            if (plans := self._plans(outcomes)) is not None:
                self._try_votes(self._pool.chances @ plans, "the votes of the LP relaxations")
        elif self._settings.refinements and not self._within_gap():
            self._solve_contested()
        state.finished = time.monotonic() < self._deadline
        self.disagreement, last = nan, self.disagreement
        self._report(self.cost)
        self.disagreement = last
        self._save()

    def _solve_contested(self) -> None:
        pool, state, sub = self._pool, self._rounds, self._pool.subproblems[0]
        steady = state.steady >= min(_STEADY, state.done)
        agreed = np.where(steady, state.mean[: sub.statuses].round(), nan)
        program = contested_form(pool.subproblems, pool.chances, agreed)
        found = pool.solve_whole(program, self._deadline, gap=self._gap)
        if found.values is not None and found.objective < self.cost:
            self.best, self.cost = found.values[sub.first[: sub.decisions]], found.objective
            self._origin = (
                f"one MILP over all scenarios, which held the {steady.sum():,} statuses that they "
                f"agreed on and decided the other {(~steady).sum():,} and the reserves"
            )

    def _try_votes(self, mean: Floats, origin: str) -> None:
        """Price the possible commitment nearest to the votes, with the mean reserves."""
        pool, sub = self._pool, self._pool.subproblems[0]
        if (nearest := self._rules.nearest(mean[: sub.statuses], _QUORUM).values) is None:
            return
        first = np.append(nearest[: sub.statuses].round(), mean[sub.statuses :])
        if first.tobytes() in self._tried:
            return
        self._tried.add(first.tobytes())
        outcomes = pool.solve(
            "pricing",
            lambda _, s: s.program.fixed(s.first[: s.decisions], first),
            inf if self.best is None else self._deadline,
            gap=self._gap / 10,
        )
        if (cost := pool.mean([outcome.objective for outcome in outcomes])) < self.cost:
            self.best, self.cost = first, cost
            self._origin = f"{origin}: a unit runs where any scenario runs it"

    def _account(self, ending: str) -> str:
        done, apart = self._rounds.done, self.disagreement
        state = "with consensus" if apart < self._settings.tolerance else "without consensus"
        if done:
            state += f" (disagreement {apart:.3g}, tolerance {self._settings.tolerance:g})"
        growth = (
            f"Each round, the penalty on a disputed status grew by {_GROWTH - 1:.0%}, and a status "
            f"agreed for {_STEADY} rounds was held. "
        )
        return (
            f"Progressive hedging stopped at round {max(done - 1, 0)} {state}: {ending}. "
            f"{growth * (done > 2)}The first stage comes from {self._origin}."
        )

    def _checkpoint(self) -> None:
        self._save()
        self._report(self.cost)

    def _save(self) -> None:
        if (journal := current_journal()) is not None:
            found = {} if self.best is None else {"best": self.best}
            figures = np.array([self.cost, self.lower_bound, self.disagreement])
            found |= {"figures": figures, "bounding": self._bounding}
            journal.put(self._key, found | asdict(self._rounds) | {"origin": self._origin})

    def _resume(self) -> None:
        """Take up what a stopped run left of this call."""
        if (journal := current_journal()) is None or (state := journal.get(self._key)) is None:
            return
        self.cost, self.lower_bound, self.disagreement = state["figures"].tolist()
        self.best, self._bounding = state.get("best"), state["bounding"]
        self._origin = str(state["origin"])
        stored: dict[str, Any] = {key: np.array(state[key]) for key in asdict(self._rounds)}
        self._rounds = _Rounds(**{k: v if v.ndim else v.item() for k, v in stored.items()})
