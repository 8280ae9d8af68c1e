"""A pandapower net → `Network`, from its tables alone."""

import copy
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from parsers.costs import Polynomial
from parsers.errors import InputError
from parsers.network import Network, Remainder
from parsers.pandapower import columns, demand
from parsers.pandapower.branches import Branches
from parsers.pandapower.conversion import Conversion
from parsers.pandapower.costs import Costs
from parsers.pandapower.elements import Element, Net
from parsers.pandapower.sources import Sources, is_controllable, slacks
from parsers.pandapower.voltage_limits import set_voltage_limits
from parsers.topology import components

_CONTROLS = {"enforce_q_lims": "q-limits", "distributed_slack": "shared-slack"}
_LOST = "pandapower's nameplate data, such as lengths, standard types and tap positions"


def read_pandapower(contents: Mapping[str, Any]) -> Network:
    net = Net(contents)
    columns.refuse_what_is_not_modelled(net)
    conversion = Conversion(net)
    for bus in net("bus"):
        _add_bus(conversion, bus)
    if not slacks(net):
        raise InputError("The net has no ext_grid in service, and no gen with slack=True. Add one.")
    branches, costs = Branches(conversion), Costs(conversion)
    branches.add_all()
    island = _joined(conversion, lambda branch: True)
    node = _joined(conversion, lambda branch: not (branch["r_pu"] or branch["x_pu"]))
    demand.add_loads(conversion, costs)
    demand.add_shunts(conversion)
    demand.note_mixed_loads(conversion, node)
    Sources(conversion, costs, island).add_all(branches.ward_sources)
    set_voltage_limits(conversion, node, branches.ward_sources)
    _switch_off_stray_buses(conversion, island)

    draft = conversion.draft
    draft.controls += [kind for option, kind in _CONTROLS.items() if net.options.get(option)]
    draft.notes += [*columns.notes(net), *conversion.notes(), *_notes(conversion)]
    draft.flow_limit = "current"
    draft.remainder = Remainder((_LOST,), copy.deepcopy(contents))  # the user's net may change
    return draft.network()


def _add_bus(conversion: Conversion, bus: Element) -> None:
    if not (isinstance(bus.index, int) and bus.index >= 0):
        raise InputError(
            f"A bus's index must be a whole number, not {bus.index!r}.", field="net.bus"
        )
    row = {"name": bus.text("name"), "type": "pq", "in_service": bus.in_service}
    conversion.add_bus(
        bus.index, **row, base_kv=bus.positive("vn_kv"), **_coordinates(bus.given("geo", ""))
    )


def _coordinates(geo: Any) -> dict[str, float]:
    """Of a GeoJSON point. They only place a bus in a diagram, so anything else is passed over."""
    with suppress(ValueError, TypeError, KeyError):
        x, y = (geo if isinstance(geo, dict) else json.loads(geo))["coordinates"][:2]
        return {"x": float(x), "y": float(y)}
    return {}


def _joined(conversion: Conversion, counts: Callable[[dict[str, Any]], bool]) -> dict[int, int]:
    """By bus, a number that it shares with those that such branches in service join it to."""
    buses = conversion.buses
    position = {number: at for at, number in enumerate(buses)}
    pairs = [
        [position[end] for end in ends]
        for branch in conversion.draft.tables["branches"]
        for ends in [(branch["from_bus"], branch["to_bus"])]
        if branch["in_service"] and all(buses[end]["in_service"] for end in ends) and counts(branch)
    ]
    start, end = np.array(pairs, dtype=int).reshape(-1, 2).T
    return dict(zip(buses, components(start, end, len(buses)).tolist(), strict=True))


def _switch_off_stray_buses(conversion: Conversion, island: Mapping[int, int]) -> None:
    """Inner ones that no real bus reaches, such as the ends of a line that is open at both."""
    real = {island[bus.index] for bus in conversion.net("bus")}
    for number, bus in conversion.buses.items():
        bus["in_service"] &= island[number] in real


def _notes(conversion: Conversion) -> list[str]:
    net, notes = conversion.net, []
    if len(conversion.buses) > len(net.frame("bus")):
        notes.append(
            "Buses above the net's own numbers are star points, open ends and wards' sources."
        )
    units = conversion.draft.tables["generators"]
    if net.options.get("distributed_slack") and any(
        unit.get("participation") and np.isfinite([unit["p_min_mw"], unit["p_max_mw"]]).any()
        for unit in units
    ):
        notes.append("A unit that shares the slack stops at its P limit. In runpp it does not.")
    if changed := [
        name
        for name, usual in columns.MODEL_OPTIONS.items()
        if net.options.get(name, usual) != usual
    ]:
        notes.append(
            f"The net's {', '.join(changed)} also holds in an optimisation. In runopp it does not."
        )
    if net.options.get("enforce_q_lims"):
        notes.append(
            "A unit leaves its reactive limit once it can hold its voltage. In runpp it stays."
        )
    if not (len(net.frame("poly_cost")) or len(net.frame("pwl_cost"))):
        notes.append("The net has no costs. As in runopp, each MW that can be dispatched costs 1.")
        fixed = {unit.name for unit in net("sgen") if not is_controllable(unit)}
        for unit in units:
            unit["cost"] = Polynomial(() if unit["name"] in fixed else (0, 1))
        for load in conversion.draft.tables["dispatchable_loads"]:
            load["cost"] = Polynomial((0, -1))
    return notes
