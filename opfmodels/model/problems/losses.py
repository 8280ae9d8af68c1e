"""Minimum active or reactive losses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opfmodels.grid import Grid, Integers
from opfmodels.grid.selection import in_areas
from opfmodels.model.problems.base import PricedByPower
from opfmodels.model.rules import Id, row, total
from opfmodels.model.states import Block, Expression


@dataclass(frozen=True, kw_only=True)
class MinLosses(PricedByPower):
    """The least active losses in all branches, or in those with both ends inside `areas`."""

    areas: Sequence[int] = ()

    name = "losses"
    unit = "MW"
    redispatch = False
    needs_ac = convex = True

    def objective(self, model: Block) -> Expression:
        counted, shunts = self._counted(model.grid), model.grid.shunts
        losses = total(model, counted, lambda k: model.p_from[k] + model.p_to[k])
        if len(iron := shunts.id[(shunts.g != 0) & np.isin(shunts.branch, counted)]):
            losses += total(model, iron, lambda k: row(shunts, k).g * model.w[row(shunts, k).bus])
        return model.grid.base_mva * losses

    def worth_of_power(self, grid: Grid) -> float:
        return grid.base_mva

    def natural_power(self, grid: Grid) -> float:
        if not self.areas:
            return grid.scale.power
        return float(grid.units("buses")[in_areas(grid, self.areas)].max())

    def _counted(self, grid: Grid) -> Integers:
        branches = grid.branches
        if not self.areas:
            return branches.id
        inside = in_areas(grid, self.areas)
        return branches.id[inside[branches.start] & inside[branches.end]]


class MinReactiveLosses(MinLosses):
    """The least Mvar that the series reactances take, which leaves out the lines' charging."""

    name = "reactive-losses"
    unit = "Mvar"

    def objective(self, model: Block) -> Expression:
        inner = model.formulation.inner_squares(model)

        def loss(k: Id) -> Expression:
            line = row(model.grid.branches, k)
            return (
                model.q_from[k] + model.q_to[k] + line.charging * (inner[k] + model.w[line.to_bus])
            )

        return model.grid.base_mva * total(model, self._counted(model.grid), loss)
