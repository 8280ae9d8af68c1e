"""Look a network over for data that is probably wrong (Soares 2010, section 4.7)."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from parsers.errors import listing
from parsers.naming import labels
from parsers.network import Network
from parsers.schema import LIMITS, TABLES
from parsers.topology import has_no_impedance, islands

SMALLEST_IMPEDANCE, LARGEST_IMPEDANCE = 1e-5, 10.0  # per unit on 100 MVA


class Finding(NamedTuple):
    severity: str  # an error stops an optimisation; a warning or a note does not
    kind: str
    element: str
    message: str


def findings(network: Network) -> Iterator[Finding]:
    for check in (
        crossed_limits,
        _connections,
        _duplicates,
        _beside_dc_links,
        _gaining_links,
        _controls,
        _signs,
        _impedances,
        _ranges,
    ):
        yield from check(network)


def each(
    network: Network,
    table: str,
    chosen: Any,
    severity: str,
    kind: str,
    message: str,
    **figures: Any,
) -> Iterator[Finding]:
    """A finding for each chosen row in service. `message` is filled from the row and `figures`."""
    frame: pd.DataFrame = getattr(network, table)
    if (chosen := np.asarray(chosen) & frame["in_service"].to_numpy()).any():
        rows = frame.assign(**figures)[chosen]
        for name, row in zip(
            labels(network, table, rows.index), rows.to_dict("records"), strict=True
        ):
            element = f"{TABLES[table].element} {name}"
            yield Finding(severity, kind, element, message.format_map(row))


def crossed_limits(network: Network) -> Iterator[Finding]:
    for table, _, low, high in LIMITS:
        lower, upper = (getattr(network, table)[end].to_numpy() for end in (low, high))
        empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        message = f"{low} is {{{low}:g}} and {high} is {{{high}:g}}, which leaves no room."
        yield from each(network, table, empty, "error", "crossed limits", message)


def _connections(network: Network) -> Iterator[Finding]:
    island, buses, units = islands(network), network.buses, network.generators
    size = island.map(island.value_counts())
    if len(buses) > 1:
        is_linked = buses.index.isin(
            units["bus"][units["in_service"] & (units["kind"] == "converter")]
        )
        message = "No branch in service reaches it."
        yield from each(
            network, "buses", (size == 1) & ~is_linked, "warning", "isolated bus", message
        )
    links = network.dc_links[network.dc_links["self_commutated"]]
    can_supply = (units["kind"] == "unit") | units.index.isin(
        [*links["sender"], *links["receiver"]]
    )
    supplied = set(island.loc[units["bus"][units["in_service"] & can_supply]])
    joined = buses[(size > 1) & (island >= 0)].groupby(island)
    for number, members in joined:
        element = f"bus {members.index[0]}"
        references = members.index[members["type"] == "reference"].tolist()
        place = f"Its island of {len(members)} buses ({listing(members.index.tolist(), 4)})"
        if number not in supplied:
            yield Finding("warning", "island", element, f"{place} has no generator in service.")
        elif len(references) != 1:
            which = (
                f"the reference buses {listing(references)}" if references else "no reference bus"
            )
            yield Finding("warning", "island", element, f"{place} has {which}.")
        elif joined.ngroups > 1:
            yield Finding("note", "island", element, f"{place} is apart from the others.")


def _duplicates(network: Network) -> Iterator[Finding]:
    branches = network.branches
    ends = np.sort(branches[["from_bus", "to_bus"]].to_numpy(), axis=1)
    repeated = pd.DataFrame(ends).assign(circuit=branches["circuit"].to_numpy()).duplicated()
    message = "An earlier branch has the same buses and circuit number. Both are used."
    yield from each(network, "branches", repeated, "warning", "duplicate circuit", message)


def _beside_dc_links(network: Network) -> Iterator[Finding]:
    """The converters of one link share a name, but for a last word that gives their role."""
    units, branches = network.generators, network.branches
    converters = units[units["in_service"] & (units["kind"] == "converter") & (units["name"] != "")]
    names = converters["name"].str.replace(r" (rectifier|inverter)$", "", regex=True)
    links: dict[frozenset[int], dict[str, None]] = {}
    for name, ends in converters.groupby(names, sort=False):
        for (a, p_a), (b, p_b) in combinations(zip(ends["bus"], ends["p_mw"], strict=True), 2):
            if p_a * p_b <= 0:
                links.setdefault(frozenset((a, b)), {})[str(name)] = None
    if links:
        pairs = map(frozenset, zip(branches["from_bus"], branches["to_bus"], strict=True))
        beside = [listing(list(links.get(pair, ()))) for pair in pairs]
        message = (
            "It joins the two terminals of {link}. If it only stands in for the DC link, "
            "take it out: the link is already modelled."
        )
        chosen = [bool(link) for link in beside]
        kind = "parallel to a DC link"
        yield from each(
            network, "branches", np.array(chosen, bool), "warning", kind, message, link=beside
        )


def _gaining_links(network: Network) -> Iterator[Finding]:
    """A power flow holds both ends as they are scheduled."""
    links, p_mw = network.dc_links.dropna(), network.generators["p_mw"]
    gain = (links["sender"].map(p_mw) + links["receiver"].map(p_mw)).groupby(links["sender"]).sum()
    gain = gain.reindex(p_mw.index, fill_value=0.0)
    message = "Its DC link is scheduled to deliver {gain:g} MW more than it draws."
    yield from each(
        network, "generators", gain > 1e-6 * p_mw.abs(), "warning", "DC link", message, gain=gain
    )


def _controls(network: Network) -> Iterator[Finding]:
    """Parallel taps, or the units of one bus, count as one device."""
    buses = network.buses
    units, branches, shunts = (
        table[table["in_service"]]
        for table in (network.generators, network.branches, network.shunts)
    )
    regulating = units[(buses["type"].loc[units["bus"]] != "pq").to_numpy() & units["regulates"]]
    taps = branches[branches["tap_min"].notna()]
    devices = [
        *(
            (t if t >= 0 else b, f"the generators of bus {b}")
            for t, b in zip(regulating["controlled_bus"], regulating["bus"], strict=True)
        ),
        *(
            (t, f"the taps of {min(a, b)}-{max(a, b)}")
            for t, a, b in zip(
                taps["controlled_bus"], taps["from_bus"], taps["to_bus"], strict=True
            )
        ),
        *(
            (t, f"the shunts of bus {b}")
            for t, b in zip(shunts["controlled_bus"], shunts["bus"], strict=True)
        ),
    ]
    by_bus: dict[int, list[str]] = {}
    for bus, device in dict.fromkeys(devices):
        by_bus.setdefault(bus, []).append(device)
    for bus, acting in by_bus.items():
        if bus >= 0 and bus not in buses.index:
            message = f"It is to be regulated by {acting[0]}, but it does not exist."
            yield Finding("warning", "unknown controlled bus", f"bus {bus}", message)
        elif bus >= 0 and len(acting) > 1:
            message = f"Its voltage is controlled by {' and '.join(acting)}."
            yield Finding("note", "shared control", f"bus {bus}", message)
    spread = regulating.groupby("bus")["vm_set_pu"].agg(["min", "max"]).reindex(buses.index)
    message = "Its generators ask for {min:g} and {max:g} pu. The last one's set-point is used."
    differing = spread["max"] - spread["min"] > 1e-6
    yield from each(
        network,
        "buses",
        differing,
        "warning",
        "shared control",
        message,
        min=spread["min"],
        max=spread["max"],
    )


def _signs(network: Network) -> Iterator[Finding]:
    units, branches = network.generators, network.branches
    pumping = (units["p_mw"] < 0) & (units["kind"] == "unit")
    yield from each(
        network, "generators", pumping, "warning", "negative generation", "It produces {p_mw:g} MW."
    )
    message = "x is {x_pu:g} pu: right only for a series capacitor or a leg of a star."
    yield from each(
        network, "branches", branches["x_pu"] < 0, "warning", "negative reactance", message
    )
    message = "r is {r_pu:g} pu, so the branch can produce power."
    yield from each(
        network, "branches", branches["r_pu"] < 0, "warning", "negative resistance", message
    )


def _impedances(network: Network) -> Iterator[Finding]:
    branches, kind = network.branches, "extreme impedance"
    z = np.hypot(branches["r_pu"], branches["x_pu"])
    on_100_mva = z * 100 / network.base_mva
    switch = has_no_impedance(network)
    message = "It has next to no impedance, and is treated as a closed switch."
    yield from each(network, "branches", switch & ~branches["jumper"], "warning", kind, message)
    message = "|z| is only {z:g} pu, which can cost accuracy. Consider merging its buses."
    yield from each(
        network,
        "branches",
        ~switch & (on_100_mva < SMALLEST_IMPEDANCE),
        "warning",
        kind,
        message,
        z=z,
    )
    message = "|z| is {z:g} pu. Is it in ohms or in percent?"
    yield from each(network, "branches", z > LARGEST_IMPEDANCE, "warning", kind, message, z=z)


def _ranges(network: Network) -> Iterator[Finding]:
    kind = "outside its range"
    for table, column, low, high in LIMITS:
        frame = getattr(network, table)
        if column and column != "vm_pu":
            outside = (frame[column] < frame[low] - 1e-6) | (frame[column] > frame[high] + 1e-6)
            message = f"{column} is {{{column}:g}}, and its range is {{{low}:g}} to {{{high}:g}}."
            yield from each(
                network, table, outside & (frame[low] <= frame[high]), "warning", kind, message
            )
    buses, units = network.buses, network.generators
    set_points = units[units["in_service"]].groupby("bus")["vm_set_pu"].last().reindex(buses.index)
    vm = set_points.where(buses["type"] != "pq").fillna(buses["vm_pu"])
    outside = (vm < buses["vm_min_pu"] - 1e-6) | (vm > buses["vm_max_pu"] + 1e-6)
    message = "Its {what} is {vm:g} pu, and its range is {vm_min_pu:g} to {vm_max_pu:g}."
    what = np.where(buses["type"] == "pq", "stored voltage", "set-point")
    outside &= buses["vm_min_pu"] <= buses["vm_max_pu"]
    yield from each(network, "buses", outside, "warning", kind, message, vm=vm, what=what)
    unusual = ~network.branches["tap"].between(0.5, 2)
    message = "Its ratio is {tap:g}. It must be in per unit, near 1."
    yield from each(network, "branches", unusual, "warning", kind, message)
