"""Which parts of a network are energised, and what balances each of them."""

import copy

import numpy as np
import pandas as pd

from parsers.errors import InputError, listing
from parsers.naming import labels
from parsers.network import Network
from parsers.schema import DEVICES
from parsers.topology import components, islands


def supplying_units(network: Network) -> pd.DataFrame:
    """Those in service that could balance an island, with their `size` in MW."""
    units = network.generators
    units = units[_can_balance(units) & units["regulates"].to_numpy()]
    return units.assign(size=units["p_max_mw"].fillna(units["p_mw"].abs()))


def _can_balance(generators: pd.DataFrame) -> np.ndarray:
    on, kind, balances = (generators[c].to_numpy() for c in ("in_service", "kind", "balances"))
    return np.asarray(on & (kind == "unit") & balances)


def balancing(network: Network) -> np.ndarray:
    """Which generators of an energised network take up their island's difference in MW."""
    generators, buses = network.generators, network.buses
    at, references = generators["bus"].to_numpy(), buses.index[buses["type"] == "reference"]
    units = _can_balance(generators) & np.isin(at, references)
    if not len(network.dc_links):
        return np.asarray(units)
    feeders = generators.index.isin(network.dc_links["feeder"])
    return np.asarray(feeders | (units & ~np.isin(at, at[feeders])))


def link_followers(network: Network, *, of_feeders: bool = False) -> np.ndarray:
    """Which generators are the end of a DC link whose MW follow from those of the other end."""
    if not len(links := network.dc_links):
        return np.zeros(len(network.generators), dtype=bool)
    links = links[links["feeder"] >= 0] if of_feeders else links[links["loss_mw"].notna()]
    followers = links["sender"].where(links["feeder"] == links["receiver"], links["receiver"])
    return network.generators.index.isin(followers)


def energise(network: Network) -> Network:
    """Switch off what has no supply, and leave each remaining island one reference bus.

    An island needs a unit that can produce, and either a load or a reference bus of the file's.
    Through a DC link, either may lie in another island. A bus that holds its angle stays a further
    reference. Every change is noted. Its tables must be valid, since they are not validated again.
    """
    buses, island, notes = network.buses, islands(network).to_numpy(), list(network.notes)
    links = _Links(network, island)
    supplied = _references(network, island, links)
    fed, feeders = links.feed(island[supplied])
    chosen = np.append(supplied, fed)
    live, was_reference = np.isin(island, island[chosen]), buses["type"].to_numpy() == "reference"
    surplus = was_reference & live & ~_holding_angles(network)
    surplus[chosen] = False
    notes += [
        f"Bus {bus} is made the reference of its island, which had none with a unit in service."
        for bus in buses.index[supplied[~was_reference[supplied]]]
    ]
    notes += [
        f"Bus {bus} is the reference of an island with no unit. Its DC link follows the island."
        for bus in buses.index[fed]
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
        {name: getattr(network, name).copy() for name in ("areas", "contingencies", *DEVICES)},
        buses=buses,
        **_following(network, buses),
    )
    if len(network.dc_links):
        energised.dc_links["feeder"] = feeders
        notes += block_broken_links(energised)
    energised.notes = tuple(dict.fromkeys(notes))
    return energised


def block_broken_links(network: Network) -> list[str]:
    """Switch off, in place, each converter whose other end is off. Returns a note on them."""
    links, on, blocked = network.dc_links, network.generators["in_service"].copy(), []
    ends = links["sender"], links["receiver"]
    while (broken := ends[0].map(on) != ends[1].map(on)).any():
        on.loc[[*ends[0][broken], *ends[1][broken]]] = False
        blocked += labels(network, "dc_links", links.index[broken])
    network.generators["in_service"] = on
    names = listing(list(dict.fromkeys(blocked)))
    return [f"{names} has lost one end, so all of that DC link is off."] * bool(blocked)


class _Links:
    """The DC links whose ends are both switched in, as pairs of islands."""

    def __init__(self, network: Network, island: np.ndarray) -> None:
        links, generators = network.dc_links, network.generators
        self._count, self._size = len(links), int(island.max()) + 1
        self._rows = np.empty(0, dtype=int)
        self._converters = self._buses = self.islands = np.empty((0, 2), dtype=int)
        self._can_feed = np.empty((0, 2), dtype=bool)  # by each end
        if not len(links):
            return
        converters = links[["sender", "receiver"]].to_numpy()
        ends = generators.loc[converters.ravel()]
        buses = network.buses.index.get_indexer(pd.Index(ends["bus"])).reshape(-1, 2)
        on = (ends["in_service"].to_numpy().reshape(-1, 2) & (island[buses] >= 0)).all(axis=1)
        self._rows, self._converters, self._buses = np.flatnonzero(on), converters[on], buses[on]
        self.islands = island[self._buses]
        is_able = (links["self_commutated"] & links["loss_mw"].notna()).to_numpy()[:, None]
        self._can_feed = (is_able & ends["regulates"].to_numpy().reshape(-1, 2))[on]

    def systems(self, with_units: np.ndarray) -> np.ndarray:
        """For each island, the first that it can exchange power with. The last entry is for -1."""
        works = (self._can_feed | np.isin(self.islands, with_units)).all(axis=1)
        start, end = self.islands[works].T
        return np.append(components(start, end, self._size), -1)

    def feed(self, supplied: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The position of a reference for each further island, and each link's feeder."""
        live, references, feeders = set(supplied.tolist()), [], np.full(self._count, -1)
        candidates = np.argwhere(self._can_feed).tolist()
        while reached := [
            (k, end)
            for k, end in candidates
            if self.islands[k, end] not in live and self.islands[k, 1 - end] in live
        ]:
            k, end = reached[0]
            live.add(self.islands[k, end])
            references.append(self._buses[k, end])
            feeders[self._rows[k]] = self._converters[k, end]
        return np.array(references, dtype=int), feeders


def _references(network: Network, island: np.ndarray, links: _Links) -> np.ndarray:
    """The position of one bus in each island that its own units can energise."""
    buses, loads, units = network.buses, network.loads, supplying_units(network)
    draws = (loads[["p_mw", "q_mvar"]].to_numpy() != 0).any(axis=1)
    if len(network.dispatchable_loads):
        draws |= loads.index.isin(network.dispatchable_loads["load"])
    at, drawing = (buses.index.get_indexer(pd.Index(table["bus"])) for table in (units, loads))
    own, size, types = island[at], units["size"].to_numpy(), buses["type"].to_numpy()[at]
    is_declared = types == "reference"
    system = links.systems(own[is_declared | (size > 0)])[island]
    has_load = np.isin(system[at], system[drawing[draws & loads["in_service"].to_numpy()]])
    is_alone = np.bincount(system + 1)[system[at] + 1] == 1
    is_wanted = has_load | (np.isin(system[at], system[at][is_declared]) & ~is_alone)
    can_supply = (own >= 0) & is_wanted & (is_declared | (size > 0))
    if not can_supply.any():
        raise InputError(
            "No part of the network is energised: no island has both a generator in service "
            "and something to supply."
        )
    # The file's first reference if it has one, and otherwise the largest regulating unit.
    ranked = np.lexsort((np.where(is_declared, at, -size), types == "pq", ~is_declared))
    ranked = ranked[can_supply[ranked]]
    return np.asarray(at[ranked[np.sort(np.unique(own[ranked], return_index=True)[1])]])


def _holding_angles(network: Network) -> np.ndarray:
    """A shared slack has one level for each island, and so needs the other angles free."""
    holds = network.buses["holds_angle"].to_numpy() & ("shared-slack" not in network.controls)
    return (
        holds & network.buses.index.isin(supplying_units(network)["bus"]) if holds.any() else holds
    )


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
