"""The DC approximation: 1 pu everywhere, no losses and no reactive power."""

from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array

from opfmodels.grid import Floats, Grid, OperatingPoint
from opfmodels.powerflow.equations import factorised
from opfmodels.powerflow.sharing import with_active_balance


def dc_flow(grid: Grid, state: OperatingPoint) -> OperatingPoint:
    """Raises RuntimeError if reactances cancel and leave the angles undetermined."""
    buses, incidence, ones = grid.buses, grid.incidence, np.ones(len(grid.buses))
    nodes = grid.nodes
    susceptance = ~nodes.is_switch / (grid.branches.reactance * state.tap)
    demand = (
        state.load_factor * buses.pd
        + np.real(grid.other_load(state))
        + grid.at_buses(grid.shunts.at, grid.shunts.g)
    )
    injection = grid.at_buses(grid.generators.at, state.pg) - demand
    free = np.flatnonzero(~buses.reference & nodes.is_root)
    va = nodes.angles(np.where(buses.reference, state.va, 0))
    matrix = nodes.merged((incidence.T @ diags_array(susceptance) @ incidence).tocsr(), ones)

    def flows(va: Floats) -> Floats:
        return susceptance * (incidence @ va - state.shift)

    driven = nodes.totals(injection - incidence.T @ flows(va))
    va[free] = factorised(matrix[free][:, free]).solve(driven[free])
    va = nodes.angles(va)
    sent = flows(va)
    if nodes.tree:
        sent[nodes.switches] = nodes.flows(injection - incidence.T @ sent, reactive=False)
    pg = with_active_balance(grid, state.pg, nodes.totals(incidence.T @ sent - injection))
    return replace(state, vm=ones, va=va, pg=pg, qg=0 * state.qg, flows=(sent + 0j, 0j - sent))
