"""Where a state's limits are, and how their bounds stand to the quantities that they limit.

A formulation names them. What a user's does not say is found out here, or else asked for.
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from custom_ipm import PyomoNLP
from custom_ipm.export.templates.components import TemplateConstraint
from custom_ipm.export.templates.language import places
from opfmodels.grid import Flags, Floats, Integers
from opfmodels.model.components import holding, ids_of, spread, values, values_of
from opfmodels.model.formulations import Formulation
from opfmodels.model.rewriting import DeclaredRows
from opfmodels.model.states import Block, State, state_of
from opfmodels.results.verification import RANGED

STEP = 1e-6  # for a slope by differences


@dataclass(frozen=True)
class PlainLimit:
    """The bounds of its component are in the quantity's own unit, once divided by `scale`."""

    kind: str
    component: Any
    ids: Integers
    _: KW_ONLY
    members: Integers | None = None  # these three are as in a `Rewriting`, if there is one
    scale: Floats | float = 1.0
    is_replaced: Flags | bool = False

    def positions(self, nlp: PyomoNLP) -> Integers:
        """For each of `ids`; -1 where nothing limits it."""
        at = self.ids[:0] if self.component is None else nlp.positions(self.component)
        return at if self.members is None else np.append(at, -1)[self.members]

    def quantity(self, bounds: Floats) -> Floats:
        return bounds / self.scale

    def slope(self, bounds: Floats) -> Floats:
        """Of the quantity by the bound."""
        return np.ones(len(bounds)) / self.scale


@dataclass(frozen=True)
class SquaredLimit(PlainLimit):
    """It bounds quantity² / divisor."""

    divisor: Floats
    least: float  # stands for a bound of 0, which has no slope

    def quantity(self, bounds: Floats) -> Floats:
        return np.sqrt(np.maximum(bounds / self.scale, self.least) * self.divisor)

    def slope(self, bounds: Floats) -> Floats:
        slope = self.divisor / (2 * self.scale * self.quantity(bounds))
        return np.where(np.isinf(bounds), 0.5, slope)


@dataclass(frozen=True)
class IndirectLimit(PlainLimit):
    """It bounds a variable, such as |V|² or log |V|, with which an expression rises."""

    expression: Any

    def quantity(self, bounds: Floats) -> Floats:
        members, finite = list(self.component.values()), np.isfinite(bounds)
        with holding(members, np.where(finite, bounds, values_of(members))):
            return np.where(finite, _values_or_nan(self.expression), bounds)

    def slope(self, bounds: Floats) -> Floats:
        bounds = np.where(np.isfinite(bounds), bounds, values(self.component))
        return (self.quantity(bounds + STEP) - self.quantity(bounds)) / STEP


@dataclass(frozen=True)
class DeviceLimit(PlainLimit):
    """An element may have several rows. One that its user has changed no longer states it."""

    relations: dict[Any, Any]  # of each row, as declared

    def positions(self, nlp: PyomoNLP) -> Integers:
        at = dict(zip(self.component, nlp.positions(self.component).tolist(), strict=True))
        return np.array([at.get(key, -1) for key in self.relations], dtype=np.int64)

    def edited(self, nlp: PyomoNLP) -> Flags:
        """By row: whether any row of its element is inactive, deleted or rewritten."""
        rows = self.component
        differs = [
            key not in rows or rows[key].expr is not own for key, own in self.relations.items()
        ]
        return np.isin(self.ids, self.ids[np.array(differs, bool) | (self.positions(nlp) < 0)])


def limits_of(state: State) -> Iterator[PlainLimit]:
    """As they are stated now."""
    for limit, rows in state.limits:
        rewriting = rows and rows.rewriting()
        yield replace(limit, **rewriting._asdict()) if rewriting else limit


def declare_limit(block: Block, kind: str, rows: Any, owners: list[int] | None = None) -> None:
    """Have a device's rows priced and relaxed. `owners` are their elements, if not their index."""
    relations = {key: row.expr for key, row in rows.items()}
    limit = DeviceLimit(kind, rows, ids_of(owners or rows), relations=relations)
    state_of(block).device_limits.append(limit)


def survey(state: State, formulation: Formulation) -> Iterator[str]:
    """Once a state is declared. Yields notes on what its formulation would have to declare."""
    block, own = state.block, f"The {formulation.name} formulation"
    for limit in _named_limits(state, formulation):
        is_rows = limit.component.ctype is pyo.Constraint
        state.limits.append((limit, DeclaredRows(limit.component) if is_rows else None))
    kinds = {limit.kind for limit, _ in state.limits}
    lacks = "cannot be priced, or relaxed to find the least violation."
    if "voltage" not in kinds and (deciding := _deciding_variables(block.vm)):
        if indirect := _by_one_rising_variable(block.vm, deciding):
            state.limits.append((indirect, None))
        else:
            yield (
                f"{own} has voltage limits that {lacks} State them as a constraint "
                "`voltage_limit` on `vm`, indexed by bus."
            )
    if "flow" not in kinds and len(block.rated_branches):
        yield (
            f"{own} has ratings that {lacks} State them as constraints `from_limit` and "
            "`to_limit`, indexed by branch, of the form p² + q² ≤ rating²."
        )
    if "angle" not in kinds and len(block.angle_limited_branches) and formulation.physics == "ac":
        yield f"{own} has angle limits that {lacks} State them as `angle_limit`, indexed by branch."
    if not formulation.is_built_in("power_balance"):
        for part in "pq" if formulation.physics != "dc" else "p":
            slopes = state.load_slopes[f"{part}_balance"] = _load_slopes(state, part)
            if np.isnan(slopes).any():
                yield (
                    f"{own} gives no `marginal_{part}`. For that, state each bus's balance in a "
                    f"constraint `{part}_balance` that uses `{part}_load`."
                )


def _named_limits(state: State, formulation: Formulation) -> Iterator[PlainLimit]:
    branches = state.grid.branches
    for kind, component, is_squared in formulation.limits(state.block):
        if not _is_by_element(state, kind, component):
            continue
        ids = ids_of(component)
        if not is_squared:
            yield PlainLimit(kind, component, ids)
        elif (
            (divisor := _divisor(component, branches.rating[places(ids, branches.id)])) > 0
        ).all():
            yield SquaredLimit(kind, component, ids, divisor, 1e-18 * state.grid.scale.power)


def _is_by_element(state: State, kind: str, component: Any) -> bool:
    if component.ctype is pyo.Var or isinstance(component, TemplateConstraint):
        return True
    known = (
        state.block.rated_branches if kind == "flow" else getattr(state.grid, RANGED[kind][0]).id
    )
    return component.is_indexed() and set(component) <= set(known)


def _divisor(component: Any, rating: Floats) -> Floats:
    """However a formulation has scaled a row, its bound stands for the rating."""
    if isinstance(component, TemplateConstraint):
        return rating
    return rating**2 / np.array([row.ub or np.nan for row in component.values()])


def _deciding_variables(vm: Any) -> dict[int, list[Any]]:
    found = {bus: list(identify_variables(vm[bus])) for bus in vm}
    return found if any(found.values()) else {}


def _by_one_rising_variable(vm: Any, deciding: dict[int, list[Any]]) -> IndirectLimit | None:
    family = next(filter(None, deciding.values()))[0].parent_component()
    if list(family) != list(vm) or any(
        len(own) != 1 or own[0] is not family[bus] for bus, own in deciding.items()
    ):
        return None
    is_bounded = any(member.has_lb() or member.has_ub() for member in family.values())
    limit = IndirectLimit("voltage", family, ids_of(family), vm)
    return limit if is_bounded and (limit.slope(values(family)) > 0).all() else None


def _load_slopes(state: State, part: str) -> Floats:
    """Of each balance by its load, which is -1 where a user has put generation on the left."""
    rows, loads = (state.block.component(f"{part}_{name}") for name in ("balance", "load"))
    if rows is None or loads is None or not set(rows) <= set(loads):
        return np.full(len(state.grid.buses), np.nan)
    before, given = values(rows), [(load, load.arg(0)) for load in loads.values()]
    for load, expression in given:
        load.set_value(expression + 1)
    slopes = values(rows) - before
    for load, expression in given:
        load.set_value(expression)
    return spread(state.grid.buses, rows, np.where(slopes == 0, np.nan, slopes), np.nan)


def _values_or_nan(component: Any) -> Floats:
    try:
        return values(component)
    except (ArithmeticError, TypeError, ValueError):  # outside a function's domain
        return np.full(len(component), np.nan)
