"""Closed switches: the voltages at their ends are equal, and their flows are variables."""

from collections.abc import Callable, Mapping, Sequence

import pyomo.core as pyo

from opfmodels.grid.flows import branch_flows
from opfmodels.model.states import Block, Expression

Flows = Mapping[int, Sequence[Expression]]  # by branch: active, and then any reactive power


def switch_flows(model: Block, *, reactive: bool = True) -> Flows:
    grid, parts = model.grid, "pq" if reactive else "p"
    if not grid.nodes.tree:
        return {}
    first = grid.branches.by_id(branch_flows(grid, model.start)[0])
    switches = grid.branches.id[grid.nodes.switches].tolist()
    model.switch_flow = pyo.Var(
        switches,
        list(parts),
        initialize=lambda _, k, part: first[k].real if part == "p" else first[k].imag,
    )
    return {k: [model.switch_flow[k, part] for part in parts] for k in switches}


def join_buses(
    model: Block, flows: Flows, differences: Callable[[int], Sequence[Expression]]
) -> None:
    """`differences` gives what vanishes when the voltages at a switch's two ends are equal."""
    nodes, ids = model.grid.nodes, model.grid.branches.id
    if not nodes.tree:
        return
    model.one_node = pyo.ConstraintList()
    for k in ids[nodes.tree].tolist():
        for difference in differences(k):
            model.one_node.add(difference == 0)
    # Around a loop the voltages are equal already. What is left to say is how the flow divides.
    for loop in nodes.loops.values():
        terms = [
            (z, *flows[k]) for k, z in zip(ids[list(loop)].tolist(), loop.values(), strict=True)
        ]
        if len(terms[0]) == 2:
            model.one_node.add(sum(z.real * p for z, p in terms) == 0)
        else:
            model.one_node.add(sum(z.real * p - z.imag * q for z, p, q in terms) == 0)
            model.one_node.add(sum(z.imag * p + z.real * q for z, p, q in terms) == 0)
