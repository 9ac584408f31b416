"""The extensive form, or deterministic equivalent: one MILP over all scenarios and periods.

Its lower bound and its infeasibility are proven while only valid constraints are in force.
"""

from collections.abc import Sequence
from contextvars import copy_context

from joblib import Parallel, delayed

from ..search import Search, SolveResult, best_of
from ..task import Method, Task
from .infeasibility import explained


def extensive_form(task: Task, methods: Sequence[Method]) -> SolveResult:
    """Each method gets a master of its own, and the best schedule is kept."""

    def run(method: Method) -> SolveResult:
        jobs = max(1, task.jobs // len(methods))
        search = Search(
            task.problem, method.name, task.deadline, task.progress, jobs, task.preference
        )
        search.wants_bound = task.wants_bound and task.preference is None
        search.has_given = task.given is not None
        if task.cuts:
            search.master.add(task.cuts)
        method.run(search)
        return search.result(method.words)

    # Threads suffice: the solver and the kernel release the interpreter's lock. Pyomo's other
    # solver interfaces share global state, so they take turns.
    workers = len(methods) if task.jobs > 1 and task.problem.study.solve.solver == "highs" else 1
    calls = (delayed(copy_context().run)(run, method) for method in methods)
    return explained(task, best_of(Parallel(n_jobs=workers, prefer="threads")(calls)))
