"""Rules that are written for one element, and run once for all of them.

A rule's `k` is one id, or a whole `Column` of them. Pyomo's components take either, and so does
everything here. A rule may branch on an element's data, but not compare it.
"""

from collections import UserDict, defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from custom_ipm.export.templates.components import (
    TemplateConstraint,
    TemplateExpression,
    TemplateSum,
)
from custom_ipm.export.templates.language import Column, Sum, places
from opfmodels.grid import Elements, Integers
from opfmodels.model.states import Block, Expression, state_of

Id = Any  # an int, or a Column of them
Rule = Callable[[Id], Expression]
Terms = Mapping[Id, list[Expression]]


def expression(model: Block, index: Any, name: str = "") -> Callable[[Rule], None]:
    """Decorates a rule, to declare an `Expression` of its name."""
    return partial(_declare, model, index, name, TemplateExpression, pyo.Expression)


def constraint(model: Block, index: Any, name: str = "") -> Callable[[Rule], None]:
    return partial(_declare, model, index, name, TemplateConstraint, pyo.Constraint)


def _declare(
    model: Block, index: Any, name: str, templated: Any, ordinary: Any, rule: Rule
) -> None:
    component = _attempt(model, lambda: templated(index, rule))
    if component is None:
        component = ordinary(index, rule=lambda _, k: rule(k))
    model.add_component(name or rule.__name__, component)


def total(model: Block, ids: Integers, rule: Rule) -> Expression:
    """Of a rule over some elements."""
    summed = _attempt(model, lambda: TemplateSum(rule, ids))
    return pyo.quicksum(map(rule, ids.tolist())) if summed is None else summed


class NoTemplateError(TypeError):
    """A rule needs its ids one at a time."""


def _attempt(model: Block, make: Callable[[], Any]) -> Any:
    """A user's formulation may keep a quantity in a dictionary, which takes no column."""
    try:
        return make() if state_of(model).templates else None
    except TypeError:
        return None


def one_at_a_time(k: Id) -> int:
    if isinstance(k, Column):
        raise NoTemplateError
    return int(k)


class _Rows:
    def __init__(self, elements: Elements, ids: Integers) -> None:
        self._elements, self._at = elements, places(ids, elements.id)

    def __getattr__(self, name: str) -> Column:
        return Column(getattr(self._elements, name)[self._at])


def row(elements: Elements, k: Id) -> Any:
    """An element's data."""
    return _Rows(elements, k.values) if isinstance(k, Column) else elements[k]


def among(k: Id, ids: Any) -> Any:
    """`k in ids`."""
    if isinstance(k, Column):
        return Column(np.isin(k.values, np.fromiter(ids, np.int64, len(ids))))
    return k in ids


class Numbers(dict[Id, float]):
    """By id."""

    def __getitem__(self, k: Id) -> Any:
        if isinstance(k, Column):
            return Column(np.fromiter(map(super().__getitem__, k.values.tolist()), float))
        return super().__getitem__(k)


class _OnDemand(UserDict[Id, Any]):
    """A dictionary that is filled only if it is used as one."""

    _rule: Rule | None = None
    _fill: Callable[[], dict[Id, Any]]

    @classmethod
    def of(cls, rule: Rule, fill: Callable[[], dict[Id, Any]]) -> "_OnDemand":
        lazy = cls.__new__(cls)
        lazy._rule, lazy._fill = rule, fill
        return lazy

    @cached_property
    def data(self) -> dict[Id, Any]:  # type: ignore[override]
        return self._fill()

    def __getitem__(self, k: Id) -> Any:
        return self._rule(k) if self._rule and isinstance(k, Column) else self.data[k]


def by_element(model: Block, elements: Elements, rule: Rule) -> Mapping[Id, Expression]:
    def fill() -> dict[Id, Expression]:
        return {k: rule(k) for k in elements.id.tolist()}

    return _OnDemand.of(rule, fill) if state_of(model).templates else fill()


def by_bus(model: Block, *groups: tuple[Elements, Integers, Rule]) -> Terms:
    """Each group is some elements, their buses, and the term that each adds to its bus."""

    def fill() -> dict[Id, list[Expression]]:
        terms = defaultdict(list)
        for elements, buses, rule in groups:
            for k, bus in zip(elements.id.tolist(), buses.tolist(), strict=True):
                terms[bus].append(rule(k))
        return terms

    def sums(i: Column) -> Iterable[Expression]:
        for elements, buses, rule in groups:
            owners = places(buses, i.values)
            yield Sum(rule, elements.id[owners >= 0], owners[owners >= 0])

    return _OnDemand.of(lambda i: [*sums(i)], fill) if state_of(model).templates else fill()
