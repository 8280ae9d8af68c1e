"""Islands, and which parts of a network are energised."""

import copy

import numpy as np
import pandas as pd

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
    component = components(start[closed], end[closed], len(buses))
    island = np.full(len(buses), -1)
    island[live] = pd.factorize(component[live])[0]
    return pd.Series(island, buses.index, name="island")


def components(start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
    """For each node, the first one that it is linked to.

    Importing SciPy's own would take longer than solving a case of a few hundred buses.
    """
    first = np.arange(count)
    while (apart := first[start] != first[end]).any():
        ends = first[start[apart]], first[end[apart]]
        np.minimum.at(first, np.maximum(*ends), np.minimum(*ends))
        while (first[first] != first).any():
            first = first[first]
    return first


def supplying_units(network: Network) -> pd.DataFrame:
    """Those in service that could balance an island, with their `size` in MW."""
    generators = network.generators
    units = generators[generators["in_service"] & (generators["kind"] == "unit")]
    return units.assign(size=units["p_max_mw"].fillna(units["p_mw"].abs()))


def energise(network: Network) -> Network:
    """Switch off what has no supply, and leave each remaining island one reference bus.

    An island needs a unit that can produce, and either a load or a reference bus of the file's.
    Every change is noted. Its tables must be valid, since they are not validated again.
    """
    buses, island, notes = network.buses, islands(network).to_numpy(), list(network.notes)
    chosen = _references(network, island)
    live, was_reference = np.isin(island, island[chosen]), buses["type"].to_numpy() == "reference"
    surplus = was_reference & live
    surplus[chosen] = False
    notes += [
        f"Bus {bus} is made the reference of its island, which had none with a unit in service."
        for bus in buses.index[chosen[~was_reference[chosen]]]
    ]
    if demoted := buses.index[surplus].tolist():
        notes.append(
            f"Bus {listing(demoted)} is no longer a reference: an island has exactly one, with "
            "a unit in service."
        )
    types = buses["type"].to_numpy(copy=True)
    types[surplus], types[chosen] = "pv", "reference"
    buses = buses.assign(in_service=live, type=types)
    notes += _what_is_lost(network, buses.index[~live & (island >= 0)])
    energised = copy.copy(network)
    vars(energised).pop("source_lines", None)
    vars(energised).update(
        {name: getattr(network, name).copy() for name in ("areas", "contingencies")},
        buses=buses,
        notes=tuple(dict.fromkeys(notes)),
        **_following(network, buses),
    )
    return energised


def _references(network: Network, island: np.ndarray) -> np.ndarray:
    """The position of one bus in each island that can be energised."""
    buses, loads, units = network.buses, network.loads, supplying_units(network)
    draws = loads["in_service"].to_numpy() & (loads[["p_mw", "q_mvar"]].to_numpy() != 0).any(axis=1)
    at, drawing = (buses.index.get_indexer(pd.Index(table["bus"])) for table in (units, loads))
    own, size, types = island[at], units["size"].to_numpy(), buses["type"].to_numpy()[at]
    has_load, is_declared = np.isin(own, island[drawing[draws]]), types == "reference"
    is_alone = np.bincount(island + 1)[own + 1] == 1
    can_supply = (own >= 0) & ((has_load & (size > 0)) | (is_declared & (has_load | ~is_alone)))
    if not can_supply.any():
        raise InputError(
            "No part of the network is energised: no island has both a generator in service "
            "and something to supply."
        )
    # The file's first reference if it has one, and otherwise the largest regulating unit.
    ranked = np.lexsort((np.where(is_declared, at, -size), types == "pq", ~is_declared))
    ranked = ranked[can_supply[ranked]]
    return np.asarray(at[ranked[np.sort(np.unique(own[ranked], return_index=True)[1])]])


def _following(network: Network, buses: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The other tables, with everything on a dead bus switched off."""
    live = buses.index[buses["in_service"]]

    def connected(frame: pd.DataFrame, *ends: str) -> pd.DataFrame:
        attached = np.isin([frame[end].to_numpy() for end in ends], live).all(axis=0)
        return frame.assign(in_service=frame["in_service"].to_numpy() & attached)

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
