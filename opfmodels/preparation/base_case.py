"""The base case of an optimisation: the power flow with the case's own controls."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from opfmodels.grid import Grid
from opfmodels.powerflow.driver import solve_flow
from opfmodels.results.devices import interfaces
from opfmodels.results.tables import Tables, tabulate
from opfmodels.results.verification import RANGED, one_per_unit
from parsers import InputError, Network, islands
from parsers.errors import listing

# Widened to just its value, a limit may leave one feasible point, which no solver can use.
ROOM = 2e-6  # natural units


def settled(network: Network) -> Network:
    """With the settings that the controls of its power flow come to. Moves count from there."""
    holds_angles = bool(network.buses["holds_angle"].to_numpy().any())
    if not (network.controls or holds_angles):
        return network
    flowed = _at_its_flow(network, with_mw=holds_angles or "shared-slack" in network.controls)
    return _with_one_reference(flowed) if holds_angles else flowed


def _with_one_reference(network: Network) -> Network:
    """The others become plants, which are scheduled at what they give in the power flow."""
    buses = network.buses.assign(holds_angle=False)
    is_reference = (buses["type"] == "reference") & buses["in_service"]
    further = buses.index[is_reference][islands(network)[is_reference].duplicated()]
    buses.loc[further, "type"] = "pv"
    note = (
        f"Bus {listing(further.tolist())} holds its angle in a power flow. An optimisation has one "
        "reference in each island, so here its MW are set instead."
    )
    return network.replace(buses=buses, notes=(*network.notes, *[note] * bool(len(further))))


def _at_its_flow(network: Network, *, with_mw: bool) -> Network:
    grid = Grid(network)
    outcome = solve_flow(grid, controls=network.controls)
    if not outcome.converged:
        note = "The base case's power flow does not converge: moves count from the file's settings."
        return network.replace(notes=(*network.notes, note))
    base, stored = tabulate(grid, outcome.state), tabulate(grid, grid.stored_state())
    units, solved = network.generators, base.buses[["vm_pu", "va_deg"]].fillna(network.buses)
    outputs = ["q_mvar", *["p_mw"] * with_mw]

    def changed(table: str, column: str) -> pd.Series:
        before, after = (getattr(tables, table)[column] for tables in (stored, base))
        return getattr(network, table)[column].mask(after != before, after)

    return network.replace(
        buses=network.buses.assign(**solved),
        generators=units.assign(
            **{column: changed("generators", column) for column in outputs},
            vm_set_pu=units["vm_set_pu"].mask(
                units["in_service"], units["bus"].map(solved["vm_pu"])
            ),
        ),
        branches=network.branches.assign(
            **{c: changed("branches", c) for c in ("tap", "shift_deg")}
        ),
        shunts=network.shunts.assign(b_mvar=changed("shunts", "b_mvar")),
    )


def base_flow(network: Network, *, needed_by: str) -> tuple[Grid, Tables]:
    grid = Grid(network)
    outcome = solve_flow(grid, controls=network.controls)
    if not outcome.converged:
        reason = "It starts from the base case, whose power flow does not converge."
        raise InputError(reason, field=needed_by)
    return grid, tabulate(grid, outcome.state)


@dataclass(frozen=True)
class Widening:
    """Limits of one column that the base case breaks: as they were, and as they are enforced."""

    table: str
    column: str
    declared: pd.Series
    widened: pd.Series


def no_worse(network: Network, *, redispatch: bool) -> list[Widening]:
    """What lets each limit that the base case breaks stay as broken as it is."""
    grid, base = base_flow(network, needed_by="no_worse")
    lines, angle = network.branches, base.buses["va_deg"]
    carried = base.branches["loading_percent"] / 100 * lines["rating_mva"]
    vm = base.buses["vm_pu"]
    limits = [
        ("branches", "MVA", carried, None, "rating_mva"),
        ("branches", "MVA", carried, None, "emergency_rating_mva"),
        ("buses", "pu", vm, "vm_emergency_min_pu", "vm_emergency_max_pu"),
    ]
    for kind, (table, unit, column, low, high) in RANGED.items():
        if kind == "angle":
            across = lines["from_bus"].map(angle) - lines["to_bus"].map(angle)
            limits.append((table, unit, across, low, high))
        elif kind == "generator_p" and not redispatch:
            of_links = base.generators[column].where(network.generators["kind"] == "converter")
            limits.append((table, unit, of_links, low, high))
        else:
            limits.append((table, unit, getattr(base, table)[column], low, high))
    if len(network.interfaces):
        crossing = interfaces(network, base).set_index("interface")["p_mw"]
        limits.append(("interfaces", "MW", crossing, "p_min_mw", "p_max_mw"))
    found, natural_mva = [], grid.scale.power * grid.base_mva
    for table, unit, value, *ends in limits:
        frame, room = getattr(network, table), ROOM * one_per_unit(unit, natural_mva)
        for end, sign in zip(ends, (-1, 1), strict=True):
            if end and (broken := frame["in_service"] & (sign * (value - frame[end]) > room)).any():
                found.append(Widening(table, end, frame[end][broken], value[broken] + sign * room))
    return [*found, *_shifted_curves(grid, base, ROOM * natural_mva)]


def _shifted_curves(grid: Grid, base: Tables, room: float) -> Iterator[Widening]:
    """A whole side of a capability curve moves out."""
    points, outputs = grid.network.capability, base.generators
    for k, curve in grid.curves.items():
        sides = zip(
            ("q_min_mvar", "q_max_mvar"), (-1, 1), curve.at(outputs["p_mw"][k]), strict=True
        )
        for column, sign, limit in sides:
            if (excess := sign * (outputs["q_mvar"][k] - limit)) > room:
                declared = points[column][points["generator"] == k]
                yield Widening("capability", column, declared, declared + sign * (excess + room))


def with_limits(network: Network, widenings: list[Widening], *, widened: bool) -> Network:
    network = network.replace()
    for each in widenings:
        limits = each.widened if widened else each.declared
        getattr(network, each.table).loc[limits.index, each.column] = limits
    return network
