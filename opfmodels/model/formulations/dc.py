"""The DC approximation of PGLib's baseline: 1 pu, no losses, no taps and no fixed shifts."""

from collections.abc import Mapping

import pyomo.core as pyo

from opfmodels.model.components import parameter, variable
from opfmodels.model.formulations.base import at_ends
from opfmodels.model.formulations.polar import Polar
from opfmodels.model.formulations.switches import join_buses, switch_flows
from opfmodels.model.rules import Id, among, by_bus, constraint, expression, row
from opfmodels.model.states import Block, Expression
from parsers import InputError


class DC(Polar):
    name = "dc"
    physics = "dc"

    def voltages(self, model: Block) -> None:
        model.vm = pyo.Expression(model.buses, initialize=1.0)
        model.w = pyo.Expression(model.buses, initialize=1.0)
        self.angles(model)

    def generation(self, model: Block) -> None:
        units = model.grid.generators
        model.pg = variable(model.generators, units, model.start.pg, units.p_min, units.p_max)
        model.qg = pyo.Expression(model.generators, initialize=0.0)

    def controls(self, model: Block) -> None:
        lines = model.grid.branches
        model.shift = variable(
            model.phase_shifters, lines, model.start.shift, lines.shift_min, lines.shift_max
        )
        model.tap, model.bs = pyo.Expression([]), pyo.Expression([])

    def demand(
        self, model: Block, factors: Mapping[int, Expression], extra: Mapping[int, Expression]
    ) -> None:
        if model.grid.buses.pd_i.any() or model.grid.buses.pd_z.any():
            raise InputError("The dc formulation has no voltages, so it cannot take ZIP loads.")
        super().demand(model, factors, extra)

    def voltage_products(self, model: Block) -> None:
        """There are none."""

    def branch_flows(self, model: Block) -> None:
        switches = switch_flows(model, reactive=False)
        join_buses(model, switches, lambda k: (self.across_switch(model, k),))

        @expression(model, model.branches)
        def p_from(k: Id) -> Expression:
            if among(k, switches):
                return model.switch_flow[k, "p"]
            return self.flow(model, k)

        @expression(model, model.branches)
        def p_to(k: Id) -> Expression:
            return -model.p_from[k]

    def flow(self, model: Block, k: Id) -> Expression:
        b = row(model.grid.branches, k).b
        angle = self._across(model, k) - (model.shift[k] if among(k, model.shift) else 0)
        return (-b if b else 1 / model.grid.scale.switch_reactance) * angle

    def across_switch(self, model: Block, k: int) -> Expression:
        """What vanishes across a closed switch."""
        return self.angle_difference(model, k)

    def power_balance(self, model: Block) -> None:
        shunts, units = model.grid.shunts, model.grid.generators
        p_out = at_ends(model, model.p_from, model.p_to)
        p_in = by_bus(
            model,
            (units, units.bus, lambda k: model.pg[k]),
            (shunts, shunts.bus, lambda k: -row(shunts, k).g),
        )

        @constraint(model, model.buses)
        def p_balance(i: Id) -> Expression:
            return sum(p_out[i], model.p_load[i]) - sum(p_in[i]) == 0

    def flow_limits(self, model: Block) -> None:
        branches = model.grid.branches
        rating = parameter(model, "rating", model.rated_branches, branches.by_id(branches.rating))

        @constraint(model, model.rated_branches)
        def from_limit(k: Id) -> Expression:
            return -rating[k], model.p_from[k], rating[k]
