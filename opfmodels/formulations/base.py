"""What every formulation offers, and the laws that hold in any voltage coordinates.

Power is linear in three products of voltages. With V′ the from-bus voltage behind the tap and the
phase shift, they are w = |V|² and wr + j·wi = V′·conj(V_to). A formulation says how to get those
from its own variables, and inherits the rest. Everything is in per unit and radians.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo

from opfmodels.grid import Floats

Model = Any  # Pyomo has no type information
Expression = Any


class Formulation(ABC):
    """Each method adds components to a model, reading `model.grid` and `model.start`."""

    name: ClassVar[str]

    @abstractmethod
    def voltages(self, model: Model) -> None:
        """The voltage variables within their limits, the angle references, `vm` and `w`."""

    @abstractmethod
    def voltage_products(self, model: Model) -> None:
        """`wr` and `wi` of each branch."""

    @abstractmethod
    def angle_limits(self, model: Model) -> None:
        """`angle_limit` on each branch that has one."""

    @abstractmethod
    def phasors(self, model: Model) -> tuple[Floats, Floats]:
        """The magnitude and angle of each bus voltage, from the variables' present values."""

    def angle_ranges(self, model: Model) -> dict[int, tuple[float, float]]:
        """The angle limits as the model has them now, for those that its user may have changed."""
        unlimited = -math.inf, math.inf
        return {k: unlimited for k, limit in model.angle_limit.items() if not limit.active}

    def generation(self, model: Model) -> None:
        units, start = model.grid.generators, model.start
        model.pg = bounded(model.generators, units, units.p_min, units.p_max, start.pg)
        model.qg = bounded(model.generators, units, units.q_min, units.q_max, start.qg)

    def controls(self, model: Model) -> None:
        branches, shunts, start = model.grid.branches, model.grid.shunts, model.start
        model.tap = bounded(
            model.tap_changers, branches, branches.tap_min, branches.tap_max, start.tap
        )
        model.shift = bounded(
            model.phase_shifters, branches, branches.shift_min, branches.shift_max, start.shift
        )
        model.bs = bounded(model.switched_shunts, shunts, shunts.b_min, shunts.b_max, start.shunt)

    def demand(
        self, model: Model, factors: Mapping[int, Expression], extra: Mapping[int, Expression]
    ) -> None:
        """ZIP loads, times any factor that the problem gives a bus, plus any extra active load."""
        buses = model.grid.buses.rows
        model.load_factor = pyo.Expression(list(factors), initialize=factors)
        model.extra_load = pyo.Expression(list(extra), initialize=extra)

        def zip_load(i: int, nominal: float, current: float, impedance: float) -> Expression:
            load = nominal
            if current or impedance:
                load += current * (model.vm[i] - 1) + impedance * (model.w[i] - 1)
            return load * model.load_factor[i] if i in factors else load

        @model.Expression(model.buses)
        def p_load(m: Model, i: int) -> Expression:
            load = zip_load(i, buses[i].pd, buses[i].pd_i, buses[i].pd_z)
            return load + m.extra_load[i] if i in extra else load

        @model.Expression(model.buses)
        def q_load(m: Model, i: int) -> Expression:
            return zip_load(i, buses[i].qd, buses[i].qd_i, buses[i].qd_z)

    def branch_flows(self, model: Model) -> None:
        """The π model: the power that enters each branch at each end."""
        branches = model.grid.branches.rows
        tap, w, wr, wi = (
            taps(model),
            dict(model.w.items()),
            dict(model.wr.items()),
            dict(model.wi.items()),
        )
        w_from = {k: w[line.from_bus] / tap[k] ** 2 for k, line in branches.items()}

        @model.Expression(model.branches)
        def p_from(m: Model, k: int) -> Expression:
            line = branches[k]
            return line.g * w_from[k] + -line.g * wr[k] + -line.b * wi[k]

        @model.Expression(model.branches)
        def q_from(m: Model, k: int) -> Expression:
            line = branches[k]
            return -(line.b + line.charging) * w_from[k] + line.b * wr[k] + -line.g * wi[k]

        @model.Expression(model.branches)
        def p_to(m: Model, k: int) -> Expression:
            line = branches[k]
            return line.g * w[line.to_bus] + -line.g * wr[k] + line.b * wi[k]

        @model.Expression(model.branches)
        def q_to(m: Model, k: int) -> Expression:
            line = branches[k]
            return -(line.b + line.charging) * w[line.to_bus] + line.b * wr[k] + line.g * wi[k]

    def power_balance(self, model: Model) -> None:
        """Kirchhoff's current law: what leaves a bus equals what is generated there."""
        p_out, q_out = defaultdict(list), defaultdict(list)
        for k, line in model.grid.branches.rows.items():
            p_out[line.from_bus].append(model.p_from[k])
            q_out[line.from_bus].append(model.q_from[k])
            p_out[line.to_bus].append(model.p_to[k])
            q_out[line.to_bus].append(model.q_to[k])
        for k, shunt in model.grid.shunts.rows.items():
            susceptance = shunt.b if math.isnan(shunt.b_min) else model.bs[k]
            p_out[shunt.bus].append(shunt.g * model.w[shunt.bus])
            q_out[shunt.bus].append(-susceptance * model.w[shunt.bus])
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
        branches, quantity = model.grid.branches.rows, model.flow_limit

        def within(rating: float, p: Expression, q: Expression, bus: int) -> Expression:
            if quantity == "mw":
                return -rating, p, rating
            if quantity == "current":
                return (p**2 + q**2) / (rating * model.w[bus]) <= rating
            # Not p² + q² ≤ rating², whose residual means little for very small or large ratings.
            return (p**2 + q**2) / rating <= rating

        @model.Constraint(model.rated_branches)
        def from_limit(m: Model, k: int) -> Expression:
            return within(branches[k].rating, m.p_from[k], m.q_from[k], branches[k].from_bus)

        @model.Constraint(model.rated_branches)
        def to_limit(m: Model, k: int) -> Expression:
            return within(branches[k].rating, m.p_to[k], m.q_to[k], branches[k].to_bus)


def bounded(index: Any, elements: Any, lower: Floats, upper: Floats, start: Floats) -> Any:
    """A variable for each element in `index`, from arrays that cover all of `elements`."""
    bounds = elements.by_id(np.column_stack([lower, upper]))
    values = elements.by_id(np.clip(start, lower, upper))
    return pyo.Var(index, bounds=lambda _, k: bounds[k], initialize=lambda _, k: values[k])


def taps(model: Model) -> dict[int, Expression]:
    """Each branch's ratio: its variable if it has one, and otherwise its number."""
    return model.grid.branches.by_id(model.grid.branches.tap) | dict(model.tap.items())


def shifts(model: Model) -> dict[int, Expression]:
    return model.grid.branches.by_id(model.grid.branches.shift) | dict(model.shift.items())


def values(component: Any) -> Floats:
    """The present values of an indexed variable or expression, in index order."""
    return np.array([item() for item in component.values()], dtype=float)
