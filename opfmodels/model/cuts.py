"""Limits after an outage, stated in the base case's own variables.

A quantity after an outage is the base case's expression for it, plus a shift that is linear in the
settings. Only that shift is an approximation: a rating stays a circle in P and Q.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from opfmodels.grid import Floats, Integers
from opfmodels.model.limits import PlainLimit
from opfmodels.model.model import Model
from opfmodels.model.states import Block, Expression
from opfmodels.powerflow.outages.linearised import Quantity


@dataclass(frozen=True)
class Shifted:
    """A quantity after an outage. At the point of its making it is exactly `value`."""

    quantity: Quantity
    value: float
    constant: float
    shares: Mapping[Quantity, float]  # of other quantities of the base case, in its shift
    terms: Sequence[tuple[float, Any]]  # each a slope, and a setting or a problem's load
    by_load: tuple[Floats, Floats]  # the slopes of its shift, by each bus's P and Q


@dataclass(frozen=True)
class Cut:
    """It bounds one quantity, or the size of a P and a Q, over a voltage if one is given too."""

    title: str  # of its contingency
    kind: str  # of limit
    elements: Integers  # the ids of those whose limit it is
    parts: Sequence[Shifted]
    low: float
    high: float
    margin: float = 0.0  # by which both have been drawn in

    @property
    def excess(self) -> float:
        """At the point of its making."""
        first, *others = (part.value for part in self.parts)
        level = float(np.hypot(first, others[0]) / np.prod(others[1:])) if others else first
        return max(level - self.high, self.low - level, 0.0)

    def tightened(self, margin: float) -> "Cut":
        margin = min(margin, (self.high - self.low) / 4)
        return replace(self, low=self.low + margin, high=self.high - margin, margin=margin)


@dataclass(frozen=True)
class DeclaredCuts:
    block: Block
    listed: Sequence[Cut]

    def units(self, power: float) -> Iterator[tuple[Any, Floats]]:
        def of(kinds: list[str]) -> Floats:
            return np.where(np.isin(kinds, ("voltage", "angle")), 1.0, power)

        parts = of([part.quantity.kind for cut in self.listed for part in cut.parts])
        yield from ((self.block.after, parts), (self.block.shift, parts))
        yield self.block.limit, of([cut.kind for cut in self.listed])

    def limits(self) -> Iterator[tuple[PlainLimit, Any]]:
        """By kind, each with the titles of its rows."""
        kinds = np.array([cut.kind for cut in self.listed])
        titles = np.array([cut.title for cut in self.listed], dtype=object)
        for kind in dict.fromkeys(kinds.tolist()):
            rows = np.flatnonzero(kinds == kind)
            yield PlainLimit(kind, self.block.limit, rows, members=rows), titles[rows]


def declare_cuts(model: Model, cuts: Sequence[Cut]) -> None:
    """In place of those that the model had. Rows are numbered from 0, in the order of `cuts`."""
    base = model.pyomo
    base.del_component("cuts")
    block = base.cuts = pyo.Block(concrete=True)
    parts = [part for cut in cuts for part in cut.parts]
    block.after = pyo.Var(range(len(parts)), initialize=lambda _, i: parts[i].value)
    block.shift, block.limit = (pyo.ConstraintList(starting_index=0) for _ in range(2))
    for after, part in zip(block.after.values(), parts, strict=True):
        shift = pyo.quicksum(slope * setting for slope, setting in part.terms)
        shift += sum(share * _in_base_case(base, each) for each, share in part.shares.items())
        block.shift.add(after - _in_base_case(base, part.quantity) - shift == part.constant)
    variables = iter(block.after.values())
    for cut in cuts:
        own = [next(variables) for _ in cut.parts]
        if len(own) == 1:
            low, high = (bound if np.isfinite(bound) else None for bound in (cut.low, cut.high))
            block.limit.add((low, own[0], high))
        else:  # scaled so that the row moves as the flow does
            square = (own[0] ** 2 + own[1] ** 2) / (own[2] ** 2 if own[2:] else 1)
            block.limit.add(square / (2 * cut.high) <= cut.high / 2)
    model.cuts = DeclaredCuts(block, cuts) if cuts else None


def _in_base_case(base: Block, quantity: Quantity) -> Expression:
    (kind, at, end), grid = quantity, base.grid
    if kind in "pq":
        return base.component(f"{kind}_{('from', 'to')[end]}")[int(grid.branches.id[at])]
    if kind == "angle":
        return base.formulation.angle_difference(base, int(grid.branches.id[at]))
    if kind == "voltage":
        return base.vm[int(grid.buses.id[at])]
    if kind == "generator_p":
        return base.pg[int(grid.generators.id[at])]
    plant = grid.regulating & (grid.nodes.root[grid.generators.at] == at)
    return sum(base.qg[k] for k in grid.generators.id[plant].tolist())
