"""What every formulation offers, and the laws that hold in any voltage coordinates.

Power is linear in three products of voltages. With V′ the from-bus voltage behind the tap and the
phase shift, they are w = |V|² and wr + j·wi = V′·conj(V_to). A formulation says how to get those
from its own variables, and inherits the rest. Everything is in per unit and radians.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import pyomo.core as pyo

from opfmodels.grid import Floats, OperatingPoint
from opfmodels.model.components import (
    Expression,
    Model,
    bounded,
    parameter,
    values,
    values_over,
)
from opfmodels.model.formulations.switches import join_buses, switch_flows
from opfmodels.results.verification import Physics

Terms = dict[int, list[Expression]]


class Limit(NamedTuple):
    """A variable whose bounds, or a constraint whose sides, are one kind of limit."""

    kind: str
    component: Any
    squared: bool = False  # it limits quantity² / the rating that the model was built with


class Formulation(ABC):
    """Each method adds components to a model, reading `model.grid` and `model.start`."""

    name: ClassVar[str] = "custom"
    physics: ClassVar[Physics] = "ac"

    @abstractmethod
    def voltages(self, model: Model) -> None:
        """The voltage variables within their limits, the angle references, `vm` and `w`."""

    @abstractmethod
    def voltage_products(self, model: Model) -> None:
        """`wr` and `wi` of each branch."""

    @abstractmethod
    def angle_difference(self, model: Model, k: int) -> Expression:
        """θ_from − θ_to across a branch."""

    @abstractmethod
    def phasors(self, model: Model) -> tuple[Floats, Floats]:
        """The magnitude and angle of each bus voltage, from the variables' present values."""

    def generation(self, model: Model) -> None:
        units, start = model.grid.generators, model.start
        model.pg = bounded(model.generators, units, units.p_min, units.p_max, start.pg)
        model.qg = bounded(model.generators, units, units.q_min, units.q_max, start.qg)

    def controls(self, model: Model) -> None:
        lines, shunts, start = model.grid.branches, model.grid.shunts, model.start
        model.tap = bounded(model.tap_changers, lines, lines.tap_min, lines.tap_max, start.tap)
        model.shift = bounded(
            model.phase_shifters, lines, lines.shift_min, lines.shift_max, start.shift
        )
        model.bs = bounded(model.switched_shunts, shunts, shunts.b_min, shunts.b_max, start.shunt)

    def demand(
        self, model: Model, factors: Mapping[int, Expression], extra: Mapping[int, Expression]
    ) -> None:
        """ZIP loads, times any factor that the problem gives a bus, plus any extra active load."""
        buses = model.grid.buses
        pd = parameter(model, "pd", model.buses, buses.by_id(buses.pd))
        qd = parameter(model, "qd", model.buses, buses.by_id(buses.qd))
        model.load_factor = pyo.Expression(list(factors), initialize=factors)
        model.extra_load = pyo.Expression(list(extra), initialize=extra)

        def zip_load(
            m: Model, i: int, load: Any, built: float, linear: float, square: float
        ) -> Any:
            if linear or square:
                varying = linear * (m.vm[i] - 1) + square * (m.w[i] - 1)
                load = load + (load / built if built else 1) * varying
            return load * m.load_factor[i] if i in factors else load

        @model.Expression(model.buses)
        def p_load(m: Model, i: int) -> Expression:
            bus = buses[i]
            load = zip_load(m, i, pd[i], bus.pd, bus.pd_i, bus.pd_z)
            return load + m.extra_load[i] if i in extra else load

        @model.Expression(model.buses)
        def q_load(m: Model, i: int) -> Expression:
            bus = buses[i]
            return zip_load(m, i, qd[i], bus.qd, bus.qd_i, bus.qd_z)

    def branch_flows(self, model: Model) -> None:
        """The π model: the power that enters each branch at each end."""
        branches, w_from = model.grid.branches.rows, self.inner_squares(model)
        w, wr, wi = (dict(product.items()) for product in (model.w, model.wr, model.wi))
        through = switch_flows(model)

        @model.Expression(model.branches)
        def p_from(m: Model, k: int) -> Expression:
            line = branches[k]
            if k in through:
                return through[k][0]
            return line.g * w_from[k] + -line.g * wr[k] + -line.b * wi[k]

        @model.Expression(model.branches)
        def q_from(m: Model, k: int) -> Expression:
            line = branches[k]
            if k in through:
                return through[k][1] - line.charging * w_from[k]
            return -(line.b + line.charging) * w_from[k] + line.b * wr[k] + -line.g * wi[k]

        @model.Expression(model.branches)
        def p_to(m: Model, k: int) -> Expression:
            line = branches[k]
            if k in through:
                return -through[k][0]
            return line.g * w[line.to_bus] + -line.g * wr[k] + line.b * wi[k]

        @model.Expression(model.branches)
        def q_to(m: Model, k: int) -> Expression:
            line = branches[k]
            if k in through:
                return -through[k][1] - line.charging * w[line.to_bus]
            return -(line.b + line.charging) * w[line.to_bus] + line.b * wr[k] + line.g * wi[k]

        join_buses(model, through, lambda k: (w_from[k] - w[branches[k].to_bus], wi[k]))

    def power_balance(self, model: Model) -> None:
        """What leaves a bus equals what is generated there."""
        p_out, q_out = self.outflows(model)
        for k, shunt in model.grid.shunts.rows.items():
            p_out[shunt.bus].append(shunt.g * model.w[shunt.bus])
            q_out[shunt.bus].append(-self.shunt_output(model, k))
        for k, unit in model.grid.generators.rows.items():
            p_out[unit.bus].append(-model.pg[k])
            q_out[unit.bus].append(-model.qg[k])

        @model.Constraint(model.buses)
        def p_balance(m: Model, i: int) -> Expression:
            return sum(p_out[i], m.p_load[i]) == 0

        @model.Constraint(model.buses)
        def q_balance(m: Model, i: int) -> Expression:
            return sum(q_out[i], m.q_load[i]) == 0

    def flow_limits(self, model: Model) -> None:
        """Each rating holds at both ends, for the quantity that `model.flow_limit` names."""
        branches, quantity = model.grid.branches, model.flow_limit
        rating = parameter(model, "rating", model.rated_branches, branches.by_id(branches.rating))

        def within(m: Model, k: int, p: Expression, q: Expression, bus: int) -> Expression:
            if quantity == "mw":
                return -rating[k], p, rating[k]
            square = (p**2 + q**2) / m.w[bus] if quantity == "current" else p**2 + q**2
            # Dividing both sides makes the residual about 2·Δ|S|, whatever the rating's size.
            return square / branches[k].rating <= rating[k] ** 2 / branches[k].rating

        @model.Constraint(model.rated_branches)
        def from_limit(m: Model, k: int) -> Expression:
            return within(m, k, m.p_from[k], m.q_from[k], branches[k].from_bus)

        @model.Constraint(model.rated_branches)
        def to_limit(m: Model, k: int) -> Expression:
            return within(m, k, m.p_to[k], m.q_to[k], branches[k].to_bus)

    def angle_limits(self, model: Model) -> None:
        branches = model.grid.branches.rows

        @model.Constraint(model.angle_limited_branches)
        def angle_limit(m: Model, k: int) -> Expression:
            return branches[k].angle_min, self.angle_difference(m, k), branches[k].angle_max

    def taps(self, model: Model) -> dict[int, Expression]:
        """Each branch's ratio: its variable if it has one, and otherwise its number."""
        return model.grid.branches.by_id(model.grid.branches.tap) | dict(model.tap.items())

    def shifts(self, model: Model) -> dict[int, Expression]:
        return model.grid.branches.by_id(model.grid.branches.shift) | dict(model.shift.items())

    def inner_squares(self, model: Model) -> dict[int, Expression]:
        """|V′|² of each branch."""
        tap, w = self.taps(model), dict(model.w.items())
        return {k: w[line.from_bus] / tap[k] ** 2 for k, line in model.grid.branches.rows.items()}

    def shunt_output(self, model: Model, k: int) -> Expression:
        shunt = model.grid.shunts[k]
        return (shunt.b if math.isnan(shunt.b_min) else model.bs[k]) * model.w[shunt.bus]

    def outflows(self, model: Model) -> tuple[Terms, Terms]:
        """By bus, the active and the reactive power that goes into the branches."""
        return at_ends(model, model.p_from, model.p_to), at_ends(model, model.q_from, model.q_to)

    def limits(self, model: Model) -> Iterator[Limit]:
        """Where the limits are, for reading them back, pricing them and softening them."""
        for kind, names in _LIMITS.items():
            for component in map(model.component, names):
                if component is not None and component.ctype is not pyo.Expression:
                    is_square = kind == "flow" and model.flow_limit != "mw" and self.physics != "dc"
                    yield Limit(kind, component, is_square)

    def state(self, model: Model) -> OperatingPoint:
        """The operating point that the variables' present values stand for."""
        buses, branches, shunts = model.grid.buses, model.grid.branches, model.grid.shunts
        vm, va = self.phasors(model)
        return OperatingPoint(
            vm=vm,
            va=va,
            pg=values(model.pg),
            qg=values(model.qg),
            tap=values_over(branches, model.tap, branches.tap),
            shift=values_over(branches, model.shift, branches.shift),
            shunt=values_over(shunts, model.bs, shunts.b),
            load_factor=values_over(buses, model.load_factor, 1.0),
            extra_load=values_over(buses, model.extra_load, 0.0),
        )


_LIMITS = {
    "voltage": ("vm", "voltage_limit"),
    "generator_p": ("pg",),
    "generator_q": ("qg",),
    "tap": ("tap",),
    "shift": ("shift",),
    "shunt": ("bs",),
    "angle": ("angle_limit",),
    "flow": ("from_limit", "to_limit"),
}


def at_ends(model: Model, at_from: Any, at_to: Any) -> Terms:
    """Gather a quantity of both ends of every branch by bus."""
    terms: Terms = defaultdict(list)
    for k, line in model.grid.branches.rows.items():
        terms[line.from_bus].append(at_from[k])
        terms[line.to_bus].append(at_to[k])
    return terms
