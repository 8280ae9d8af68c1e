"""Small problems, stated as functions of their variables a, b, c, …"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from benchmarks.general.problem import NATURAL, NoOptimum, Problem, Units

Formula = Callable[..., Any]
FREE, POSITIVE = (None, None), (0, None)


def none(*_: Any) -> list[Any]:
    return []


def model_of(
    start: Sequence[float],
    objective: Formula,
    constraints: Formula,
    bounds: Any = FREE,
    units: Units = NATURAL,
) -> Any:
    """`bounds` is one pair for all, or a list of pairs. `units` multiply what the formulas give."""
    bounds = bounds if isinstance(bounds, list) else [bounds] * len(start)
    scales = np.broadcast_to(units.variables, len(start)).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(start)), bounds=lambda _, i: _times(scales[i], bounds[i]))
    for variable, value, scale in zip(model.x.values(), start, scales, strict=True):
        variable.set_value(value * scale, skip_validation=True)
    x = [variable / scale for variable, scale in zip(model.x.values(), scales, strict=True)]
    model.objective = pyo.Objective(expr=(units.objective or 1) * objective(*x))
    model.rows, rows = pyo.ConstraintList(), constraints(*x)
    for row, scale in zip(rows, np.broadcast_to(units.rows, len(rows)).tolist(), strict=True):
        added = model.rows.add(row)
        if scale != 1:
            added.set_value(_times(scale, added.to_bounded_expression()))
    return model


def _times(scale: float, parts: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(None if part is None else scale * part for part in parts)


def small(
    start: Sequence[float],
    objective: Formula,
    constraints: Formula,
    truth: float | NoOptimum,
    bounds: Any = FREE,
    *,
    unimodal: bool = False,
    units: Units = NATURAL,
) -> Problem:
    """The arguments are in natural units. The solver is given the problem in `units`."""
    build = partial(model_of, start, objective, constraints, bounds, units)
    scaled = truth if isinstance(truth, NoOptimum) else truth * (units.objective or 1)
    return Problem(build, scaled, unimodal, units)


unimodal = partial(small, unimodal=True)
