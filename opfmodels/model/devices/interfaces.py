"""Limits on the sum of the MW over some branches. They hold in the base case."""

import numpy as np
import pyomo.core as pyo

from opfmodels.model.limits import declare_limit
from opfmodels.model.states import Block, Expression
from parsers.naming import metered_ends


def interfaces(state: Block) -> None:
    network, base = state.grid.network, state.grid.base_mva
    if not len(table := network.interfaces):
        return
    table = table[table["in_service"] & np.isfinite(table[["p_min_mw", "p_max_mw"]]).any(axis=1)]

    def within(_: Block, k: int) -> Expression:
        flows = (
            state.p_from[branch] if is_forward else state.p_to[branch]
            for branch, is_forward in metered_ends(network, table["branches"][k])
            if branch in state.branches
        )
        return table["p_min_mw"][k] / base, pyo.quicksum(flows), table["p_max_mw"][k] / base

    state.interface_limit = pyo.Constraint(table.index.tolist(), rule=within)
    declare_limit(state, "interface", state.interface_limit)
