"""A result's operating point, as a network that another tool can check."""

from typing import Any

import numpy as np
import pandas as pd

from parsers import Network
from parsers.flattening import bus_totals


def at_operating_point(network: Network, tables: Any) -> Network:
    """`tables` are those of a result. Each of its injections becomes a negative load."""
    buses = network.buses.assign(
        **{c: tables.buses[c].fillna(network.buses[c]) for c in ("vm_pu", "va_deg")}
    )
    units, on = network.generators.copy(), network.generators["in_service"]
    units.loc[on, ["p_mw", "q_mvar"]] = tables.generators[["p_mw", "q_mvar"]]
    units.loc[on, "vm_set_pu"] = buses["vm_pu"].loc[units["bus"][on]].to_numpy()
    moved = network.replace(
        buses=buses,
        generators=units,
        branches=network.branches.assign(
            tap=tables.branches["tap"], shift_deg=tables.branches["shift_deg"]
        ),
        shunts=network.shunts.assign(b_mvar=tables.shunts["b_mvar"]),
        notes=(),
    )
    moved = _serving(_retargeted(moved, tables.branches), tables.buses)
    if not len(injections := tables.injections):
        return moved
    drawn = injections.assign(p_mw=-injections["p_mw"], q_mvar=-injections["q_mvar"])
    drawn.insert(0, "load", max(moved.loads.index, default=-1) + 1 + np.arange(len(drawn)))
    loads = [*moved.loads.reset_index().to_dict("records"), *drawn.to_dict("records")]
    return moved.replace(loads=loads)


def _retargeted(network: Network, flows: pd.DataFrame) -> Network:
    """Give each controller the target that keeps it where it is."""
    for table in (network.generators, network.branches, network.shunts):
        wanted = _voltages_held(network, table)
        tolerance: Any = table.get("vm_tolerance_pu", 0.0)
        if "droop_pu" in table:
            tolerance = np.where(table["droop_pu"].isna(), tolerance, 0.0)
        _move_targets(table, "vm_target_pu", wanted, tolerance)
    branches = network.branches
    at_to_end = branches["metered_bus"] == branches["to_bus"]
    inflow = flows["p_from_mw"].mask(at_to_end, flows["p_to_mw"])
    shifting = branches["p_target_mw"].notna()
    _move_targets(branches, "p_target_mw", inflow.where(shifting), branches["p_tolerance_mw"])
    return network


def _voltages_held(network: Network, table: pd.DataFrame) -> pd.Series:
    """At each row's controlled bus, plus what a static compensator's droop gives away."""
    live = network.buses["vm_pu"][network.buses["in_service"]]
    vm = table["controlled_bus"].map(live)
    if "droop_pu" not in table:
        return vm
    output = table["q_mvar"] if "q_mvar" in table else table["b_mvar"] * table["bus"].map(live)
    return vm + (table["droop_pu"] * output / network.base_mva).fillna(0.0)


def _move_targets(table: pd.DataFrame, column: str, wanted: pd.Series, tolerance: Any) -> None:
    """A band that holds the present value stays as it is."""
    holds = (table[column] - wanted).abs() <= tolerance
    table[column] = table[column].mask(table["in_service"] & wanted.notna() & ~holds, wanted)


def _serving(network: Network, served: pd.DataFrame) -> Network:
    """Scale each bus's loads to what is served, and add one where there is none to scale."""
    nominal, loads, added = bus_totals(network), network.loads.copy(), {}
    for part, column, wanted in (("p", "p_mw", "p_load_mw"), ("q", "q_mvar", "q_load_mvar")):
        present = nominal[f"{part}_load"]
        changed = ~np.isclose(served[wanted], present, rtol=1e-12, atol=0)
        factor = (served[wanted] / present).where(changed & (present != 0), 1.0)
        loads[column] *= factor.loc[loads["bus"]].to_numpy()
        added[column] = served[wanted][changed & (present == 0)]
    network = network.replace(loads=loads)
    for bus, row in pd.DataFrame(added).fillna(0.0).iterrows():
        network = network.add("loads", bus=bus, p_mw=row["p_mw"], q_mvar=row["q_mvar"])
    return network
