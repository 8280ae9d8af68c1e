"""For a new file: turn what its format cannot hold into buses, branches, units and shunts."""

from typing import Any

import numpy as np
import pandas as pd

from parsers.capability import curves
from parsers.flattening import with_conductance_as_shunts
from parsers.network import Network
from parsers.schema import DEVICES

_BECOME = {
    "dc_links": "DC links (their ends are held at their present MW)",
    "dispatchable_loads": "dispatchable loads (they are fixed)",
    "capability": "capability curves (the reactive limits are those at the present MW)",
    "storage": "storage (it becomes a generator at its present MW)",
    "interfaces": "interfaces",
}


def with_plain_elements(
    network: Network, format_name: str, **kept: pd.DataFrame
) -> tuple[Network, list[str]]:
    """`kept` are the rows of the devices' tables that the format does hold. Also gives notes."""
    buses, units, branches = network.buses, network.generators.copy(), network.branches
    lost = {
        name: getattr(network, name).drop(kept[name].index if name in kept else [])
        for name in DEVICES
    }
    lacks = [_BECOME[name] for name, rows in lost.items() if len(rows)]
    for k, curve in curves(network.replace(capability=lost["capability"])).items():
        box = units["q_min_mvar"][k], units["q_max_mvar"][k]
        units.loc[k, ["q_min_mvar", "q_max_mvar"]] = np.clip(
            sorted(curve.at(units["p_mw"][k])), *box
        )
    links = lost["dc_links"]
    held = units.index.isin([*links["sender"], *links["receiver"], *lost["storage"]["generator"]])
    held |= ~units["balances"] & units["p_min_mw"].isna()
    for limit in ("p_min_mw", "p_max_mw"):
        units[limit] = units[limit].mask(held, units["p_mw"])
    regulated = buses.index.isin(units["bus"][units["regulates"] & units["in_service"]])
    is_passive = buses.index.isin(units["bus"][units["in_service"]]) & ~regulated
    buses = buses.assign(type=buses["type"].mask(is_passive & (buses["type"] == "pv"), "pq"))
    role = units["bus"].map(buses["type"]).where(units["in_service"], "pq")
    role[network.storage["generator"]] = "pq"
    present: dict[str, Any] = {
        "that a generator on a regulated bus holds its Mvar": (role != "pq")
        & ~units["regulates"]
        & (units["q_min_mvar"] < units["q_max_mvar"]),
        "that a generator on a reference bus holds its MW": (role == "reference")
        & ~units["balances"],
        "a constant power factor": units["mvar_per_mw"].notna() & (not kept),
        "a branch's conductance to earth (it becomes two shunts)": branches["g_pu"],
        "a rating that differs by end": branches["to_rating_ratio"] != 1,
        "that several references hold their angles": buses["holds_angle"],
        f"that the ratings limit {network.flow_limit}": network.flow_limit != "mva",
    }
    lacks += [description for description, found in present.items() if np.any(found)]
    devices = {name: kept.get(name) for name in DEVICES}
    network = network.replace(buses=buses, generators=units, **devices)
    if branches["g_pu"].any():
        network = with_conductance_as_shunts(network)
    return network, [f"{format_name} cannot hold {each}." for each in lacks]
