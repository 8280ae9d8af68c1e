"""What cannot be exported, refused by name rather than relaxed or ignored."""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo

from custom_ipm.export.errors import UnsupportedModelError

_UNDERSTOOD = {
    *("Block", "Set", "RangeSet", "SetOf", "Param", "Var", "Expression", "Constraint"),
    *("Objective", "Suffix", "BuildAction", "BuildCheck", "Port", "ExternalFunction"),
}


def check_components(model: Any) -> None:
    if not model.is_constructed():
        raise UnsupportedModelError("The model is abstract. Call create_instance() on it first.")
    for component in model.component_objects(active=True):
        if component.ctype.__name__ not in _UNDERSTOOD:
            raise UnsupportedModelError(
                f"'{component.name}' is a {component.ctype.__name__}, which a smooth solver "
                "cannot take. Transform it into ordinary constraints, or deactivate it."
            )


def sole_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise UnsupportedModelError("The model has no active objective. Add one.")
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives)
        raise UnsupportedModelError(
            f"The model has several active objectives: {names}. Deactivate all but one."
        )
    return objectives[0]


def check_continuous(variables: Sequence[Any]) -> None:
    one_per_domain = {id(variable.domain): variable for variable in reversed(variables)}
    for variable in one_per_domain.values():
        if not variable.is_continuous():
            raise UnsupportedModelError(
                f"Variable '{variable.name}' is discrete (its domain is {variable.domain}), and "
                "this solver is continuous. Fix the variable, or relax its domain yourself."
            )


def value_of(node: Any) -> float:
    """The value of a parameter, a fixed variable or an expression of parameters."""
    try:
        value = float(node(exception=False) if callable(node) else node)
    except (TypeError, ValueError, ArithmeticError):
        value = math.nan
    if math.isnan(value):
        raise UnsupportedModelError(f"'{node}' has no numeric value. Give it one.")
    return value


def not_smooth(
    node: Any, components: Sequence[Any], expressions: Sequence[Any]
) -> UnsupportedModelError:
    owner = next(c for c, e in zip(components, expressions, strict=True) if _contains(e, node))
    if node is None:
        return UnsupportedModelError(f"'{owner.name}' uses an Expression that was never set.")
    name = node.getname() if hasattr(node, "getname") else repr(node)
    return UnsupportedModelError(
        f"{owner.ctype.__name__} '{owner.name}' uses {name}(), which is not a smooth function "
        "that can be differentiated twice. Rewrite it with extra variables and constraints."
    )


def _contains(expression: Any, target: Any) -> bool:
    pending, seen = [expression], set()
    while pending:
        node = pending.pop()
        if node is target:
            return True
        if id(node) not in seen:
            seen.add(id(node))
            pending.extend(getattr(node, "args", ()))
    return False
