"""A dispatchable load is a generator of negative output, which may keep its power factor."""

import numpy as np
import pyomo.core as pyo

from opfmodels.model.states import Block, Expression


def power_factors(state: Block) -> None:
    units = state.grid.generators
    tied = units.id[~np.isnan(units.mvar_per_mw)].tolist()
    if not tied or state.formulation.physics == "dc":
        return

    def keeps(_: Block, k: int) -> Expression:
        return state.qg[k] == units[k].mvar_per_mw * state.pg[k]

    state.power_factor = pyo.Constraint(tied, rule=keeps)
    for unit in map(units.__getitem__, tied):
        # A bound that the range of P implies would only share that one's price.
        ratio, slight = unit.mvar_per_mw, 1e-9 * state.grid.scale.power
        low, high = sorted(ratio * p if ratio else 0 for p in (unit.p_min, unit.p_max))
        if unit.q_min <= low + slight and unit.q_max >= high - slight:
            state.qg[unit.id].bounds = None, None
