"""The values of expressions of parameters and fixed variables.

Pyomo's own `value` and `is_fixed` visit a shared subexpression once for every path to it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.expr import Expr_ifExpression, ProductExpression, native_types

from custom_ipm.errors import UnsupportedModelError
from custom_ipm.export.sums import Sums
from custom_ipm.nlp import Vector


@dataclass(frozen=True, eq=False)
class _Unknown:
    """Takes the place of a value, and of every value that follows from it."""

    reason: str


_FREE = _Unknown("A bound depends on a variable that is not fixed. Write it as a constraint.")


class FixedValues:
    """Evaluates each node once, so it holds the model's values as they were when first asked."""

    def __init__(self) -> None:
        self._known: dict[int, Any] = {}  # by id(node)
        self._undefined: list[str] = []
        self._sums = Sums()
        self._leaves: list[Any] = []
        self._named: list[tuple[Any, Any]] = []

    def is_fixed(self, node: Any) -> bool:
        return self._evaluate([node])[0] is not _FREE

    def value(self, node: Any) -> Any:
        [value] = self._evaluate([node])
        if type(value) is _Unknown:
            raise UnsupportedModelError(value.reason)
        return value

    def numbers(self, nodes: Sequence[Any], absent: float = np.nan) -> Vector:
        values = [absent if node is None else node for node in nodes]
        if not native_types.issuperset(map(type, values)):
            values = self._evaluate(values)
        try:
            return np.array(values, dtype=float)
        except (TypeError, ValueError):
            node = next(n for n, v in zip(nodes, values, strict=True) if not isinstance(v, Real))
            self.value(node)  # which knows the reason, if there is one
            raise UnsupportedModelError(_unset(node).reason) from None

    def undefined_calls(self, nodes: Sequence[Any]) -> list[str]:
        """Those such as log(-1), within these nodes and all that were evaluated before."""
        self._evaluate(nodes)
        return self._undefined

    def is_current(self) -> bool:
        """Whether everything that was read is still as it was."""
        return all(_read(leaf) == self._known[id(leaf)] for leaf in self._leaves) and all(
            named.arg(0) is body for named, body in self._named
        )

    def _evaluate(self, roots: Sequence[Any]) -> list[Any]:
        """Depth first, on a stack of its own, so that depth is no limit."""
        known, stack = self._known, []
        node, operands = None, iter(roots)
        values: list[Any] = []
        while True:
            for operand in operands:
                if type(operand) in native_types:
                    values.append(operand)
                elif id(operand) in known:
                    values.append(known[id(operand)])
                elif operand.is_expression_type():
                    stack.append((node, operands, values))
                    node, values = operand, []
                    operands = self._operands(node, values)
                    break
                else:
                    values.append(known.setdefault(id(operand), _read(operand)))
                    self._leaves.append(operand)
            else:
                if node is None:
                    return values
                value = known[id(node)] = self._apply(node, values)
                node, operands, values = stack.pop()
                values.append(value)

    def _operands(self, node: Any, values: list[Any]) -> Iterator[Any]:
        if isinstance(node, Expr_ifExpression):
            return _condition_and_branch(node, values)
        return iter(self._sums.operands(node))

    def _apply(self, node: Any, values: list[Any]) -> Any:
        if node.is_named_expression_type():
            self._named.append((node, node.arg(0)))
            return _unset(node) if values[0] is None else values[0]
        if isinstance(node, Expr_ifExpression):
            return values[-1]
        if _Unknown in map(type, values):
            if _FREE in values:
                return 0 if isinstance(node, ProductExpression) and 0 in values else _FREE
            return next(value for value in values if type(value) is _Unknown)
        try:
            value = node._apply_operation(values)
        except (ArithmeticError, OSError, TypeError, ValueError):
            value = np.nan
        if value != value or isinstance(value, complex):
            call = f"{node.getname()}({', '.join(map(repr, values))})"
            self._undefined.append(call)
            return _Unknown(f"Fixed values lead to {call}, which has no value. Change them.")
        return value.item() if isinstance(value, np.generic) else value


def _condition_and_branch(node: Any, values: list[Any]) -> Iterator[Any]:
    """The branch that is not taken may well have no value."""
    condition, then, otherwise = node.args
    yield condition
    if type(values[0]) is not _Unknown:
        yield then if values[0] else otherwise


def _read(leaf: Any) -> Any:
    if leaf.is_variable_type() and not leaf.fixed:
        return _FREE
    value = leaf(exception=False) if callable(leaf) else None
    if value is None or value != value:
        return _unset(leaf)
    return value.item() if isinstance(value, np.generic) else value


def _unset(node: Any) -> _Unknown:
    return _Unknown(f"'{node}' has no numeric value. Give it one.")
