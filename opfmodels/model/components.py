"""Pyomo components from a grid's arrays, and arrays from components."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from custom_ipm.export.templates.components import TemplateExpression
from custom_ipm.export.templates.elementwise import values_of
from custom_ipm.export.templates.language import places
from opfmodels.grid import Elements, Floats, Integers
from opfmodels.model.rules import Id, Numbers
from opfmodels.model.states import Block, Expression, state_of


def variable(
    index: Any,
    elements: Elements,
    start: Floats,
    lower: Floats | None = None,
    upper: Floats | None = None,
) -> Any:
    """One for each element in `index`, from arrays that cover all of `elements`."""
    declared, at = pyo.Var(index), places(ids_of(index), elements.id)
    declared.construct()
    members = list(declared.values())
    if lower is not None and upper is not None:
        start = np.clip(start, lower, upper)
        for member, low, high in zip(members, lower[at].tolist(), upper[at].tolist(), strict=True):
            member.lower, member.upper = low, high
    assign(members, start[at].tolist())
    return declared


def parameter(
    model: Block, name: str, index: Any, numbers: dict[int, float]
) -> Mapping[Id, Expression]:
    """A mutable `Param`. A model that is solved once and dropped gets the faster plain numbers."""
    if not state_of(model).mutable:
        return Numbers(numbers)
    own = {k: numbers[k] for k in index}
    is_variable = name in state_of(model).varying
    kind = pyo.Var if is_variable else partial(pyo.Param, mutable=True)
    model.add_component(name, kind(index, initialize=own))
    declared: Mapping[Id, Expression] = model.component(name)
    return declared


def ids_of(indexed: Any) -> Integers:
    if isinstance(indexed, np.ndarray):
        return indexed
    return np.fromiter(indexed, np.int64, len(indexed))


def values(component: Any) -> Floats:
    """The present values of an indexed component, in index order."""
    if isinstance(component, TemplateExpression):
        return component.numbers(ids_of(component))
    if component.ctype is pyo.Var:
        return np.array([member.value for member in component.values()], dtype=float)
    return values_of(component.values())


def spread(elements: Elements, ids: Any, numbers: Any, otherwise: Floats | float) -> Floats:
    """Numbers for some of the elements, as an array over all of them."""
    full, at = np.full(len(elements), otherwise, dtype=float), places(ids_of(ids), elements.id)
    if (at < 0).any():
        raise KeyError(f"There is no element {ids_of(ids)[at < 0][0]} in service.")
    full[at] = numbers
    return full


def values_over(elements: Elements, component: Any, otherwise: Floats | float) -> Floats:
    return spread(elements, component, values(component), otherwise)


def assign(variables: Sequence[Any], numbers: Sequence[float | None]) -> None:
    for member, number in zip(variables, numbers, strict=True):
        member.set_value(number, True)  # without validation


@contextmanager
def holding(variables: Sequence[Any], x: Floats) -> Iterator[None]:
    """Give the variables these values for a while."""
    before = [member.value for member in variables]
    try:
        assign(variables, x.tolist())
        yield
    finally:
        assign(variables, before)
