"""Capability curves, as one linear limit on P and Q for each segment."""

import pyomo.core as pyo

from opfmodels.model.limits import declare_limit
from opfmodels.model.states import Block, Expression


def capability_curves(state: Block) -> None:
    if state.formulation.physics == "dc":
        return
    grid, rows = state.grid, dict[tuple[int, str, int], Expression]()
    for k, curve in grid.curves.items():
        unit, (lower, upper) = grid.generators[k], curve.segments
        for side, segments, sign, box in (
            ("min", lower, -1, unit.q_min),
            ("max", upper, 1, unit.q_max),
        ):
            lines = dict.fromkeys(
                (round(m, 12), round(c / grid.base_mva, 12)) for m, c in segments.tolist()
            )
            for n, (slope, intercept) in enumerate(lines):
                if slope or sign * intercept < sign * box:
                    level = state.qg[k] - slope * state.pg[k]
                    rows[k, side, n] = level <= intercept if sign > 0 else level >= intercept
    if rows:
        state.capability = pyo.Constraint(list(rows), rule=lambda _, *key: rows[key])
        declare_limit(state, "capability", state.capability, [k for k, _, _ in rows])
