"""The DC approximation of PGLib's baseline: 1 pu, no losses, no taps and no fixed shifts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from opfmodels.grid import OperatingPoint
from opfmodels.model.components import Expression, Model, bounded, parameter, values
from opfmodels.model.formulations.base import at_ends
from opfmodels.model.formulations.polar import Polar
from opfmodels.model.formulations.switches import join_buses, switch_flows
from parsers import InputError


class DC(Polar):
    name = "dc"
    physics = "dc"

    def voltages(self, model: Model) -> None:
        model.vm = pyo.Expression(model.buses, initialize=1.0)
        model.w = pyo.Expression(model.buses, initialize=1.0)
        self.angles(model)

    def generation(self, model: Model) -> None:
        units = model.grid.generators
        model.pg = bounded(model.generators, units, units.p_min, units.p_max, model.start.pg)
        model.qg = pyo.Expression(model.generators, initialize=0.0)

    def controls(self, model: Model) -> None:
        lines = model.grid.branches
        model.shift = bounded(
            model.phase_shifters, lines, lines.shift_min, lines.shift_max, model.start.shift
        )
        model.tap, model.bs = pyo.Expression([]), pyo.Expression([])

    def demand(
        self, model: Model, factors: Mapping[int, Expression], extra: Mapping[int, Expression]
    ) -> None:
        if model.grid.buses.pd_i.any() or model.grid.buses.pd_z.any():
            raise InputError("The dc formulation has no voltages, so it cannot take ZIP loads.")
        super().demand(model, factors, extra)

    def voltage_products(self, model: Model) -> None:
        """There are none."""

    def branch_flows(self, model: Model) -> None:
        branches, shift = model.grid.branches.rows, dict(model.shift.items())
        through = switch_flows(model, reactive=False)
        join_buses(model, through, lambda k: (self.angle_difference(model, k),))

        @model.Expression(model.branches)
        def p_from(m: Model, k: int) -> Expression:
            if k in through:
                return through[k][0]
            angle = self.angle_difference(m, k) - shift.get(k, 0)
            return (-branches[k].b or 1 / m.grid.scale.switch_reactance) * angle

        @model.Expression(model.branches)
        def p_to(m: Model, k: int) -> Expression:
            return -m.p_from[k]

    def power_balance(self, model: Model) -> None:
        p_out = at_ends(model, model.p_from, model.p_to)
        for shunt in model.grid.shunts.rows.values():
            p_out[shunt.bus].append(shunt.g)
        for k, unit in model.grid.generators.rows.items():
            p_out[unit.bus].append(-model.pg[k])

        @model.Constraint(model.buses)
        def p_balance(m: Model, i: int) -> Expression:
            return sum(p_out[i], m.p_load[i]) == 0

    def flow_limits(self, model: Model) -> None:
        branches = model.grid.branches
        rating = parameter(model, "rating", model.rated_branches, branches.by_id(branches.rating))

        @model.Constraint(model.rated_branches)
        def from_limit(m: Model, k: int) -> Expression:
            return -rating[k], m.p_from[k], rating[k]

    def state(self, model: Model) -> OperatingPoint:
        sent = values(model.p_from).astype(np.complex128)
        return replace(super().state(model), flows=(sent, 0 - sent))
