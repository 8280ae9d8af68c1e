"""A template is the Pyomo expression that a rule returns when its index is a `Column`.

`model.vm[column]` is then Pyomo's own `GetItemExpression`, and arithmetic builds the usual nodes.
A rule may branch on a column. It is then run again for the rows on each side.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyomo.common.errors import TemplateExpressionError
from pyomo.core.expr import NumericValue, RangedExpression

from custom_ipm.nlp import Indices

Keys = NDArray[np.int64]

DENSE = 20  # keys that are no further apart than this are looked up in a table


class _RowsDifferError(Exception):
    def __init__(self, holds: NDArray[np.bool_]) -> None:
        self.holds = holds


class Column(NumericValue):  # type: ignore[misc]
    """A number for each row of a template."""

    __slots__ = ("values",)

    def __init__(self, values: NDArray[Any]) -> None:
        self.values = values

    def is_potentially_variable(self) -> bool:
        return False

    def __call__(self, exception: bool = True) -> None:
        raise TemplateExpressionError(self, "A column has no single value.")

    def __bool__(self) -> bool:
        holds = self.values != 0
        if holds.any() and not holds.all():
            raise _RowsDifferError(holds)
        return bool(holds.any())


class Template(NamedTuple):
    rows: Indices  # positions among the keys that the rule was given
    expression: Any


Rule = Callable[[Column], Any]


def templates_of(rule: Rule, keys: Keys) -> list[Template]:
    """One for each path through the rule. A tuple stands for a range, as in a Pyomo rule."""
    templates, pending = [], [np.arange(len(keys))] if len(keys) else []
    while pending:
        rows = pending.pop()
        try:
            expression = rule(Column(keys[rows]))
        except _RowsDifferError as branch:
            pending += [rows[branch.holds], rows[~branch.holds]]
            continue
        if isinstance(expression, tuple):
            expression = RangedExpression(expression, (False, False))
        templates.append(Template(rows, expression))
    return templates


class Sum(NumericValue):  # type: ignore[misc]
    """For each row of a template, the sum of the terms that it owns."""

    __slots__ = ("owners", "terms")

    def __init__(self, rule: Rule, keys: Keys, owners: Indices) -> None:
        """Row `owners[n]` gets the term `rule(keys[n])`."""
        self.terms, self.owners = templates_of(rule, keys), owners

    def is_potentially_variable(self) -> bool:
        return True

    def owned_by(self, rows: Indices) -> list[tuple[Any, Indices, Indices]]:
        """Each term's template, its rows that count, and where their owners are among `rows`."""
        found = [(term.expression, places(self.owners[term.rows], rows)) for term in self.terms]
        return [(term, np.flatnonzero(at >= 0), at[at >= 0]) for term, at in found]


def places(wanted: NDArray[Any], among: NDArray[Any]) -> Indices:
    """Where each is among distinct keys; -1 if it is not."""
    if not (len(among) and len(wanted)):
        return np.full(len(wanted), -1)
    low, high = min(among.min(), wanted.min()), max(among.max(), wanted.max())
    if high - low < DENSE * (len(among) + len(wanted)):
        table = np.full(high - low + 1, -1)
        table[among - low] = np.arange(len(among))
        return table[wanted - low]
    order = among.argsort(kind="stable")
    nearest = order[among[order[:-1]].searchsorted(wanted)]
    return np.where(among[nearest] == wanted, nearest, -1)
