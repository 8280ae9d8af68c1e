"""By how much a power flow passes each limit. Quick enough to call thousands of times."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opfmodels.grid import Floats, Grid, OperatingPoint
from opfmodels.grid.flows import branch_flows, carried

VOLTAGE_SEVERITY = 10.0  # 0.01 pu too low is as bad as 0.1 pu of overload
TOLERANCE = 5e-5  # natural units. A replay differs this much from a point that is solved to 1e-6.


class Excess(NamedTuple):
    kind: str
    table: str
    amounts: Floats  # in per unit or radians; 0 where the limit holds
    natural: Floats | float  # the unit that tolerances refer to

    @property
    def weighted(self) -> Floats:
        return self.amounts * ((VOLTAGE_SEVERITY if self.table == "buses" else 1) / self.natural)


def excesses(grid: Grid, state: OperatingPoint) -> Iterator[Excess]:
    """A state with its `flows` may have a row for each of several outages."""
    buses, units, lines = grid.buses, grid.generators, grid.branches
    across = np.broadcast_to(0.0, (*state.va.shape[:-1], len(lines)))
    if np.isfinite([lines.angle_min, lines.angle_max]).any():
        across = state.va[..., lines.start] - state.va[..., lines.end]
    balancing = np.where(buses.reference[units.at] | units.follows, state.pg, np.nan)
    for kind, table, low, value, high in (
        ("voltage", "buses", buses.vm_min, state.vm, buses.vm_max),
        ("generator_p", "generators", units.p_min, balancing, units.p_max),
        ("generator_q", "generators", units.q_min, state.qg, units.q_max),
        ("angle", "branches", lines.angle_min, across, lines.angle_max),
    ):
        natural = grid.units(table) if table == "generators" else 1.0
        yield _beyond(f"{kind}_min", table, value, low, natural)
        yield _beyond(f"{kind}_max", table, value, high, natural)
    if by_generator := grid.curves:
        low, high = np.full(len(units), -np.inf), np.full(len(units), np.inf)
        for at in np.flatnonzero(np.isin(units.id, list(by_generator))):
            low[at], high[at] = by_generator[units.id[at]].at(grid.base_mva * state.pg[at])
        for kind, limit in (("capability_min", low), ("capability_max", high)):
            limit = limit / grid.base_mva
            yield _beyond(kind, "generators", state.qg, limit, grid.units("generators"))
    most = carried(grid, state, state.flows or branch_flows(grid, state))
    yield _beyond("flow", "branches", most, lines.rating, grid.units("branches"))


def _beyond(kind: str, table: str, value: Floats, limit: Floats, natural: Floats | float) -> Excess:
    """Few limits are passed, so only those are worked out."""
    sign, passes = (-1, np.less) if kind.endswith("_min") else (1, np.greater)
    amounts = np.zeros(value.shape)
    if (passed := passes(value, limit + sign * TOLERANCE * natural)).any():
        at = np.unravel_index(np.flatnonzero(passed), passed.shape)
        amounts[at] = sign * (value[at] - limit[at[-1]])
    return Excess(kind, table, amounts, natural)
