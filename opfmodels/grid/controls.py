"""The kinds of control, and which elements of a grid have each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opfmodels.grid.arrays import Flags, Grid, Integers


@dataclass(frozen=True)
class ControlKind:
    """One kind of control: where `OperatingPoint` keeps it, and which elements have it."""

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
    power, is_bounded = (grid.base_mva, grid.scale.power), np.isfinite([units.p_min, units.p_max])
    dispatched = (units.p_min < units.p_max) & ~units.follows
    dispatched &= is_bounded.any(axis=0) | ~units.balancing
    unregulated = ~grid.regulating & (units.q_min < units.q_max) & np.isnan(units.mvar_per_mw)
    tapped, shifted = ~np.isnan(branches.tap_min), ~np.isnan(branches.shift_min)
    yield ControlKind("generator_voltage", "vm", "buses", buses.id, grid.holding, "pu", 1.0)
    yield ControlKind("tap", "tap", "branches", branches.id, tapped, "pu", 1.0)
    yield ControlKind("shift", "shift", "branches", branches.id, shifted, "deg", 180 / np.pi)
    yield ControlKind(
        "shunt", "shunt", "shunts", shunts.id, ~np.isnan(shunts.b_min), "Mvar", *power
    )
    yield ControlKind("generator_p", "pg", "generators", units.id, dispatched, "MW", *power)
    yield ControlKind("generator_q", "qg", "generators", units.id, unregulated, "Mvar", *power)
