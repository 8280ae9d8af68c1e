"""What cannot be exported, refused by name rather than relaxed or ignored."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from graphlib import CycleError
from operator import attrgetter
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import ExternalFunctionExpression

from custom_ipm.errors import UnsupportedModelError
from custom_ipm.export.components import Outputs, is_kernel, members
from custom_ipm.export.fixed import FixedValues
from custom_ipm.export.rows import Rows
from custom_ipm.export.sums import Sums
from custom_ipm.nlp import Vector

_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}
_GDP = "Apply gdp.bigm or gdp.hull and fix or relax the binaries, or apply gdp.fix_disjuncts"
_REMEDIES = {
    "Disjunct": _GDP,
    "Disjunction": _GDP,
    "LogicalConstraint": "Apply core.logical_to_linear and fix or relax the binaries",
    "Arc": "Apply network.expand_arcs",
    "Complementarity": "Apply mpec.simple_nonlinear",
}


def check_components(model: Any) -> None:
    if not is_kernel(model):
        _check_is_one_block(model)
    if not model.active:
        raise UnsupportedModelError(f"'{model.name}' is deactivated. Activate it first.")
    ctypes = (  # Pyomo's own would look at a row of each kind, and so expand a template
        model.collect_ctypes(active=True) if is_kernel(model) else model.collect_ctypes()
    )
    for ctype in sorted(ctypes - _UNDERSTOOD, key=attrgetter("__name__")):
        # What cannot be deactivated, such as a set or a Boolean variable, demands nothing.
        if issubclass(ctype, ActiveComponent) or ctype.__name__ == "ISOS":
            for member in members(model, ctype):
                raise _not_algebraic(member.name, ctype.__name__)
    if pyo.Suffix in ctypes:
        for suffix in model.component_objects(pyo.Suffix, active=True):
            if suffix.local_name == "sosno" and suffix.export_enabled() and len(suffix):
                raise _not_algebraic(suffix.name, "special ordered set")


def _check_is_one_block(model: Any) -> None:
    if isinstance(model, pyo.Block) and model.is_indexed():
        raise UnsupportedModelError(
            f"'{model.name}' is indexed. Give one of its blocks, or the block that holds it."
        )
    if not isinstance(model, BlockData):
        raise UnsupportedModelError(
            f"Give a Pyomo model or one of its blocks, not a {type(model).__name__}."
        )
    if not model.parent_component().is_constructed():
        raise UnsupportedModelError("The model is abstract. Call create_instance() on it first.")


def _not_algebraic(name: str, kind: str) -> UnsupportedModelError:
    remedy = _REMEDIES.get(kind, "Transform it into ordinary constraints")
    return UnsupportedModelError(
        f"'{name}' is {'an' if kind[0] in 'AEIOU' else 'a'} {kind}, which a smooth solver "
        f"cannot take. {remedy}, or deactivate it."
    )


def check_discretised(used: Sequence[Any]) -> None:
    """Discretising turns derivatives into ordinary variables, and integrals into expressions."""
    for ctype in set(map(attrgetter("ctype"), used)):
        if ctype and ctype.__name__ in ("DerivativeVar", "Integral"):
            name = next(member.name for member in used if member.ctype is ctype)
            raise UnsupportedModelError(
                f"'{name}' is not discretised. Apply dae.finite_difference or dae.collocation "
                "to each ContinuousSet first, on the very block that declares it."
            )


def sole_objective(model: Any, required: bool) -> Any:
    objectives = members(model, pyo.Objective)
    if not objectives and required:
        raise UnsupportedModelError("The model has no active objective. Add one.")
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives)
        raise UnsupportedModelError(
            f"The model has several active objectives: {names}. Deactivate all but one."
        )
    return objectives[0] if objectives else None


def check_continuous(variables: Sequence[Any]) -> None:
    try:
        one_per_domain = {id(v.domain): v for v in reversed(variables)}
    except AttributeError:  # kernel variables have only a type of domain
        one_per_domain = {id(v.domain_type): v for v in reversed(variables)}
    for variable in one_per_domain.values():
        if not variable.is_continuous():
            domain = getattr(variable, "domain", "integer")
            raise UnsupportedModelError(
                f"Variable '{variable.name}' is discrete (its domain is {domain}), and "
                "this solver is continuous. Fix the variable, or relax its domain yourself."
            )


def check_fixed_values(outputs: Outputs) -> None:
    """Slow, and so only for naming the owner of a fault that is known to be there."""
    fixed = FixedValues()
    for owner, lower, added, subtracted, upper in zip(*outputs, strict=True):
        if not (fixed.is_fixed(lower) and fixed.is_fixed(upper)):
            raise UnsupportedModelError(
                f"Constraint '{owner.name}' is a range with a variable for a bound. "
                "Write it as two inequalities."
            )
        for call in fixed.undefined_calls([added, subtracted]):
            raise UnsupportedModelError(
                f"In '{owner.name}', fixed values lead to {call}, which has no value. Change them."
            )


def check_sides(rows: Rows, lower: Vector, upper: Vector) -> None:
    for i in np.flatnonzero(~((lower < np.inf) & (upper > -np.inf))).tolist():
        raise UnsupportedModelError(
            f"No number lies between the bounds of '{rows[i].name}', which are {lower[i]} and "
            f"{upper[i]}. Give it finite ones."
        )


@contextmanager
def cycles_refused() -> Iterator[None]:
    try:
        yield
    except CycleError:
        raise UnsupportedModelError(
            "An Expression is defined in terms of itself. To extend an Expression e, use e.expr."
        ) from None


def not_smooth(node: Any, outputs: Outputs) -> UnsupportedModelError:
    owner = _first_user(outputs, node)
    if node is None:
        return UnsupportedModelError(f"'{owner.name}' uses an Expression that was never set.")
    name = node.getname() if hasattr(node, "getname") else repr(node)
    uses = f"{owner.ctype.__name__} '{owner.name}' uses {name}()"
    if isinstance(node, ExternalFunctionExpression):
        return UnsupportedModelError(
            f"{uses}, an external function, of a variable that is not fixed. "
            "Write the function as a Pyomo expression."
        )
    return UnsupportedModelError(
        f"{uses}, which is not a smooth function that can be differentiated twice. "
        "Rewrite it with extra variables and constraints."
    )


def _first_user(outputs: Outputs, target: Any) -> Any:
    seen, sums = set(), Sums()
    for owner, *pending in zip(outputs.owners, outputs.added, outputs.subtracted, strict=True):
        while pending:
            node = pending.pop()
            if node is target:
                return owner
            if id(node) not in seen and hasattr(node, "nargs"):
                seen.add(id(node))
                pending += sums.operands(node)
    raise LookupError(target)
