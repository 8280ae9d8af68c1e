"""Voltages as magnitudes and angles."""

import math

import pyomo.core as pyo

from opfmodels.formulations.base import (
    Expression,
    Formulation,
    Model,
    bounded,
    shifts,
    taps,
    values,
)
from opfmodels.grid import Floats


class Polar(Formulation):
    name = "polar"

    def voltages(self, model: Model) -> None:
        buses, start = model.grid.buses, model.start
        model.vm = bounded(model.buses, buses, buses.vm_min, buses.vm_max, start.vm)
        model.va = pyo.Var(model.buses, initialize=buses.by_id(start.va))
        for i in model.reference_buses:
            model.va[i].fix(buses[i].va)

        @model.Expression(model.buses)
        def w(m: Model, i: int) -> Expression:
            return m.vm[i] ** 2

    def voltage_products(self, model: Model) -> None:
        tap, shift = taps(model), shifts(model)
        magnitude, angle = {}, {}
        for k, line in model.grid.branches.rows.items():
            magnitude[k] = model.vm[line.from_bus] / tap[k] * model.vm[line.to_bus]
            angle[k] = model.va[line.from_bus] - model.va[line.to_bus] - shift[k]

        @model.Expression(model.branches)
        def wr(m: Model, k: int) -> Expression:
            return magnitude[k] * pyo.cos(angle[k])

        @model.Expression(model.branches)
        def wi(m: Model, k: int) -> Expression:
            return magnitude[k] * pyo.sin(angle[k])

    def angle_limits(self, model: Model) -> None:
        branches = model.grid.branches.rows

        @model.Constraint(model.angle_limited_branches)
        def angle_limit(m: Model, k: int) -> Expression:
            line = branches[k]
            return line.angle_min, m.va[line.from_bus] - m.va[line.to_bus], line.angle_max

    def angle_ranges(self, model: Model) -> dict[int, tuple[float, float]]:
        ranges = {
            k: (
                -math.inf if limit.lb is None else limit.lb,
                math.inf if limit.ub is None else limit.ub,
            )
            for k, limit in model.angle_limit.items()
        }
        return ranges | super().angle_ranges(model)

    def phasors(self, model: Model) -> tuple[Floats, Floats]:
        return values(model.vm), values(model.va)
