"""Carry a solution over to the same model with other scenarios, as a warm start."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from custom_ipm import PyomoNLP, Solution
from opfmodels.grid import Integers
from opfmodels.model.model import Model


def carried_over(solution: Solution, model: Model, old: PyomoNLP, new: PyomoNLP) -> Solution:
    """A new scenario starts at the base case's point, with no multipliers."""
    own = _positions(new.variables, old.variables)
    twins = _positions([_twin(model, variable) for variable in new.variables], old.variables)
    source = np.where(own >= 0, own, twins)
    known, of_rows = np.append(solution.row_multipliers, 0), np.zeros(len(new.c_lower) + 1)
    for rows in model.pyomo.component_objects(pyo.Constraint, active=True):
        of_rows[new.positions(rows)] = known[old.positions(rows)]
    return replace(
        solution,
        x=np.where(source >= 0, solution.x[source], new.x0),
        row_multipliers=of_rows[:-1],
        bound_multipliers=np.append(solution.bound_multipliers, 0)[own],
    )


def _twin(model: Model, variable: Any) -> Any:
    family, index = model.pyomo.component(variable.parent_component().local_name), variable.index()
    return family[index] if family is not None and index in family else None


def _positions(items: Sequence[Any], among: Sequence[Any]) -> Integers:
    """-1 for one that is not there."""
    position = {id(item): at for at, item in enumerate(among)}
    return np.array([position.get(id(item), -1) for item in items], dtype=np.int64)
