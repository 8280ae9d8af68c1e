"""Put back the controls whose moves gain nothing.

An interior-point method leaves a control that has no effect in the middle of its range. A slight
price on every move shows which these are. They are then held, and the rest is solved without it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from custom_ipm import Guess, PyomoNLP, Solution, Status
from custom_ipm.nlp import stacked_bounds
from custom_ipm.variants.elastic import Elastic, Penalty
from custom_ipm.variants.scaling import Units
from opfmodels.grid import Flags, Floats, Integers
from opfmodels.grid.controls import control_kinds
from opfmodels.grid.taps import parallel_controls
from opfmodels.model.components import spread
from opfmodels.model.model import Model
from opfmodels.results.moves import SMALLEST_MOVE

Solve = Callable[[Elastic, Guess, dict[str, Any]], Solution]

# The share of the objective that may be given up grows with the square of the number of controls:
# among a few, the optimum matters, and among thousands, a plan that can be carried out.
FEW_CONTROLS, LEAST_ALLOWANCE, MOST_ALLOWANCE = 100, 1e-6, 1e-3
MEAN_LOSS = 0.05  # for each control, as a share of the price of a move over its whole range
WIDEST_RANGE = {"vm": 0.2, "qg": 10.0}  # natural units


@dataclass(frozen=True)
class _Controls:
    column: Integers
    before: Floats
    span: Floats
    unit: Floats
    leader: Integers  # among these: itself, or the one that it is tied to


def without_idle_moves(
    model: Model, nlp: PyomoNLP, optimum: Solution, solve: Solve, units: Units
) -> Solution:
    controls, size = _controls(model, nlp, units), max(abs(optimum.objective), units.objective)
    count = len(controls.column)
    moved = np.abs(optimum.x[controls.column] - controls.before) > SMALLEST_MOVE * controls.unit
    share = min(LEAST_ALLOWANCE * max(count / FEW_CONTROLS, 1) ** 2, MOST_ALLOWANCE)
    allowance = share * size
    price = allowance / max(MEAN_LOSS * count, 1)
    for _ in range(2 * moved.any()):
        priced, idle = _at_a_price(nlp, controls, optimum, price, size, solve)
        if priced.status is not Status.OPTIMAL or not moved[idle].any():
            break
        held = _holding(nlp, controls, idle, priced, solve)
        if held.status is Status.OPTIMAL and held.objective <= optimum.objective + allowance:
            notes = (
                *optimum.notes,
                *_remark(int(idle.sum()), (held.objective - optimum.objective) / size),
            )
            return replace(held, history=optimum.history, notes=notes)
        price /= 10
    return optimum


def _at_a_price(
    nlp: PyomoNLP, controls: _Controls, optimum: Solution, price: float, size: float, solve: Solve
) -> tuple[Solution, Flags]:
    """Also says which controls it does not pay to move."""
    leaders = np.unique(controls.leader)
    column, rows = controls.column[leaders], len(nlp.c_lower)
    lower, upper = stacked_bounds(nlp)
    lower[rows + column] = upper[rows + column] = controls.before[leaders]
    priced = Elastic(nlp, lower, upper, Penalty(rows + column, controls.span[leaders], price))
    priced.x_lower[column], priced.x_upper[column] = nlp.x_lower[column], nlp.x_upper[column]
    guess = priced.extended(optimum.as_guess())
    assert guess.row_multipliers is not None and guess.bound_multipliers is not None
    guess.row_multipliers[rows:] = 0
    guess.bound_multipliers[column] = optimum.bound_multipliers[column]
    # The barrier must end far below the price, or it would still hold such controls off their kink.
    gap_tol = 0.01 * price * len(priced.x0) / size
    found = solve(priced, guess, {"gap_tol": min(gap_tol, 1e-6)})
    idle = np.zeros(len(controls.column), dtype=bool)
    idle[leaders] = np.abs(found.row_multipliers[rows:]) * controls.span[leaders] < 0.9 * price
    idle &= np.abs(found.x[controls.column] - controls.before) < 0.05 * controls.span
    return priced.restricted(found), idle[controls.leader]


def _holding(
    nlp: PyomoNLP, controls: _Controls, idle: Flags, near: Solution, solve: Solve
) -> Solution:
    lower, upper = stacked_bounds(nlp)
    column = controls.column[idle]
    lower[len(nlp.c_lower) + column] = upper[len(nlp.c_lower) + column] = controls.before[idle]
    held = solve(Elastic(nlp, lower, upper, Penalty(column[:0], np.empty(0))), near.as_guess(), {})
    held.bound_multipliers[column] = 0  # what holds them is no limit of the user's
    return held


def _controls(model: Model, nlp: PyomoNLP, units: Units) -> _Controls:
    """Those that are variables, and may stay as they are. Active power is never idle."""
    grid, stored, parts = model.grid, model.grid.stored_state(), []
    leader_of = np.arange(len(nlp.x0))
    for kind in control_kinds(grid):
        variable, elements = model.pyomo.component(kind.variable), getattr(grid, kind.table)
        if kind.name == "generator_p" or kind.variable not in model.pyomo.component_map(pyo.Var):
            continue
        column = spread(elements, variable, nlp.positions(variable) - len(nlp.c_lower), -1).astype(
            int
        )
        chosen = kind.present & (column >= 0)
        widest = np.full(chosen.sum(), WIDEST_RANGE.get(kind.variable, np.inf))
        parts.append((column[chosen], getattr(stored, kind.attribute)[chosen], widest))
        by_id = elements.by_id(column)
        for tie in parallel_controls(grid, kind.name) if kind.table == "branches" else ():
            leader_of[by_id[tie.follower]] = by_id[tie.leader]
    column, before, widest = map(np.concatenate, zip(*parts, strict=True))
    lower, upper = nlp.x_lower[column], nlp.x_upper[column]
    must_move = (before < lower) | (before > upper) | (lower == upper)
    kept = ~np.isin(leader_of[column], leader_of[column[must_move]])
    position = np.zeros(len(nlp.x0), dtype=np.int64)
    position[column[kept]] = np.arange(kept.sum())
    unit = units.variables[column]
    span = np.minimum(upper - lower, widest * unit)
    return _Controls(
        column[kept], before[kept], span[kept], unit[kept], position[leader_of[column[kept]]]
    )


def _remark(count: int, share: float) -> list[str]:
    if share < 1e-5:
        return []
    return [f"Controls left as they are: {count}. Moving them would gain only {share:.3%} more."]
