"""A result's values, put into a model."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import pyomo.core as pyo

from opfmodels.model.components import assign
from opfmodels.model.model import model_of
from opfmodels.model.states import Block
from parsers import InputError


def load(pyomo: Block, variables: Mapping[str, Any], duals: Mapping[str, Any]) -> None:
    """Everything is matched first, so that a refusal leaves the model as it was."""
    base = model_of(pyomo).base
    if not variables:
        raise InputError(
            "This result holds no values of variables. One from `solve` does, unless it was "
            "solved by island or loaded from JSON."
        )
    members, numbers = [], []
    for family in pyomo.component_objects(pyo.Var):
        known = _by_index(variables.get(family.name, {}))
        if family.name in base.read_back and len(known) > len(family):
            raise InputError(f"The result has more of {family.name}, so it is of another model.")
        for index, member in family.items():
            if index not in known:
                reason = f"The result has no value of {member.name}, so it is of another model."
                raise InputError(reason)
            if not member.fixed:  # its value is part of the user's problem
                members.append(member)
                numbers.append(None if pd.isna(known[index]) else known[index])
    assign(members, numbers)
    if isinstance(suffix := pyomo.component("dual"), pyo.Suffix):
        suffix.clear_all_values()
        suffix.update(_row_duals(pyomo, duals))


def _row_duals(pyomo: Block, duals: Mapping[str, Any]) -> Iterator[tuple[Any, float]]:
    for family in pyomo.component_objects(pyo.Constraint, active=True):
        known = _by_index(duals.get(family.name, {}))
        yield from (
            (row, known[index]) for index, row in family.items() if pd.notna(known.get(index))
        )


def _by_index(values: Any) -> dict[Any, Any]:
    return dict(values.items()) if hasattr(values, "items") else {None: values}
