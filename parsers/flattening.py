"""What writers share: one total per bus, and notes on what a format cannot hold."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from parsers.network import Network


def bus_totals(network: Network) -> pd.DataFrame:
    """The buses, with what is in service summed onto each.

    A constant-impedance or constant-current load is taken at the bus's stored voltage.
    """
    buses, branches = network.buses, network.branches
    loads, shunts = (table[table["in_service"]] for table in (network.loads, network.shunts))
    shunts = shunts[~shunts["branch"].isin(branches.index[~branches["in_service"]])]
    units = network.generators[network.generators["in_service"]]
    vm = buses["vm_pu"].loc[loads["bus"]].to_numpy()
    served = {
        f"{part}_load": loads[column]
        * (1 + loads[f"{part}_i"] * (vm - 1) + loads[f"{part}_z"] * (vm**2 - 1))
        for part, column in (("p", "p_mw"), ("q", "q_mvar"))
    }
    sums = [
        pd.DataFrame(served).groupby(loads["bus"]).sum(),
        shunts.groupby("bus")[["g_mw", "b_mvar"]].sum(),
        units.groupby("bus")[["p_mw", "q_mvar", "q_min_mvar", "q_max_mvar"]].sum(),
    ]
    ranges = {"p_min_mw": units["p_min_mw"], "p_max_mw": units["p_max_mw"]}
    ranges = {name: limit.fillna(units["p_mw"]) for name, limit in ranges.items()}
    ranged = units["p_min_mw"].notna().groupby(units["bus"]).any()
    totals = buses.join([part.reindex(buses.index, fill_value=0.0) for part in sums])
    totals = totals.join(pd.DataFrame(ranges).groupby(units["bus"]).sum()[ranged])
    totals["has_generator"] = buses.index.isin(units["bus"])
    set_points = units[units["vm_set_pu"] > 0].groupby("bus")["vm_set_pu"].last()
    totals["vm_set_pu"] = (
        set_points.reindex(buses.index).where(buses["type"] != "pq").fillna(buses["vm_pu"])
    )
    totals.loc[(totals["type"] == "pv") & ~totals["has_generator"], "type"] = "pq"
    return totals


def losses_of_detail(network: Network, format_name: str, *features: str) -> Iterator[str]:
    """A note for each of the named features that the network has."""
    buses, branches, shunts = network.buses, network.branches, network.shunts
    loads, units = network.loads, network.generators
    limited = np.isfinite(branches[["angle_min_deg", "angle_max_deg"]].to_numpy())
    switched_off = [not table["in_service"].all() for table in (loads, shunts)]
    present = {
        "costs": units["cost"].notna().any() or units["reactive_cost"].notna().any(),
        "P limits": units["p_min_mw"].notna().any(),
        "angle limits": limited.any(),
        "tap and phase-shift ranges": branches[["tap_min", "shift_min_deg"]]
        .notna()
        .to_numpy()
        .any(),
        "emergency voltage limits": buses["vm_emergency_min_pu"].notna().any(),
        "zones": (buses["zone"] != 1).any(),
        "contingency lists": len(network.contingencies),
        "area names and schedules": len(network.areas),
        "switched shunts (they are fixed at their setting)": shunts["b_min_mvar"].notna().any(),
        "line shunts (they become bus shunts)": (shunts["branch"] >= 0).any(),
        "voltage-dependent loads (they are fixed at the stored voltage)": loads[
            ["p_z", "p_i", "q_z", "q_i"]
        ]
        .to_numpy()
        .any(),
        "several generators on a bus (they are summed)": units["bus"][units["in_service"]]
        .duplicated()
        .any(),
        "converters and compensators (they become generators)": (units["kind"] != "unit").any(),
        "loads and shunts out of service (they are left out)": any(switched_off),
        "generators out of service (they are left out)": not units["in_service"].all(),
        "buses and branches out of service (they are left out)": not (
            buses["in_service"].all() and branches["in_service"].all()
        ),
        "long bus names (they are cut to 12 letters)": (buses["name"].map(len) > 12).any(),
    }
    for description, found in present.items():
        if found and description.startswith(features):
            yield f"{format_name} cannot hold {description}."


def one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
