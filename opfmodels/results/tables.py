"""An operating point as tables in engineering units, with a row for every row of the network."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from opfmodels.grid import Floats, Grid, OperatingPoint
from opfmodels.grid.flows import branch_flows, branch_losses, carried

INJECTION_COLUMNS = ["name", "bus", "p_mw", "q_mvar"]
_NONE = pd.DataFrame(columns=INJECTION_COLUMNS)


@dataclass(frozen=True)
class Tables:
    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    shunts: pd.DataFrame
    injections: pd.DataFrame


def tabulate(grid: Grid, state: OperatingPoint, **by_bus: Any) -> Tables:
    """`by_bus` are further columns, over the grid's buses."""
    network, base = grid.network, grid.base_mva
    load = base * (state.load_factor * grid.buses.demand(state.vm) + state.extra_load)
    buses = _table(
        network.buses,
        ["name", "in_service", "area", "base_kv"],
        vm_pu=(state.vm, np.nan),
        va_deg=(np.degrees(state.va), np.nan),
        p_load_mw=(load.real, 0),
        q_load_mvar=(load.imag, 0),
        shunt_g_mw=(base * grid.at_buses(grid.shunts.at, grid.shunts.g), 0),
        shunt_b_mvar=(base * grid.at_buses(grid.shunts.at, state.shunt), 0),
        **{name: (values, np.nan) for name, values in by_bus.items()},
    )
    generators = _table(
        network.generators,
        ["bus", "name", "kind", "in_service"],
        p_mw=(base * state.pg, 0),
        q_mvar=(base * state.qg, 0),
    )
    shunts = _table(
        network.shunts,
        ["bus", "name", "in_service"],
        b_mvar=(base * state.shunt, network.shunts["b_mvar"]),
    )
    injected = [(name, bus, base * s.real, base * s.imag) for name, bus, s in state.injections]
    injections = pd.DataFrame(injected, columns=INJECTION_COLUMNS) if injected else _NONE.copy()
    return Tables(buses, generators, _branches(grid, state), shunts, injections)


def _branches(grid: Grid, state: OperatingPoint) -> pd.DataFrame:
    branches, given, base = grid.branches, grid.network.branches, grid.base_mva
    sent, received = flows = state.flows or branch_flows(grid, state)
    rating = np.where(np.isinf(branches.rating), np.nan, branches.rating)
    loading = 100 * carried(grid, state, flows) / rating
    return _table(
        given,
        ["from_bus", "to_bus", "circuit", "name", "in_service"],
        tap=(state.tap, given["tap"]),
        shift_deg=(np.degrees(state.shift), given["shift_deg"]),
        p_from_mw=(base * sent.real, 0),
        q_from_mvar=(base * sent.imag, 0),
        p_to_mw=(base * received.real, 0),
        q_to_mvar=(base * received.imag, 0),
        loss_mw=(base * branch_losses(grid, state, flows), 0),
        loading_percent=(loading, np.nan),
    )


def _table(given: pd.DataFrame, kept: list[str], **columns: tuple[Floats, Any]) -> pd.DataFrame:
    """Each new column is (its values where in service, what stands elsewhere)."""
    table: dict[str, Any] = {name: given[name].array.copy() for name in kept}
    live = table["in_service"].to_numpy()
    for name, (values, otherwise) in columns.items():
        table[name] = np.full(len(given), otherwise, dtype=float)
        table[name][live] = values
    return pd.DataFrame(table, index=given.index, copy=False)
