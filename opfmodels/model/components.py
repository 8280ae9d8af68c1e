"""Pyomo components from a grid's arrays, and arrays from components."""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from opfmodels.grid import Elements, Floats

Model = Any  # a ConcreteModel or a Block; Pyomo has no type information
Expression = Any


def bounded(index: Any, elements: Elements, lower: Floats, upper: Floats, start: Floats) -> Any:
    """A variable for each element in `index`, from arrays that cover all of `elements`."""
    bounds = elements.by_id(np.column_stack([lower, upper]))
    first = elements.by_id(np.clip(start, lower, upper))
    return pyo.Var(index, bounds=lambda _, k: bounds[k], initialize=lambda _, k: first[k])


def parameter(model: Model, name: str, index: Any, numbers: dict[int, float]) -> dict[int, Any]:
    """A mutable `Param`. A model that is solved once and dropped gets the faster plain numbers."""
    if not model.editable:
        return numbers
    model.add_component(name, pyo.Param(index, initialize=lambda _, k: numbers[k], mutable=True))
    return dict(model.component(name).items())


def values(component: Any) -> Floats:
    """The present values of an indexed component, in index order."""
    return np.array([item() for item in component.values()], dtype=float)


def spread(elements: Elements, ids: Any, numbers: Any, otherwise: Floats | float) -> Floats:
    """Numbers for some of the elements, as an array over all of them."""
    full = np.full(len(elements), otherwise, dtype=float)
    if len(ids):
        full[pd.Index(elements.id).get_indexer(pd.Index(np.fromiter(ids, np.int64)))] = numbers
    return full


def values_over(elements: Elements, component: Any, otherwise: Floats | float) -> Floats:
    return spread(elements, component, values(component), otherwise)
