"""Share what a bus must generate among its generators."""

import numpy as np

from opfmodels.grid import Flags, Floats, Grid


def with_active_balance(grid: Grid, pg: Floats, shortfall: Floats) -> Floats:
    """The units of each reference node take up its shortfall in equal parts."""
    node = grid.nodes.root[grid.generators.at]
    return pg + shortfall[..., node] * _shares(grid, grid.balancing.astype(float))


def with_reactive_balance(grid: Grid, qg: Floats, shortfall: Floats, sharing: Flags) -> Floats:
    """The `sharing` generators of a node take it up, all at the same point of their ranges."""
    units = grid.generators
    total = shortfall[grid.nodes.root[units.at]] + _in_node(grid, qg * sharing)
    finite = np.abs(np.nan_to_num([units.q_low, units.q_high], posinf=0, neginf=0)).sum(axis=0)
    reach = (np.abs(total) + _in_node(grid, finite * sharing)) * sharing  # stands for "no limit"
    low, high = np.clip(units.q_low, -reach, reach), np.clip(units.q_high, -reach, reach)
    room = np.maximum(high - low, 0)
    has_unit = _in_node(grid, (units.unit & sharing).astype(float)) > 0
    weights = np.where(_in_node(grid, room) > 0, room, sharing & (units.unit | ~has_unit))
    return np.where(sharing, low + (total - _in_node(grid, low)) * _shares(grid, weights), qg)


def _shares(grid: Grid, weights: Floats) -> Floats:
    totals = _in_node(grid, weights)
    return weights / np.where(totals > 0, totals, 1)


def _in_node(grid: Grid, values: Floats) -> Floats:
    """For each generator, the sum over those of its node."""
    node = grid.nodes.root[grid.generators.at]
    return grid.at_buses(node, values)[node]
