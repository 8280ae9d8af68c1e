"""The standard response to an outage, as rows of its state.

Who is at a limit is given, as a `Regime`. Each row then says what the power flow's rule asks of
that side: a unit follows its share, or wants more than its limit; a plant holds its voltage, or has
fallen short of it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from opfmodels.model.states import Block, State
from opfmodels.powerflow.outages.response import Regime


class Responder(NamedTuple):
    """A unit that shares, or a plant that holds a voltage."""

    is_plant: bool
    id: int  # of the unit, or of the plant's bus
    row: Any
    allowed: float  # corrective move
    outputs: list[Any]  # the variables that have its limits


def respond(base: Block, state: State, regime: Regime) -> dict[str, list[int]]:
    """Returns, by kind of control, the elements that need no other tie to the base case."""
    block, grid, units = state.block, state.grid, state.grid.generators
    assert state.scenario is not None
    shares = {k: share for k, share in regime.shares.items() if units[k].p_min < units[k].p_max}
    block.pick_up = pyo.Var(sorted({island for island, _ in shares.values()}), initialize=0)
    block.response = pyo.ConstraintList()
    for k, (island, share) in shares.items():
        row = block.response.add((0, block.pg[k] - base.pg[k] - share * block.pick_up[island], 0))
        allowed = state.scenario.moves.get("generator_p", 0) / grid.base_mva
        state.responders.append(Responder(False, k, row, allowed, [block.pg[k]]))
        state.shared += identify_variables(base.pg[k])
    node = grid.buses.id[grid.nodes.root[units.at]]
    plants = grid.buses.id[grid.holding].tolist()
    for i in plants:
        row = block.response.add((0, block.vm[i] - base.vm[i], 0))
        outputs = [block.qg[k] for k in units.id[grid.regulating & (node == i)].tolist()]
        allowed = state.scenario.moves.get("generator_voltage", 0)
        state.responders.append(Responder(True, i, row, allowed, outputs))
        state.shared += identify_variables(base.vm[i])
    return {"generator_p": list(shares), "generator_voltage": plants}


def pin(state: State, regime: Regime) -> None:
    """Put a state in a regime. Where no unit of an island follows, its reference units do."""
    assert state.scenario is not None
    units = [each.id for each in state.responders if not each.is_plant]
    led = {regime.shares[k][0] for k in units if k not in regime.pinned_units}
    adrift = [k for k in units if regime.shares[k][0] not in led]
    freed = [k for k in adrift if state.grid.generators[k].balancing] or adrift
    kept = {k: side for k, side in regime.pinned_units.items() if k not in freed}
    regime = replace(regime, pinned_units=kept)
    state.scenario = replace(state.scenario, regime=regime)
    for each, side in sides(state):
        low, high = (None if side * end < 0 else end * each.allowed for end in (-1, 1))
        each.row.set_value((low, each.row.body, high))
        for output in each.outputs:
            own = state.ranges.setdefault(output.name, output.bounds)
            output.bounds = (own[side > 0],) * 2 if side else own


def sides(state: State) -> Iterator[tuple[Responder, int]]:
    regime = state.scenario.regime if state.scenario else None
    for each in state.responders:
        assert regime is not None
        yield each, (regime.pinned_plants if each.is_plant else regime.pinned_units).get(each.id, 0)
