"""The controls that an operating point has changed from the file's settings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opfmodels.grid import Flags, Floats, Grid, Integers, State
from parsers.naming import labels

COLUMNS = ["kind", "element", "before", "after", "unit"]
SMALLEST_MOVE = 1e-7  # natural units


@dataclass(frozen=True)
class ControlKind:
    """One kind of control: where `State` keeps it, and which elements have it."""

    name: str
    attribute: str
    table: str
    ids: Integers
    present: Flags
    unit: str
    scale: float  # from per unit or radians
    natural: float = 1.0  # the unit that tolerances refer to, in per unit

    @property
    def variable(self) -> str:
        """Its name in a model."""
        return "bs" if self.attribute == "shunt" else self.attribute

    @property
    def quantity(self) -> str:
        """Its name in a grid, where its range is that with `_min` and `_max`."""
        return {"shunt": "b", "pg": "p", "qg": "q"}.get(self.attribute, self.attribute)


def control_kinds(grid: Grid) -> Iterator[ControlKind]:
    """What a power flow takes as given, and an optimisation may change."""
    buses, units, branches, shunts = grid.buses, grid.generators, grid.branches, grid.shunts
    power, regulated = (grid.base_mva, grid.scale.power), buses.regulated
    dispatched = (units.p_min < units.p_max) & (np.isfinite(units.p_min) | np.isfinite(units.p_max))
    unregulated = ~regulated[units.at] & (units.q_min < units.q_max)
    tapped, shifted = ~np.isnan(branches.tap_min), ~np.isnan(branches.shift_min)
    yield ControlKind("generator_voltage", "vm", "buses", buses.id, grid.holding, "pu", 1.0)
    yield ControlKind("tap", "tap", "branches", branches.id, tapped, "pu", 1.0)
    yield ControlKind("shift", "shift", "branches", branches.id, shifted, "deg", 180 / np.pi)
    yield ControlKind(
        "shunt", "shunt", "shunts", shunts.id, ~np.isnan(shunts.b_min), "Mvar", *power
    )
    yield ControlKind("generator_p", "pg", "generators", units.id, dispatched, "MW", *power)
    yield ControlKind("generator_q", "qg", "generators", units.id, unregulated, "Mvar", *power)


def moves(grid: Grid, state: State) -> pd.DataFrame:
    stored, rows = grid.stored_state(), []
    for kind in control_kinds(grid):
        before: Floats = getattr(stored, kind.attribute)
        after: Floats = getattr(state, kind.attribute)
        moved = kind.present & (np.abs(after - before) > SMALLEST_MOVE * kind.natural)
        if moved.any():
            names = labels(grid.network, kind.table, kind.ids[moved])
            values = ((kind.scale * side[moved]).tolist() for side in (before, after))
            rows += [(kind.name, *row, kind.unit) for row in zip(names, *values, strict=True)]
    return pd.DataFrame(rows, columns=COLUMNS)
