"""A network's devices as the fields and columns of a MATPOWER case."""

from typing import Any

import numpy as np
import pandas as pd

from parsers.capability import curves
from parsers.matpower import layout
from parsers.matpower.devices import STORAGE_COLUMNS
from parsers.naming import metered_ends
from parsers.network import Network


def what_fits(network: Network) -> dict[str, pd.DataFrame]:
    """The rows of each table of devices that the format can hold."""
    units, links, points = network.generators, network.dc_links, network.capability
    # Both ends of a DC line hold their voltage.
    holds = units["regulates"] & (
        (units["bus"].map(network.buses["type"]) != "pq") | ~units["in_service"]
    )
    is_line = links["sender"].map(holds) & links["receiver"].map(holds)
    is_line &= links["self_commutated"] & links["loss_mw"].notna()
    hours = network.storage["hours"]
    return {
        "dc_links": links[is_line.astype(bool)],
        "capability": points[points.groupby("generator")["p_mw"].transform("size") <= 2],
        "storage": network.storage[hours == hours.max()],
        "interfaces": network.interfaces,
    }


def own_rows(network: Network) -> list[int]:
    """The generators that go into `dcline` and `storage`, and not into `gen`."""
    links = network.dc_links
    return [*links["sender"], *links["receiver"], *network.storage["generator"]]


def curve_columns(network: Network, units: pd.DataFrame) -> Any:
    """PC1 to QC2MAX."""
    columns = pd.DataFrame(0.0, units.index, range(6))
    every = network.replace(generators=network.generators.assign(in_service=True))
    for k, (p, low, high) in curves(every).items():
        if k in units.index:
            columns.loc[k] = [p[0], p[-1] + (len(p) == 1), low[0], high[0], low[-1], high[-1]]
    return columns.to_numpy().T


def dc_lines(network: Network, vm_set: pd.Series) -> Any:
    links = network.dc_links
    near, far = (
        network.generators.loc[links[end]].set_axis(links.index) for end in ("sender", "receiver")
    )
    kept = 1 - links["loss_share"]

    def flow_limit(of_near: str, of_far: str, tighter: Any) -> Any:
        """A reversed flow is limited at the to end."""
        by_far = (far[of_far].fillna(far["p_mw"]) + links["loss_mw"]) / kept
        flow = tighter(-near[of_near].fillna(near["p_mw"]), by_far)
        return flow.where(flow >= 0, flow * kept - links["loss_mw"])

    low, high = (
        flow_limit("p_max_mw", "p_min_mw", np.maximum),
        flow_limit("p_min_mw", "p_max_mw", np.minimum),
    )
    columns = [near["bus"], far["bus"], near["in_service"] & far["in_service"]]
    columns += [-near["p_mw"], far["p_mw"], near["q_mvar"], far["q_mvar"]]
    columns += [near["bus"].map(vm_set), far["bus"].map(vm_set), np.minimum(low, high), high]
    columns += [end[side] for end in (near, far) for side in ("q_min_mvar", "q_max_mvar")]
    return np.column_stack([*columns, links["loss_mw"], links["loss_share"]]).astype(float)


def storage(network: Network) -> Any:
    stores = network.storage
    units = network.generators.loc[stores["generator"]].set_axis(stores.index)
    columns = {name: stores[column] for column, name in STORAGE_COLUMNS.items()}
    columns |= {"storage_bus": units["bus"], "ps": -units["p_mw"], "qs": -units["q_mvar"]}
    columns |= {"qmin": -units["q_max_mvar"], "qmax": -units["q_min_mvar"]}
    columns |= {"thermal_rating": stores["rating_mva"], "status": units["in_service"]}
    return np.column_stack([columns[name] for name in layout.STORAGE]).astype(float)


def interfaces(network: Network) -> dict[str, Any]:
    table, rows = network.interfaces[network.interfaces["in_service"]], network.branches.index
    numbered = table["name"].str.fullmatch(r"\d{1,9}").all() and table["name"].is_unique
    numbers = table["name"].astype(int) if numbered else np.arange(len(table)) + 1
    members = [
        (number, (rows.get_indexer(pd.Index([row]))[0] + 1) * (1 if is_forward else -1))
        for number, names in zip(numbers, table["branches"], strict=True)
        for row, is_forward in metered_ends(network, names)
    ]
    limits = np.column_stack([numbers, table["p_min_mw"], table["p_max_mw"]])
    return {"if.map": np.array(members, dtype=float), "if.lims": limits} if members else {}
