"""Voltages as magnitudes and angles."""

from collections.abc import Callable

import pyomo.core as pyo

from opfmodels.grid import Floats
from opfmodels.model.components import values, variable
from opfmodels.model.formulations.base import Formulation
from opfmodels.model.rules import Id, expression, row
from opfmodels.model.states import Block, Expression


class Polar(Formulation):
    name = "polar"

    def voltages(self, model: Block) -> None:
        buses = model.grid.buses
        model.vm = variable(model.buses, buses, model.start.vm, buses.vm_min, buses.vm_max)
        self.angles(model)

        @expression(model, model.buses)
        def w(i: Id) -> Expression:
            return self._square(model.vm[i])

    def angles(self, model: Block) -> None:
        buses = model.grid.buses
        model.va = variable(model.buses, buses, model.start.va)
        for i, angle in zip(model.reference_buses, buses.va[buses.reference].tolist(), strict=True):
            model.va[i].fix(angle)

    def voltage_products(self, model: Block) -> None:
        tap, shift = self.taps(model), self.shifts(model)

        def product(k: Id, part: Callable[[Expression], Expression]) -> Expression:
            line = row(model.grid.branches, k)
            magnitude = model.vm[line.from_bus] / tap[k] * model.vm[line.to_bus]
            return magnitude * part(model.va[line.from_bus] - model.va[line.to_bus] - shift[k])

        @expression(model, model.branches)
        def wr(k: Id) -> Expression:
            return product(k, pyo.cos)

        @expression(model, model.branches)
        def wi(k: Id) -> Expression:
            return product(k, pyo.sin)

    def angle_difference(self, model: Block, k: Id) -> Expression:
        line = row(model.grid.branches, k)
        return model.va[line.from_bus] - model.va[line.to_bus]

    def phasors(self, model: Block) -> tuple[Floats, Floats]:
        return values(model.vm), values(model.va)

    def _square(self, vm: Expression) -> Expression:
        return vm**2
