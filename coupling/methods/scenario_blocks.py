"""The methods that add blocks, not cuts, inside the subproblems of a decomposition.

Each bundle of scenarios keeps a master of its own. A first stage is dispatched on it, and the
blocks that this dispatch violates join the subproblem. A first stage that needs no further block
meets them all. Enumerated choices back a bound where they are exhaustive. Embedded blocks never do.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...grid.problem import Problem
from ...grid.record import Floats
from ...uc.constraint import PeriodConstraint
from ...uc.decomposition.subproblem import Subproblem, subproblem_of
from ...uc.proposal import Proposal
from ..search import Candidate, Search, SolveResult
from ..task import Method, Task
from .auto import apply_linear_limits
from .embedded import embed
from .exact import AT_RISK, exact, restrict
from .lazy_embedding import Embedding


class Blocks(ABC):
    """One bundle's master, with the blocks that it has needed so far."""

    def __init__(self, task: Task, problem: Problem, method: Method) -> None:
        self.search = Search(problem, method.name, task.deadline, preference=task.preference)
        self._own_columns = len(self.search.master.milp.solver.lower)
        self._compiled: Subproblem | None = None
        self._cuts = Counter[int]()
        """By period, how many of the given cuts are in force."""
        self.grew = False
        """Whether the last dispatch needed blocks that the subproblem lacked."""
        self.last: Candidate | None = None
        """That dispatch, if the first stage has one that meets every block."""

    @abstractmethod
    def _cover(self, proposal: Proposal) -> bool:
        """Add the blocks that a dispatch violates. False if there is none."""

    def tighten(self) -> bool:
        """Answer an insecure dispatch that meets every block. False if nothing can be done."""
        return False

    def subproblem(self, cuts: Sequence[PeriodConstraint]) -> Subproblem:
        """The master as it stands, with these cuts too. A period's earlier ones come first."""
        known, self._cuts = self._cuts, Counter()
        for cut in cuts:
            self._cuts[cut.period] += 1
            if self._cuts[cut.period] > known[cut.period]:
                self.search.master.add([cut])
        self._compiled = subproblem_of(self.search.master, self._own_columns)
        return self._compiled

    def dispatch(self, decisions: Floats) -> None:
        """Hold a first stage, and add blocks until its dispatch meets them all or there is none."""
        master, self.grew, self.last = self.search.master, False, None
        assert self._compiled is not None
        columns = self._compiled.first[: len(decisions)]
        solver = master.milp.solver
        held = np.clip(decisions, solver.lower[columns], solver.upper[columns])
        while proposal := master.dispatch(columns, held, master.gap / 10):
            if master.out_of_time or not self._cover(proposal):
                self.last = self.search.simulate(proposal)
                return
            self.grew = True

    def by_scenario(self) -> list[SolveResult]:
        """The last dispatch as a result for each scenario. Each has the bundle's mean cost."""
        if self.last is None:
            return [SolveResult() for _ in self.search.problem.time.days]
        whole, verdict, results = self.last.proposal, self.last.assessment, []
        for day in self.search.problem.time.days:
            proposal = replace(
                whole,
                schedule=whole.schedule[day],
                violated=whole.violated[day],
                uncovered_mw=whole.uncovered_mw[day],
            )
            candidate = Candidate(proposal, replace(verdict, metrics=verdict.metrics[day]))
            results.append(SolveResult(candidate))
        return results


class _Embedded(Blocks):
    def __init__(self, task: Task, problem: Problem, method: Method) -> None:
        super().__init__(task, problem, method)
        self._embedding = Embedding(self.search, getattr(method.run, "keywords")["name"])  # noqa: B009
        if problem.study.approximation.dead_band:
            apply_linear_limits(self.search, priced=True)
        if relaxed := self.search.master.relax():
            self._embedding.cover(relaxed)

    def _cover(self, proposal: Proposal) -> bool:
        if self._embedding.accepts(proposal):
            return False
        self._embedding.cover(proposal)
        return True

    def tighten(self) -> bool:
        if self.last is None or not self._embedding.tighten(self.last):
            return False
        self._embedding.cover(self.last.proposal)
        return True


class _Enumerated(Blocks):
    def __init__(self, task: Task, problem: Problem, method: Method) -> None:
        super().__init__(task, problem, method)
        if relaxed := self.search.master.relax():
            candidate = self.search.simulate(relaxed, "relaxation")
            usage = candidate.assessment.usage.max(axis=(1, 2, 3), initial=0.0)
            restrict(self.search, candidate, usage > AT_RISK)

    def _cover(self, proposal: Proposal) -> bool:
        solver = self.search.master.milp.solver
        before, candidate = len(solver.lower), self.search.simulate(proposal, "relaxation")
        possible = restrict(self.search, candidate, candidate.assessment.insecure)
        return len(solver.lower) > before or not possible


def blocks_of(run: object) -> type[Blocks] | None:
    """How a method's function enters a subproblem, unless it does so by cuts."""
    if run is exact:
        return _Enumerated
    return _Embedded if getattr(run, "func", None) is embed else None
