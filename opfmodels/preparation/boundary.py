"""Confine the controls to some areas, in the three ways of section 4.1 of Soares (2010)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from opfmodels.grid import Flags, Grid
from opfmodels.grid.selection import in_areas
from opfmodels.preparation.base_case import base_flow
from opfmodels.results.devices import interfaces
from opfmodels.results.operating_point import at_operating_point
from opfmodels.results.tables import Tables
from opfmodels.settings.schema import Settings
from parsers import InputError, Network, Polynomial, islands
from parsers.energising import energise
from parsers.errors import listing
from parsers.naming import labels, metered_ends

ROOM = 1e-4  # natural units, beyond a violation that the outside has already


def confined(network: Network, areas: Sequence[int], settings: Settings) -> Network:
    if not areas:
        raise InputError("Say which areas the controls are confined to.", field="areas")
    inside = network.buses.index[network.buses["in_service"]][
        in_areas(Grid(network), areas)
    ].to_numpy()
    grid, base = base_flow(network, needed_by="boundary")
    if settings.boundary == "modelled":
        return _with_outside_held(network.replace(), grid, base, inside)
    solved = at_operating_point(network, base).replace(notes=network.notes)
    return _with_outside_cut(solved, base, inside, settings)


def _with_outside_held(network: Network, grid: Grid, base: Tables, inside: np.ndarray) -> Network:
    """The outside keeps its settings. Its limits hold, or at least get no worse."""
    buses, units, lines, shunts = (
        network.buses,
        network.generators,
        network.branches,
        network.shunts,
    )
    outside, room = ~buses.index.isin(inside), ROOM * grid.scale.power * network.base_mva
    held = grid.holding & ~(_at_reactive_limit(grid, base) & ("q-limits" in network.controls))
    regulated = buses.index.isin(grid.buses.id[held])
    _admit(buses, outside, "vm_min_pu", "vm_max_pu", base.buses["vm_pu"], ROOM)
    buses.loc[outside & regulated, "vm_min_pu"] = base.buses["vm_pu"]
    buses.loc[outside & regulated, "vm_max_pu"] = base.buses["vm_pu"]

    theirs = ~units["bus"].isin(inside)
    _hold_devices(network, grid, base, inside)
    units.loc[theirs, ["p_min_mw", "p_max_mw"]] = np.nan
    _admit(units, theirs, "q_min_mvar", "q_max_mvar", base.generators["q_mvar"], room)
    regulating = grid.buses.id[held[grid.nodes.root] & grid.buses.regulated]
    scheduled = theirs & ~(units["bus"].isin(regulating) & units["regulates"])
    units.loc[scheduled, "q_min_mvar"] = units.loc[scheduled, "q_max_mvar"] = units["q_mvar"][
        scheduled
    ]

    ends = lines["from_bus"].isin(inside), lines["to_bus"].isin(inside)
    ranges = ["tap_min", "tap_max", "shift_min_deg", "shift_max_deg"]
    lines.loc[~(ends[0] & ends[1]), ranges] = np.nan
    overloaded = ~(ends[0] | ends[1]) & (base.branches["loading_percent"] > 100)
    lines.loc[overloaded, "rating_mva"] *= base.branches["loading_percent"] / 100 + ROOM
    shunts.loc[~shunts["bus"].isin(inside), ["b_min_mvar", "b_max_mvar"]] = np.nan
    note = "Outside the areas, controls are held, and a limit that is broken already may stay so."
    return network.replace(notes=(*network.notes, note))


def _hold_devices(network: Network, grid: Grid, base: Tables, inside: np.ndarray) -> None:
    """Outside, each is a plain generator at its present MW. An interface there may stay broken."""
    units, links = network.generators, network.dc_links[["sender", "receiver"]]
    theirs = units.index[~units["bus"].isin(inside)]
    for k in theirs.intersection(list(grid.curves)).tolist():
        unit = grid.generators[k]
        units.loc[k, ["q_min_mvar", "q_max_mvar"]] = grid.base_mva * np.array(
            [unit.q_low, unit.q_high]
        )
    units.loc[theirs, "mvar_per_mw"] = np.nan
    leaving = links[links.isin(theirs.tolist()).any(axis=1)]
    units.loc[leaving.to_numpy().ravel(), ["p_min_mw", "p_max_mw"]] = np.nan
    network.capability = network.capability[~network.capability["generator"].isin(theirs)]
    network.storage = network.storage[~network.storage["generator"].isin(theirs)]
    crossing = interfaces(network, base).set_index("interface")["p_mw"]
    room = ROOM * grid.scale.power * grid.base_mva
    _admit(
        network.interfaces, ~_wholly_inside(network, inside), "p_min_mw", "p_max_mw", crossing, room
    )


def _wholly_inside(network: Network, inside: np.ndarray) -> Flags:
    """Which interfaces have only branches with both ends there."""
    inner = network.branches[["from_bus", "to_bus"]].isin(inside.tolist()).all(axis=1)
    members = (metered_ends(network, names) for names in network.interfaces["branches"])
    return np.array([all(inner[k] for k, _ in ends) for ends in members], dtype=bool)


def _at_reactive_limit(grid: Grid, base: Tables) -> Flags:
    """By node. Such a plant holds its Mvar, and can no longer hold its voltage too."""
    units = grid.generators
    q = base.generators["q_mvar"][units.id].to_numpy() / grid.base_mva
    room = ROOM * grid.scale.power
    has_room = (q > units.q_min + room) & (q < units.q_max - room) & grid.buses.regulated[units.at]
    return (
        grid.at_buses(grid.nodes.root[units.at], has_room.astype(float)) == 0
    ) & ~grid.buses.reference


def _admit(
    table: pd.DataFrame, rows: object, low: str, high: str, value: pd.Series, room: float
) -> None:
    chosen = np.asarray(rows)
    table[low] = table[low].mask(chosen & (value < table[low]), value - room)
    table[high] = table[high].mask(chosen & (value > table[high]), value + room)


def _with_outside_cut(
    network: Network, base: Tables, inside: np.ndarray, settings: Settings
) -> Network:
    """Each boundary bus gets a source that stands for its ties."""
    lines, fixed = base.branches[base.branches["in_service"]], settings.boundary == "fixed"
    ties = lines[lines["from_bus"].isin(inside) != lines["to_bus"].isin(inside)]
    ends = [
        pd.Series(
            -(ties[f"p_{end}_mw"] + 1j * ties[f"q_{end}_mvar"]).to_numpy(), ties[f"{end}_bus"]
        )
        for end in ("from", "to")
    ]
    imports = pd.concat(ends).groupby(level=0).sum()
    imports = imports[imports.index.isin(inside)]
    network = _with_devices_cut(network, inside).without(bus=~network.buses.index.isin(inside))
    shunts = network.shunts  # a tie's reactor is on the bus's side of where its flow is metered
    shunts.loc[shunts["branch"].isin(ties.index), "branch"] = -1

    # Where the reference was outside, the heaviest tie takes up the change in losses.
    island, buses = islands(network), network.buses
    adrift = imports[~island[imports.index].isin(island[buses["type"] == "reference"])].abs()
    references = adrift.groupby(island[adrift.index]).idxmax().tolist()
    buses.loc[references, "type"] = "reference"
    if fixed:
        for limit in ("vm_min_pu", "vm_max_pu"):
            buses.loc[imports.index, limit] = buses["vm_pu"][imports.index]
    for bus, power in imports.items():
        # A reference holds its voltage, so its Q must give as well as its P.
        spread = settings.boundary_mvar if bus in references or not fixed else 0
        held = power.real if settings.redispatch else np.nan
        network = network.add(
            "generators",
            bus=bus,
            name="boundary",
            kind="unit" if bus in references else "converter",
            cost=Polynomial((0.0,)),
            p_mw=power.real,
            p_min_mw=held,
            p_max_mw=held,
            q_mvar=power.imag,
            q_min_mvar=power.imag - spread,
            q_max_mvar=power.imag + spread,
        )
    note = f"The outside is left out, and {len(imports)} sources named 'boundary' stand for it."
    return energise(network.replace(notes=(*network.notes, note)))


def _with_devices_cut(network: Network, inside: np.ndarray) -> Network:
    """A DC link to the outside keeps its MW. An interface that reaches there cannot be metered."""
    links, units = network.dc_links, network.generators.copy()
    ends = links[["sender", "receiver"]]
    is_inside = ends.isin(units.index[units["bus"].isin(inside)].tolist())
    crossing = is_inside.any(axis=1) & ~is_inside.all(axis=1)
    units.loc[ends[crossing].to_numpy().ravel(), ["p_min_mw", "p_max_mw"]] = np.nan
    feeds = units.index.isin(links["feeder"][crossing])
    units["kind"] = units["kind"].mask(feeds, "unit")
    units["cost"] = np.where(feeds, np.array(Polynomial((0.0,))), units["cost"])
    whole = _wholly_inside(network, inside)
    names = listing(labels(network, "interfaces", network.interfaces.index[~whole]))
    notes = [f"Interface {names} reaches outside the areas, and is not enforced."] * bool(names)
    return network.replace(
        generators=units,
        dc_links=links[~crossing],
        interfaces=network.interfaces[whole],
        notes=(*network.notes, *notes),
    )
