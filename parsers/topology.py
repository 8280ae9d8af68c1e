"""How the buses of a network are joined."""

import numpy as np
import pandas as pd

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
