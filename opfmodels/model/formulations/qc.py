"""The quadratic convex relaxation of Hijazi, Coffrin and Van Hentenryck.

It is the cone relaxation, with its products also tied to magnitudes and angles by convex envelopes.
So angles add up around a loop. An envelope needs bounds: a pair with no angle limits gets none.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from opfmodels.model.components import variable
from opfmodels.model.formulations.bus_pairs import BusPair, bus_pairs
from opfmodels.model.formulations.soc import SecondOrderCone
from opfmodels.model.states import Block, Expression


class QuadraticConvex(SecondOrderCone):
    name = "qc"

    def angle_limits(self, model: Block) -> None:
        super().angle_limits(model)
        pairs = {k: p for k, p in bus_pairs(model).items() if p.owner == k and p.is_narrow}
        model.envelope = pyo.ConstraintList()
        _declare_phasors(model)
        for name, ends in (("vv", _sizes), ("cosine", _cosines), ("sine", _sines)):
            bounds = {k: ends(pair) for k, pair in pairs.items()}
            start = {k: sum(each) / 2 for k, each in bounds.items()}
            model.add_component(name, pyo.Var(list(pairs), bounds=bounds, initialize=start))
        for k, pair in pairs.items():
            near, far = pair.near.id, pair.far.id
            across = model.angle[near] - model.angle[far]
            for row in (
                (pair.low, across, pair.high),
                *_trigonometric(across, model.cosine[k], model.sine[k], pair),
                *_mccormick(model.magnitude[near], model.magnitude[far], model.vv[k]),
                *_mccormick(model.vv[k], model.cosine[k], model.cr[k]),
                *_mccormick(model.vv[k], model.sine[k], model.ci[k]),
            ):
                model.envelope.add(row)

    def flow_limits(self, model: Block) -> None:
        """A rating and a lowest voltage also bound the current, which is linear in the products."""
        super().flow_limits(model)
        grid, inner, pairs = model.grid, self.inner_squares(model), bus_pairs(model)
        model.current_cut = pyo.ConstraintList()
        if model.flow_limit != "mva" or model.settings.soft:
            return
        ratings = model.component("rating")  # a model that may be changed has them as parameters
        switches = set(grid.branches.id[grid.nodes.switches].tolist())
        for k in model.rated_branches:
            line, pair = grid.branches[k], pairs[k]
            if pair.owner != k or pair.adjustable or pair.near.vm_min <= 0 or k in switches:
                continue
            series = (line.g**2 + line.b**2) * (inner[k] + model.w[line.to_bus] - 2 * model.wr[k])
            crossed = line.leakage * model.p_from[k] - line.charging * model.q_from[k]
            square = series - (line.leakage**2 + line.charging**2) * inner[k] + 2 * crossed
            most = ((ratings[k] if ratings else line.rating) * line.tap / pair.near.vm_min) ** 2
            model.current_cut.add(square / line.rating <= most / line.rating)


def _declare_phasors(model: Block) -> None:
    buses = model.grid.buses
    low, high = np.maximum(buses.vm_min, 0), buses.vm_max
    model.magnitude = variable(model.buses, buses, model.start.vm, low, high)
    model.angle = variable(model.buses, buses, model.start.va)
    for i in model.reference_buses:
        model.angle[i].fix(buses[i].va)
    for i, vm in model.magnitude.items():
        if vm.has_ub() and vm.lb < vm.ub:
            model.envelope.add(vm**2 <= model.w[i])
            model.envelope.add(model.w[i] <= (vm.lb + vm.ub) * vm - vm.lb * vm.ub)


def _sizes(pair: BusPair) -> tuple[float, float]:
    near, far = pair.near, pair.far
    return max(near.vm_min, 0) * max(far.vm_min, 0), near.vm_max * far.vm_max


def _cosines(pair: BusPair) -> tuple[float, float]:
    return math.cos(max(-pair.low, pair.high)), math.cos(min(max(pair.low, 0), pair.high))


def _sines(pair: BusPair) -> tuple[float, float]:
    return math.sin(pair.low), math.sin(pair.high)


def _trigonometric(
    angle: Expression, cosine: Any, sine: Any, pair: BusPair
) -> Iterator[Expression]:
    low, high, widest = pair.low, pair.high, max(-pair.low, pair.high)
    if low == high:
        return

    def chord(function: Any) -> Expression:
        return function(low) + (function(high) - function(low)) / (high - low) * (angle - low)

    def tangent(at: float) -> Expression:
        return math.sin(at) + math.cos(at) * (angle - at)

    yield cosine <= 1 - (1 - math.cos(widest)) / widest**2 * angle**2
    yield cosine >= chord(math.cos)
    yield sine <= (chord(math.sin) if high <= 0 else tangent(widest / 2))
    yield sine >= (chord(math.sin) if low >= 0 else tangent(-widest / 2))


def _mccormick(x: Any, y: Any, product: Any) -> Iterator[Expression]:
    if x.lb == x.ub or y.lb == y.ub:  # the four rows would leave no interior
        yield product == (x.lb * y if x.lb == x.ub else y.lb * x)
        return
    for a, b in ((x.lb, y.lb), (x.ub, y.ub)):
        yield product >= a * y + b * x - a * b
    for a, b in ((x.lb, y.ub), (x.ub, y.lb)):
        yield product <= a * y + b * x - a * b
