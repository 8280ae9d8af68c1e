"""Minimum active or reactive losses."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyomo.core as pyo

from opfmodels.grid import Grid
from opfmodels.grid.selection import in_areas
from opfmodels.model.components import Expression, Model
from opfmodels.model.problems.base import PricedByPower


@dataclass(frozen=True, kw_only=True)
class MinLosses(PricedByPower):
    """The least active losses in all branches, or in those with both ends inside `areas`."""

    areas: Sequence[int] = ()

    name = "losses"
    unit = "MW"
    redispatch = False
    needs_ac = convex = True

    def objective(self, model: Model) -> Expression:
        losses = (model.p_from[k] + model.p_to[k] for k in self._counted(model.grid))
        return model.grid.base_mva * pyo.quicksum(losses)

    def worth_of_power(self, grid: Grid) -> float:
        return grid.base_mva

    def natural_power(self, grid: Grid) -> float:
        if not self.areas:
            return grid.scale.power
        return float(grid.units("buses")[in_areas(grid, self.areas)].max())

    def _counted(self, grid: Grid) -> list[int]:
        branches = grid.branches
        if not self.areas:
            return list(branches.rows)
        inside = in_areas(grid, self.areas)
        return list(branches.id[inside[branches.start] & inside[branches.end]].tolist())


class MinReactiveLosses(MinLosses):
    """The least Mvar that the series reactances take, which leaves out the lines' charging."""

    name = "reactive-losses"
    unit = "Mvar"

    def objective(self, model: Model) -> Expression:
        lines, inner = model.grid.branches.rows, model.formulation.inner_squares(model)
        losses = (
            model.q_from[k]
            + model.q_to[k]
            + lines[k].charging * (inner[k] + model.w[lines[k].to_bus])
            for k in self._counted(model.grid)
        )
        return model.grid.base_mva * pyo.quicksum(losses)
