"""Voltages as magnitudes and angles."""

import pyomo.core as pyo

from opfmodels.grid import Floats
from opfmodels.model.components import Expression, Model, bounded, values
from opfmodels.model.formulations.base import Formulation


class Polar(Formulation):
    name = "polar"

    def voltages(self, model: Model) -> None:
        buses = model.grid.buses
        model.vm = bounded(model.buses, buses, buses.vm_min, buses.vm_max, model.start.vm)
        self.angles(model)

        @model.Expression(model.buses)
        def w(m: Model, i: int) -> Expression:
            return m.vm[i] ** 2

    def angles(self, model: Model) -> None:
        buses = model.grid.buses
        model.va = pyo.Var(model.buses, initialize=buses.by_id(model.start.va))
        for i in model.reference_buses:
            model.va[i].fix(buses[i].va)

    def voltage_products(self, model: Model) -> None:
        tap, shift, vm = self.taps(model), self.shifts(model), dict(model.vm.items())
        magnitude, angle = {}, {}
        for k, line in model.grid.branches.rows.items():
            magnitude[k] = vm[line.from_bus] / tap[k] * vm[line.to_bus]
            angle[k] = model.va[line.from_bus] - model.va[line.to_bus] - shift[k]

        @model.Expression(model.branches)
        def wr(m: Model, k: int) -> Expression:
            return magnitude[k] * pyo.cos(angle[k])

        @model.Expression(model.branches)
        def wi(m: Model, k: int) -> Expression:
            return magnitude[k] * pyo.sin(angle[k])

    def angle_difference(self, model: Model, k: int) -> Expression:
        line = model.grid.branches[k]
        return model.va[line.from_bus] - model.va[line.to_bus]

    def phasors(self, model: Model) -> tuple[Floats, Floats]:
        return values(model.vm), values(model.va)
