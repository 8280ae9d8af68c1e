"""The least change from the present settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pyomo.core as pyo

from opfmodels.grid import Grid
from opfmodels.grid.controls import control_kinds
from opfmodels.model.problems.base import Problem
from opfmodels.model.states import Block, Expression

_USUAL_WEIGHTS = {"generator_voltage": 1.0, "tap": 1.0, "shift": 1.0, "shunt": 1.0}


@dataclass(frozen=True, kw_only=True)
class MinDeviation(Problem):
    """The least weighted sum of squared moves, in per unit and radians."""

    control_weights: Mapping[str, float] = field(default_factory=dict)  # by kind of control

    name = "deviation"
    unit = "pu²"
    redispatch = False
    needs_ac = True

    def objective(self, model: Block) -> Expression:
        weights, stored = _USUAL_WEIGHTS | dict(self.control_weights), model.grid.stored_state()
        return pyo.quicksum(
            weights[kind.name] * (model.component(kind.variable)[k] - before) ** 2
            for kind in control_kinds(model.grid)
            if weights.get(kind.name)
            for k, before in zip(
                kind.ids[kind.present].tolist(),
                getattr(stored, kind.attribute)[kind.present].tolist(),
                strict=True,
            )
            if k in model.component(kind.variable)
        )

    def worth_of_power(self, grid: Grid) -> float:
        weights = _USUAL_WEIGHTS | dict(self.control_weights)
        natural = (
            weights.get(kind.name, 0) * kind.natural**2
            for kind in control_kinds(grid)
            if kind.present.any()
        )
        return 0.01 * (max(natural, default=0) or 1.0) / grid.scale.power

    def small_objective(self, grid: Grid) -> float:
        return 100 * self.worth_of_power(grid) * grid.scale.power
