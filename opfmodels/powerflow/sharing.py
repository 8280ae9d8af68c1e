"""Share what a bus must generate among its generators."""

import numpy as np

from opfmodels.grid import Floats, Grid


def with_active_balance(grid: Grid, pg: Floats, shortfall: Floats) -> Floats:
    """The units of each reference bus take up its shortfall in equal parts."""
    units = grid.generators
    balancing = grid.balancing.astype(float)
    return pg + shortfall[units.at] * _shares(grid, balancing)


def reactive_split(grid: Grid, total: Floats) -> Floats:
    """Put the generators of a bus at the same point of their reactive ranges."""
    units = grid.generators
    finite = np.abs(np.nan_to_num([units.q_min, units.q_max], posinf=0, neginf=0)).sum(axis=0)
    reach = (np.abs(total) + grid.at_buses(units.at, finite))[units.at]  # stands for "no limit"
    low, high = np.clip(units.q_min, -reach, reach), np.clip(units.q_max, -reach, reach)
    room = np.maximum(high - low, 0)
    has_room = grid.at_buses(units.at, room)[units.at] > 0
    has_unit = grid.at_buses(units.at, units.unit.astype(float))[units.at] > 0
    weights = np.where(has_room, room, units.unit | ~has_unit)
    return low + (total - grid.at_buses(units.at, low))[units.at] * _shares(grid, weights)


def _shares(grid: Grid, weights: Floats) -> Floats:
    totals = grid.at_buses(grid.generators.at, weights)[grid.generators.at]
    return weights / np.where(totals > 0, totals, 1)
