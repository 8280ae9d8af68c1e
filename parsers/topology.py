"""Islands, and which parts of a network are energised."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from parsers.errors import InputError, listing
from parsers.network import Network
from parsers.scale import Scale
from parsers.schema import LARGEST_JUMPER, NEGLIGIBLE_IMPEDANCE


def has_no_impedance(network: Network, scale: Scale | None = None) -> np.ndarray:
    """For each branch, judged on the network's natural base."""
    size = np.hypot(network.branches["r_pu"].to_numpy(), network.branches["x_pu"].to_numpy())
    most = np.where(network.branches["jumper"], LARGEST_JUMPER, NEGLIGIBLE_IMPEDANCE)
    return np.asarray(size <= most / (scale or Scale.of(network)).admittance)


def islands(network: Network) -> pd.Series:
    """The island of each bus, counted from 0 in order of appearance; -1 if it is switched off."""
    buses, branches = network.buses, network.branches
    live = buses["in_service"].to_numpy()
    start, end = (buses.index.get_indexer(pd.Index(branches[c])) for c in ("from_bus", "to_bus"))
    closed = branches["in_service"].to_numpy() & live[start] & live[end]
    links = coo_array((np.ones(closed.sum()), (start[closed], end[closed])), (len(buses),) * 2)
    component = connected_components(links, directed=False)[1]
    island = np.full(len(buses), -1)
    island[live] = pd.factorize(component[live])[0]
    return pd.Series(island, buses.index, name="island")


def supplying_units(network: Network) -> pd.DataFrame:
    """Those in service that could balance an island, with their `size` in MW."""
    generators = network.generators
    units = generators[generators["in_service"] & (generators["kind"] == "unit")]
    return units.assign(size=units["p_max_mw"].fillna(units["p_mw"].abs()))


def energise(network: Network) -> Network:
    """Switch off what has no supply, and leave each remaining island one reference bus.

    An island needs a unit that can produce, and either a load or a reference bus of the file's.
    Every change is noted.
    """
    island, notes = islands(network), list(network.notes)
    buses = network.buses.copy()
    units = supplying_units(network)
    units = units.assign(
        island=island.loc[units["bus"]].to_numpy(),
        declared=(buses["type"].loc[units["bus"]] == "reference").to_numpy(),
        regulating=(buses["type"].loc[units["bus"]] != "pq").to_numpy(),
    )
    loads = network.loads[network.loads["in_service"]]
    drawing = loads["bus"][(loads["p_mw"] != 0) | (loads["q_mvar"] != 0)]
    wanted = units["island"].isin(island.loc[drawing]) & (units["size"] > 0)
    alone = island.map(island.value_counts()).loc[units["bus"]].to_numpy() == 1
    declared = units["declared"] & (~alone | units["island"].isin(island.loc[drawing]))
    candidates = units[(wanted | declared) & (units["island"] >= 0)]
    if candidates.empty:
        raise InputError(
            "No part of the network is energised: no island has both a generator in service "
            "and something to supply."
        )
    # The file's first reference if it has one, and otherwise the largest regulating unit.
    first = -buses.index.get_indexer(pd.Index(candidates["bus"]))
    ranked = candidates.assign(size=candidates["size"].mask(candidates["declared"], first))
    ranked = ranked.sort_values(["declared", "regulating", "size"], ascending=False)
    chosen = ranked.drop_duplicates("island")

    buses["in_service"] = island.isin(chosen["island"])
    surplus = (buses["type"] == "reference") & ~buses.index.isin(chosen["bus"])
    notes += [
        f"Bus {bus} is made the reference of its island, which had none with a unit in service."
        for bus in chosen["bus"][~chosen["declared"]]
    ]
    if demoted := buses.index[surplus & buses["in_service"]].tolist():
        notes.append(
            f"Bus {listing(demoted)} is no longer a reference: an island has exactly one, with "
            "a unit in service."
        )
    buses.loc[surplus & buses["in_service"], "type"] = "pv"
    buses.loc[chosen["bus"], "type"] = "reference"
    notes += _what_is_lost(network, buses.index[~buses["in_service"] & (island >= 0)])
    return network.replace(buses=buses, notes=notes, **_following(network, buses))


def _following(network: Network, buses: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The other tables, with everything on a dead bus switched off."""
    live = buses.index[buses["in_service"]]

    def connected(frame: pd.DataFrame, *ends: str) -> pd.DataFrame:
        attached = np.all([frame[end].isin(live) for end in ends], axis=0)
        return frame.assign(in_service=frame["in_service"] & attached)

    branches = connected(network.branches, "from_bus", "to_bus")
    shunts = connected(network.shunts, "bus")
    shunts["in_service"] &= ~shunts["branch"].isin(branches.index[~branches["in_service"]])
    return {
        "branches": branches,
        "shunts": shunts,
        "loads": connected(network.loads, "bus"),
        "generators": connected(network.generators, "bus"),
    }


def _what_is_lost(network: Network, dead: pd.Index) -> list[str]:
    if dead.empty:
        return []
    load, generation = (
        frame["p_mw"][frame["in_service"] & frame["bus"].isin(dead)].sum()
        for frame in (network.loads, network.generators)
    )
    subject = "Bus {} is" if len(dead) == 1 else "Buses {} are"
    return [
        f"{subject.format(listing(dead.tolist()))} isolated and left out: {load:.6g} MW of load "
        f"and {generation:.6g} MW of generation are lost."
    ]
