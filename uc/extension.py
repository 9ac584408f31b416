"""The complete model for users, and the check that a schedule meets their constraints."""

from pyomo.core import ConcreteModel, Constraint, ConstraintList

from ..grid.problem import Problem
from ..grid.schedule import Schedule
from .formulation.handles import add_handles, extend_model
from .formulation.model import UnitCommitment
from .solvers.base import Request
from .solvers.highs import Highs
from .solvers.sparse_rows import without_garbage_collection

_TOLERANCE_MW = 1e-4


@without_garbage_collection()
def complete_model(problem: Problem) -> ConcreteModel:
    """The model with its handles, its objective and every lazy constraint."""
    model = UnitCommitment(problem)
    model.add_all_line_limits()
    add_handles(model)
    return model.pyomo


def meets_extension(problem: Problem, schedule: Schedule) -> bool:
    """Whether some values of the user's own variables make a schedule meet their constraints.

    It is judged on a fresh model, with the schedule's statuses, outputs, reserves and shedding.
    """
    if not (extend := problem.hooks.extend):
        return True
    model = UnitCommitment(problem)
    add_handles(model)
    unrelated = list(model.formulation.component_objects(Constraint))
    extend_model(model.pyomo, extend)
    related = {id(blocks[0]) for blocks in model.thermal_blocks} | {id(model.formulation.handles)}
    for constraints in unrelated:
        if id(constraints.parent_block()) not in related:
            constraints.deactivate()
    pairs = [(on, schedule.online[:, unit], 0.0) for unit, on in enumerate(model.online)]
    known = [(mw, schedule.output_mw[:, unit]) for unit, mw in enumerate(model.output)]
    known += [(mw, schedule.reserve_mw[:, u, k]) for (u, k), mw in model.reserves.held.items()]
    known += [(mw, schedule.shed_mw[:, bus]) for bus, mw in model.grid.shed.items()]
    if (held_mw := schedule.service_mw) is not None:
        known += [(mw, held_mw[:, *at]) for at, mw in model.services.held.items()]
    pinned = model.formulation.pinned = ConstraintList()
    for series, values, tolerance in pairs + [(*pair, _TOLERANCE_MW) for pair in known]:
        for item, value in zip(series, values.tolist(), strict=True):
            pinned.add((value - tolerance, item, value + tolerance))
    solver = Highs()
    solver.add_block(model.pyomo)
    return solver.solve(Request()).values is not None
