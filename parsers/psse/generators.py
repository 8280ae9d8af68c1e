"""The machines of a RAW case, and the voltages that they hold."""

import math
from collections import defaultdict

from parsers.psse.case import Case, Row
from parsers.psse.records import Record


def add_generators(case: Case) -> None:
    for unit in case.frame.records("GENERATOR"):
        _add_generator(case, unit)
    _keep_stored_voltages(case)


def regulation(case: Case, bus: int, remote: int, vm_pu: float) -> Row:
    """The columns of a plant or a converter that holds its own bus, or a remote one."""
    if remote in (0, bus):
        return {"vm_set_pu": vm_pu, "controlled_bus": -1, "vm_target_pu": math.nan}
    target = vm_pu if vm_pu > 0 else math.nan
    return {"vm_set_pu": math.nan, "controlled_bus": remote, "vm_target_pu": target}


def _add_generator(case: Case, unit: Record) -> None:
    bus = unit.bus("I", case.buses)
    row = {
        "bus": bus,
        "in_service": unit.flag("STAT"),
        "p_mw": unit["PG"],
        "q_mvar": unit["QG"],
        "p_min_mw": unit["PB"],
        "p_max_mw": unit["PT"],
        "q_min_mvar": unit["QB"],
        "q_max_mvar": unit["QT"],
        "q_share": max(unit["RMPCT"], 0.0),
        **regulation(case, bus, unit.integer("IREG"), unit["VS"]),
    }
    case.add("generators", unit.line, **row)


def _keep_stored_voltages(case: Case) -> None:
    """A plant that was saved at its reactive limit was not holding its scheduled voltage."""
    plants = defaultdict(list)  # by the bus that they regulate
    for unit in case.tables["generators"]:
        if unit["in_service"] and case.buses[unit["bus"]]["type"] == "pv":
            remote = unit["controlled_bus"] in case.buses
            plants[unit["controlled_bus" if remote else "bus"]].append(unit)
    for bus, units in plants.items():
        stored = case.buses[bus]["vm_pu"]
        if all(_falls_short(unit, stored) for unit in units):
            for unit in units:
                unit[_set_point(unit)] = stored
            case.remark(
                "Bus {} is stored at a reactive limit, away from its scheduled voltage. Its stored "
                "voltage is taken as its set-point.",
                bus,
            )


def _set_point(unit: Row) -> str:
    return "vm_target_pu" if unit["controlled_bus"] >= 0 else "vm_set_pu"


def _falls_short(unit: Row, vm_pu: float) -> bool:
    gap = unit[_set_point(unit)] - vm_pu
    limit = unit["q_max_mvar" if gap > 0 else "q_min_mvar"]
    return abs(gap) > 1e-4 and abs(unit["q_mvar"] - limit) < 0.02
