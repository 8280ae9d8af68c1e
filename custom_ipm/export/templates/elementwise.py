"""Some rows of a template, as numbers or as ordinary Pyomo expressions."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.core import expr as pyomo_expr

from custom_ipm.export.operations import FUNCTIONS
from custom_ipm.export.templates.language import Column, Keys, Sum
from custom_ipm.nlp import Indices, Vector

Nodes = NDArray[np.object_]


class Indexing:
    """What a `GetItemExpression` picks: a column of keys, and any further parts of the index."""

    def __init__(self, node: Any) -> None:
        self.component, column, *self._rest = node.args
        self.keys: Keys = column.values
        self.identity = id(self.component), *self._rest

    def members(self, keys: Keys) -> Nodes:
        indices = [(key, *self._rest) for key in keys.tolist()] if self._rest else keys.tolist()
        return array_of(map(self.component.__getitem__, indices))


def array_of(items: Iterable[Any]) -> Nodes:
    return np.fromiter(items, dtype=object)


def is_leaf(node: Any) -> bool:
    """A number or an ordinary component, which is the same in every row."""
    if type(node) in pyomo_expr.native_types:
        return True
    is_ours = isinstance(node, Column | Sum)
    return not is_ours and (not node.is_expression_type() or node.is_named_expression_type())


@np.errstate(all="ignore")
def expanded(node: Any, rows: Indices) -> Nodes:
    """What the rule would have returned for each of these rows."""
    if isinstance(node, pyomo_expr.RelationalExpression):
        sides = zip(*(expanded(side, rows) for side in node.args), strict=True)
        return array_of(sides if node.nargs() == 3 else map(node._apply_operation, sides))
    return _applied(node, rows, lambda leaves: leaves, object)


@np.errstate(all="ignore")
def numbers(node: Any, rows: Indices) -> Vector:
    """At the present values of the variables and parameters. NaN where one has none."""
    return _applied(node, rows, values_of, float)


def values_of(members: Iterable[Any]) -> Vector:
    native = pyomo_expr.native_types
    return np.array([m if type(m) in native else m(exception=False) for m in members], dtype=float)


def _applied(node: Any, rows: Indices, read: Callable[[Nodes], Any], kind: type) -> Any:
    if is_leaf(node):
        return read(array_of([node])).repeat(len(rows))
    if isinstance(node, Column):
        return node.values[rows].astype(kind)
    if isinstance(node, Sum):
        total: Any = np.zeros(len(rows), kind)
        for term, inner, owners in node.owned_by(rows):
            np.add.at(total, owners, _applied(term, inner, read, kind))
        return total
    if isinstance(node, pyomo_expr.GetItemExpression):
        indexing = Indexing(node)
        if kind is float and hasattr(indexing.component, "numbers"):  # itself a template
            return indexing.component.numbers(indexing.keys[rows])
        return read(indexing.members(indexing.keys[rows]))
    operands = [_applied(operand, rows, read, kind) for operand in node.args]
    if not isinstance(node, pyomo_expr.UnaryFunctionExpression):
        return node._apply_operation(operands)
    if kind is float:
        return FUNCTIONS[node.getname()].value(*operands)
    return array_of(map(getattr(pyo, node.getname()), *operands))
