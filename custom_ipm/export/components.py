"""The parts of a Pyomo model, of one of its blocks, or of a kernel block."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pyomo.core.expr import EqualityExpression, RangedExpression, native_types
from pyomo.core.kernel.block import IBlock


class Outputs(NamedTuple):
    """The objective and then the rows, each as lower ≤ added - subtracted ≤ upper."""

    owners: Sequence[Any]
    lower: Sequence[Any]
    added: Sequence[Any]
    subtracted: Sequence[Any]
    upper: Sequence[Any]

    @classmethod
    def of(cls, objective: Any, rows: list[Any], relations: list[Any]) -> "Outputs":
        goal = (None, 0 if objective is None else objective.expr, 0, None)
        return cls([objective, *rows], *zip(goal, *map(sides, relations), strict=True))


def is_kernel(model: Any) -> bool:
    return isinstance(model, IBlock)


def members(model: Any, ctype: Any, active: bool | None = True) -> list[Any]:
    """In declaration order, and each once however many references lead to it."""
    return list(model.component_data_objects(ctype, active=active))


def relations(model: Any, rows: list[Any]) -> list[Any]:
    if is_kernel(model):  # whose rows hold their sides, and no relation
        return [RangedExpression(row.to_bounded_expression(), (False, False)) for row in rows]
    return [row.expr for row in rows]


def sides(relation: Any) -> tuple[Any, Any, Any, Any]:
    """As in Pyomo's `to_bounded_expression`, which would copy a long sum to subtract from it."""
    if len(operands := relation.args) == 3:
        return operands[0], operands[1], 0, operands[2]
    left, right = operands
    is_equality = isinstance(relation, EqualityExpression)
    if type(right) in native_types or not right.is_potentially_variable():
        return right if is_equality else None, left, 0, right
    if type(left) in native_types or not left.is_potentially_variable():
        return left, right, 0, left if is_equality else None
    return 0.0 if is_equality else None, left, right, 0.0
