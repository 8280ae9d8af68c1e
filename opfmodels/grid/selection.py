"""The buses of a grid that a user has named."""

from collections.abc import Iterable

import numpy as np

from opfmodels.grid.arrays import Flags, Grid
from parsers import InputError
from parsers.errors import listing


def in_areas(grid: Grid, areas: Iterable[int]) -> Flags:
    """Which buses lie in the given areas."""
    areas = list(areas)
    for area in areas:
        if area not in grid.buses.area:
            known = listing(np.unique(grid.buses.area).tolist(), most=20)
            raise InputError(f"No energised bus is in area {area}. The areas are {known}.")
    return np.isin(grid.buses.area, areas)


def among(grid: Grid, buses: Iterable[int]) -> Flags:
    """Which buses are the given ones."""
    buses = list(buses)
    for bus in buses:
        if bus not in grid.buses.rows:
            state = "is not energised" if bus in grid.network.buses.index else "does not exist"
            raise InputError(f"Bus {bus} {state}.")
    return np.isin(grid.buses.id, buses)
