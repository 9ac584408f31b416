"""A MILP as an MPS or LP file, with names that a reader can follow.

It has all line limits, the constant of the cost, and the cuts in force when the search ended. After
a restoration search, it has the repairs held.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import highspy
import numpy as np
from pyomo.core import Constraint, Var

from ..formats.io.text import replacing
from ..grid.errors import InputError
from ..grid.schedule import Schedule
from .formulation.model import UnitCommitment
from .milp import Milp
from .solvers.highs import Highs
from .solvers.highs_calls import make_integer


class Export:
    """Watches the masters of a run, and writes the one that gave its schedule, or else the last."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() not in (".mps", ".lp") or path.is_dir():
            raise InputError(f"{path}: cannot export to it. Name a file that ends in .mps or .lp.")
        self._path, self._sources = path, WeakKeyDictionary[Schedule, Milp]()
        self._last: Milp | None = None

    def watch(self, milp: Milp, schedule: Schedule | None) -> None:
        """Take note of a master's answer."""
        self._last = milp
        if schedule is not None:
            self._sources[schedule] = milp

    def write(self, schedule: Schedule | None) -> bool:
        """Write the MILP as it stands, with all line limits. False if none has been solved."""
        milp = self._last if schedule is None else self._sources.get(schedule, self._last)
        if milp is None:
            return False
        highs = _named_copy(milp)
        with replacing(self._path) as partial:
            named = partial.with_name(partial.name + self._path.suffix.lower())  # says the format
            if highs.writeModel(str(named)) == highspy.HighsStatus.kError:
                raise InputError(f"{self._path}: cannot write it. Choose another place.")
            named.replace(partial)
        return True


def _named_copy(milp: Milp) -> highspy.Highs:
    model, solved, copy = milp.model, milp.solver, Highs()
    model.add_all_line_limits()
    known = set(map(id, solved.variables))
    further = [v for v in model.formulation.lines.component_data_objects(Var) if id(v) not in known]
    copy.add_variables([*solved.variables, *further])
    copy.minimise(milp.objective)
    highs, constraints = copy.instance, list[str]()
    # Other solvers leave the bounds and domains of their last solve on the variables.
    highs.changeColsBounds(len(known), np.arange(len(known)), solved.lower, solved.upper)
    make_integer(highs, solved.integers)
    for part in model.pyomo.component_objects(Constraint, active=True):
        in_force = {key: each for key, each in part.items() if each.active}
        copy.add_constraints(in_force.values())
        constraints += [_name(model, part, key) for key in in_force]
    columns = [""] * len(copy.variables)
    for part in model.pyomo.component_objects(Var):
        if not part.is_reference():
            shift = part.index_set().first() == 0 if part.is_indexed() and len(part) else False
            shift = shift and part.parent_block().parent_block() is model.formulation
            for key, column in zip(part, copy.columns(part.values()), strict=True):
                columns[column] = _name(model, part, key + 1 if shift else key)
    for names, give in ((columns, highs.passColName), (constraints, highs.passRowName)):
        for position, name in enumerate(_distinct(names)):
            give(position, name)
    return highs


def _name(model: UnitCommitment, part: Any, key: Any) -> str:
    """Such as commitment.on(G1,3), for a component and one of its keys."""
    keys = [] if key is None else list(key) if isinstance(key, tuple) else [key]
    if (block := part.parent_block()).parent_block() is not model.formulation:
        name = f"model.{part.name}"
    elif of_unit := re.fullmatch(r"(commitment|dispatch|droop)(\d+)(?:_(\d+))?", block.local_name):
        time, name = model.problem.time, f"{of_unit[1]}.{part.local_name}"
        day = (
            [time.day_names[int(of_unit[3]) // time.span]] if of_unit[3] and time.scenarios else []
        )
        keys = [model.problem.fleet.units[int(of_unit[2])].name, *keys, *day]
    else:
        name = f"{block.local_name}.{part.local_name}"
    return f"{name}({','.join(map(str, keys))})" if keys else name


def _distinct(names: Iterable[str]) -> Iterator[str]:
    """Names in the characters that both formats take, and no two the same."""
    seen = Counter[str]()
    for name in names:
        seen[plain := re.sub(r"[^A-Za-z0-9_.,()]", "_", name)[:200]] += 1
        yield plain if seen[plain] == 1 else f"{plain}#{seen[plain]}"
