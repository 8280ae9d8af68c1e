"""The second-order cone relaxation, as PGLib's baseline has it.

The voltage products become variables, and wr² + wi² = w_from·w_to is relaxed to ≤. The model is
convex, so its optimum bounds the AC one. Parallel branches share their products.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from opfmodels.grid import Floats
from opfmodels.model.components import values, variable
from opfmodels.model.formulations.base import Formulation
from opfmodels.model.formulations.bus_pairs import bus_pairs
from opfmodels.model.formulations.rectangular import behind
from opfmodels.model.rules import Id, among, by_element, expression, row
from opfmodels.model.states import Block, Expression
from opfmodels.powerflow.unloaded import unloaded_angles
from parsers import InputError


class SecondOrderCone(Formulation):
    name = "soc"
    physics = "relaxed"

    def voltages(self, model: Block) -> None:
        buses = model.grid.buses
        lower, upper = np.maximum(buses.vm_min, 0) ** 2, buses.vm_max**2
        model.w = variable(model.buses, buses, model.start.vm**2, lower, upper)

        @expression(model, model.buses)
        def vm(i: Id) -> Expression:
            return pyo.sqrt(model.w[i])

    def controls(self, model: Block) -> None:
        """What a tap or a shunt does to w becomes a variable, between its two extremes."""
        branches, shunts = model.grid.branches, model.grid.shunts
        model.w_inner = pyo.Var(model.tap_changers, bounds=(0, None), initialize=1.0)
        model.q_shunt = pyo.Var(model.switched_shunts, initialize=0.0)
        model.control_range = pyo.ConstraintList()
        for k, inner in model.w_inner.items():
            model.control_range.add(
                inner * branches[k].tap_min ** 2 <= model.w[branches[k].from_bus]
            )
            model.control_range.add(
                inner * branches[k].tap_max ** 2 >= model.w[branches[k].from_bus]
            )
        for k, output in model.q_shunt.items():
            model.control_range.add(output >= shunts[k].b_min * model.w[shunts[k].bus])
            model.control_range.add(output <= shunts[k].b_max * model.w[shunts[k].bus])
        model.tap = pyo.Expression(
            model.tap_changers, rule=lambda m, k: pyo.sqrt(m.w[branches[k].from_bus] / m.w_inner[k])
        )
        model.bs = pyo.Expression(
            model.switched_shunts, rule=lambda m, k: m.q_shunt[k] / m.w[shunts[k].bus]
        )
        model.shift = pyo.Expression([])  # a free shifter's products are free of any angle

    def demand(
        self, model: Block, factors: Mapping[int, Expression], extra: Mapping[int, Expression]
    ) -> None:
        buses = model.grid.buses
        if np.any([buses.pd_i, buses.qd_i]) or (factors and np.any([buses.pd_z, buses.qd_z])):
            raise InputError(
                f"The {self.name} formulation cannot take these ZIP loads: a constant current is "
                "not convex, and neither is a constant impedance that τ scales."
            )
        super().demand(model, factors, extra)

    def voltage_products(self, model: Block) -> None:
        """`cr` + j·`ci` is V_from·conj(V_to), indexed by the first branch between two buses."""
        branches, pairs, inner = (
            model.grid.branches.rows,
            bus_pairs(model),
            self.inner_squares(model),
        )
        shared = {k: pair for k, pair in pairs.items() if pair.owner == k}
        model.cr = _within({k: pair.box(math.cos) for k, pair in shared.items()}, 1.0)
        model.ci = _within({k: pair.box(math.sin) for k, pair in shared.items()}, 0.0)
        products = {}
        for k, line in branches.items():
            owner = pairs[k].owner
            same_way = branches[owner].from_bus == line.from_bus
            outer = model.cr[owner], model.ci[owner] if same_way else -model.ci[owner]
            products[k] = outer if pairs[k].adjustable else behind(outer, line.tap, line.shift)
        model.wr = pyo.Expression(model.branches, rule=lambda _, k: products[k][0])
        model.wi = pyo.Expression(model.branches, rule=lambda _, k: products[k][1])

        @model.Constraint(list(shared))
        def cone(m: Block, k: int) -> Expression:
            near = inner[k] if shared[k].adjustable else m.w[branches[k].from_bus]
            # Scaled by |y|, so that its residual is a power. Conic solvers know a rotated cone.
            strength = math.hypot(branches[k].g, branches[k].b)
            return strength * (m.cr[k] ** 2 + m.ci[k] ** 2 - near * m.w[branches[k].to_bus]) <= 0

    def angle_limits(self, model: Block) -> None:
        model.angle_cut = pyo.ConstraintList()
        for k, pair in bus_pairs(model).items():
            if pair.owner == k and pair.is_narrow:
                line = model.grid.branches[k]
                variables = model.cr[k], model.ci[k], model.w[line.from_bus], model.w[line.to_bus]
                for cut in pair.cuts(*variables):
                    model.angle_cut.add(cut)

    def angle_difference(self, model: Block, k: Id) -> Expression:
        raise InputError(f"The {self.name} formulation has no angles.")

    def inner_squares(self, model: Block) -> Mapping[Id, Expression]:
        def square(k: Id) -> Expression:
            line = row(model.grid.branches, k)
            return (
                model.w_inner[k]
                if among(k, model.w_inner)
                else model.w[line.from_bus] / line.tap**2
            )

        return by_element(model, model.grid.branches, square)

    def shunt_output(self, model: Block, k: Id) -> Expression:
        return model.q_shunt[k] if among(k, model.q_shunt) else super().shunt_output(model, k)

    def phasors(self, model: Block) -> tuple[Floats, Floats]:
        """The angles that fit the products best. Around a loop, those need not add up."""
        across = np.arctan2(values(model.wi), values(model.wr)) + model.grid.branches.shift
        return values(model.vm), unloaded_angles(model.grid, across)


def _within(boxes: dict[int, Any], start: float) -> Any:
    first = {k: start if None in box else sorted((*box, start))[1] for k, box in boxes.items()}
    return pyo.Var(list(boxes), bounds=boxes, initialize=first)
