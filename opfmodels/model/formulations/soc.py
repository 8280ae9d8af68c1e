"""The second-order cone relaxation, as PGLib's baseline has it.

The voltage products become variables, and wr² + wi² = w_from·w_to is relaxed to ≤. The model is
convex, so its optimum bounds the AC one. Parallel branches share their products.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from opfmodels.grid import Floats
from opfmodels.model.components import values, variable
from opfmodels.model.formulations.base import Formulation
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
                "The soc formulation cannot take these ZIP loads: a constant current is not "
                "convex, and neither is a constant impedance that τ scales."
            )
        super().demand(model, factors, extra)

    def voltage_products(self, model: Block) -> None:
        """`cr` + j·`ci` is V_from·conj(V_to), indexed by the first branch between two buses."""
        branches, pairs, inner = model.grid.branches.rows, _pairs(model), self.inner_squares(model)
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
        for k, pair in _pairs(model).items():
            if pair.owner == k and pair.is_narrow:
                line = model.grid.branches[k]
                variables = model.cr[k], model.ci[k], model.w[line.from_bus], model.w[line.to_bus]
                for cut in pair.cuts(*variables):
                    model.angle_cut.add(cut)

    def angle_difference(self, model: Block, k: Id) -> Expression:
        raise InputError("The soc formulation has no angles.")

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


class _Pair(NamedTuple):
    """Two buses, in the direction of the branch that owns their products."""

    owner: int
    adjustable: bool  # its tap or shift moves, so the products are the branch's own, behind both
    near: Any  # the buses' rows
    far: Any
    low: float  # the tightest limits on the angle between them
    high: float

    @property
    def is_narrow(self) -> bool:
        bounded = math.isfinite(self.near.vm_max * self.far.vm_max)
        return (
            bounded and not self.adjustable and -math.pi / 2 < self.low <= self.high < math.pi / 2
        )

    def box(self, part: Any) -> tuple[float | None, float | None]:
        if not self.is_narrow:
            return None, None
        angles = self.low, self.high, min(max(self.low, 0), self.high)
        sizes = self.near.vm_min * self.far.vm_min, self.near.vm_max * self.far.vm_max
        extremes = [size * part(angle) for size in sizes for angle in angles]
        return min(extremes), max(extremes)

    def cuts(self, cr: Any, ci: Any, w_near: Any, w_far: Any) -> Iterator[Expression]:
        """The angle limits, and the two lifted cuts of Coffrin, Hijazi and Van Hentenryck."""
        yield ci >= math.tan(self.low) * cr
        yield ci <= math.tan(self.high) * cr
        middle, spread = (self.high + self.low) / 2, math.cos((self.high - self.low) / 2)
        lows, highs = (self.near.vm_min, self.far.vm_min), (self.near.vm_max, self.far.vm_max)
        near_sum, far_sum = lows[0] + highs[0], lows[1] + highs[1]
        along = near_sum * far_sum * (math.cos(middle) * cr + math.sin(middle) * ci)
        for (near, far), opposite in ((highs, lows), (lows, highs)):
            squares = far * far_sum * w_near + near * near_sum * w_far
            yield along - spread * squares >= spread * near * far * (
                math.prod(opposite) - near * far
            )


def _within(boxes: dict[int, Any], start: float) -> Any:
    first = {k: start if None in box else sorted((*box, start))[1] for k, box in boxes.items()}
    return pyo.Var(list(boxes), bounds=boxes, initialize=first)


def _pairs(model: Block) -> dict[int, _Pair]:
    """For each branch. Parallel ones get the same."""
    grid, groups = model.grid, defaultdict(list)
    for k, line in grid.branches.rows.items():
        adjustable = k in model.tap_changers or k in model.phase_shifters
        groups[k if adjustable else frozenset([line.from_bus, line.to_bus])].append(line)
    pairs: dict[int, _Pair] = {}
    for key, (first, *others) in groups.items():
        ranges = [
            (line.angle_min, line.angle_max)
            if line.from_bus == first.from_bus
            else (-line.angle_max, -line.angle_min)
            for line in (first, *others)
        ]
        ends = grid.buses[first.from_bus], grid.buses[first.to_bus]
        limits = max(low for low, _ in ranges), min(high for _, high in ranges)
        pair = _Pair(first.id, isinstance(key, int), *ends, *limits)
        pairs.update((line.id, pair) for line in (first, *others))
    return pairs
