"""The branch-flow cone of Farivar and Low, which relaxes Baran and Wu's DistFlow equations.

Each branch has the power that enters its impedance, behind the tap, and the square of its current.
"""

import math

import numpy as np
import pyomo.core as pyo

from opfmodels.grid import Floats
from opfmodels.model.components import variable
from opfmodels.model.formulations.soc import SecondOrderCone
from opfmodels.model.rules import Id, Numbers, among, constraint, expression, row
from opfmodels.model.states import Block, Expression


class DistFlow(SecondOrderCone):
    name = "distflow"

    def voltage_products(self, model: Block) -> None:
        grid, inner, (r, x) = model.grid, self.inner_squares(model), _impedances(model)
        lines, zeros = grid.branches, np.zeros(len(grid.branches))
        model.lines = pyo.Set(initialize=lines.id[~grid.nodes.is_switch].tolist(), dimen=1)
        p = model.p_series = variable(model.branches, lines, zeros)
        q = model.q_series = variable(model.branches, lines, zeros)
        model.current_square = variable(model.lines, lines, zeros, zeros, zeros + np.inf)

        @expression(model, model.branches)
        def wr(k: Id) -> Expression:
            return inner[k] - r[k] * p[k] - x[k] * q[k]

        @expression(model, model.branches)
        def wi(k: Id) -> Expression:
            return x[k] * p[k] - r[k] * q[k]

        @constraint(model, model.branches)
        def voltage_drop(k: Id) -> Expression:
            drop = 2 * (r[k] * p[k] + x[k] * q[k]) - (r[k] ** 2 + x[k] ** 2) * _current(model, k)
            return model.w[row(lines, k).to_bus] - inner[k] + drop == 0

        @constraint(model, model.lines)
        def cone(k: Id) -> Expression:
            return p[k] ** 2 + q[k] ** 2 - inner[k] * model.current_square[k] <= 0

    def branch_flows(self, model: Block) -> None:
        lines, inner, (r, x) = model.grid.branches, self.inner_squares(model), _impedances(model)

        @expression(model, model.branches)
        def p_from(k: Id) -> Expression:
            return model.p_series[k] + row(lines, k).leakage * inner[k]

        @expression(model, model.branches)
        def q_from(k: Id) -> Expression:
            return model.q_series[k] - row(lines, k).charging * inner[k]

        @expression(model, model.branches)
        def p_to(k: Id) -> Expression:
            line = row(lines, k)
            return (
                r[k] * _current(model, k) - model.p_series[k] + line.leakage * model.w[line.to_bus]
            )

        @expression(model, model.branches)
        def q_to(k: Id) -> Expression:
            line = row(lines, k)
            return (
                x[k] * _current(model, k) - model.q_series[k] - line.charging * model.w[line.to_bus]
            )

    def angle_limits(self, model: Block) -> None:
        """Only those within 90° either way are convex."""
        model.angle_cut = pyo.ConstraintList()
        for k in model.angle_limited_branches:
            line = model.grid.branches[k]
            low, high = line.angle_min - line.shift, line.angle_max - line.shift
            if k in model.lines and k not in model.phase_shifters and max(-low, high) < math.pi / 2:
                model.angle_cut.add(model.wi[k] >= math.tan(low) * model.wr[k])
                model.angle_cut.add(model.wi[k] <= math.tan(high) * model.wr[k])


def _current(model: Block, k: Id) -> Expression:
    return model.current_square[k] if among(k, model.lines) else 0


def _impedances(model: Block) -> tuple[Numbers, Numbers]:
    """A closed switch has none."""
    lines = model.grid.branches
    impedance: Floats = ~model.grid.nodes.is_switch / (lines.g + 1j * lines.b)
    return Numbers(lines.by_id(impedance.real)), Numbers(lines.by_id(impedance.imag))
