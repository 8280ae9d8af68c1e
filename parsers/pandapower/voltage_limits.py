"""The voltage limits of a net's buses: their own, their generators', and those that are held."""

import math
from collections import defaultdict
from collections.abc import Mapping

from parsers.pandapower.conversion import Conversion
from parsers.pandapower.elements import Element
from parsers.pandapower.sources import is_controllable
from parsers.schema import DEFAULT_VOLTAGE_LIMITS

BESIDE_HELD = 0.01  # pu of room for the other buses of a held node; a second pin would be redundant


def set_voltage_limits(
    conversion: Conversion, node: Mapping[int, int], wards: Mapping[str, int]
) -> None:
    """`node` is the same for buses that closed switches join, which share what is given."""
    net, given = conversion.net, defaultdict(list)
    units = [unit for table in ("ext_grid", "gen") for unit in net(table) if unit.in_service]
    for bus in net("bus"):
        given[node[bus.index]].append(_limits(bus))
    own = {key: set(limits) for key, limits in given.items()}
    for gen in (unit for unit in units if unit.table == "gen"):
        given[node[net.bus(gen)]].append(_limits(gen))
    held = {node[net.bus(unit)]: unit for unit in units if not is_controllable(unit)}
    for bus in net("bus"):
        lows, highs = zip(*given[node[bus.index]], strict=True)
        low, high = max(lows), min(highs)
        if len(own[node[bus.index]]) > 1:
            conversion.remark(_JOINED, bus)
        if math.isinf(low) or math.isinf(high):
            low, high = _assumed(low, high)
            conversion.buses[bus.index]["default_limits"] = True
            if node[bus.index] not in held:
                conversion.remark(_ASSUMED, bus)
        conversion.buses[bus.index].update(vm_min_pu=low, vm_max_pu=high)
    for ward in net("xward"):
        outer = conversion.buses[net.bus(ward)]
        conversion.buses[wards[ward.name]].update(
            {end: outer[end] for end in ("vm_min_pu", "vm_max_pu")}
        )
        conversion.remark(_WARD, ward)
    for bus in net("bus"):
        if unit := held.get(node[bus.index]):
            _hold(conversion, bus, unit)


def _hold(conversion: Conversion, bus: Element, unit: Element) -> None:
    vm, (low, high) = unit["vm_pu"], _limits(bus)
    if not low <= vm <= high:
        conversion.remark(_OVERRULED, unit)
    room = 0 if conversion.net.bus(unit) == bus.index else BESIDE_HELD
    conversion.buses[bus.index].update(
        vm_min_pu=vm - room, vm_max_pu=vm + room, default_limits=False
    )


def _limits(element: Element) -> tuple[float, float]:
    return element.number("min_vm_pu", -math.inf), element.number("max_vm_pu", math.inf)


def _assumed(low: float, high: float) -> tuple[float, float]:
    """The usual one for each that is missing, unless that would leave no room beside the other."""
    usual_low, usual_high = DEFAULT_VOLTAGE_LIMITS[0]
    width = (usual_high - usual_low) / 2
    return (
        min(usual_low, high - width) if math.isinf(low) else low,
        max(usual_high, low + width) if math.isinf(high) else high,
    )


_ASSUMED = "Where {} has no voltage limit, it is given 0.9 to 1.1 pu. runopp would allow 0 to 2."
_JOINED = "Closed switches join {}, so the tightest limits hold. runopp takes those of one bus."
_WARD = "As in runopp, an optimisation moves the inner voltage of {} within its bus's limits."
_OVERRULED = "As in runopp, {} is not controllable and holds its vm_pu, beyond its bus's limits."
