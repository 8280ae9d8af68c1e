"""The machines of a RAW case, and the voltages that they hold."""

import math
from collections import defaultdict

from parsers.psse.case import Case, Row
from parsers.psse.records import Record

_LIMITS_BY_FACTOR, _FIXED_FACTOR, _INFEED = 2, 3, 4  # WMOD
_NO_REGULATION: Row = {
    "regulates": False,
    "vm_set_pu": math.nan,
    "controlled_bus": -1,
    "vm_target_pu": math.nan,
}


def add_generators(case: Case) -> None:
    for unit in case.frame.records("GENERATOR"):
        _add_generator(case, unit)
    _keep_stored_voltages(case)


def regulation(case: Case, bus: int, remote: int, vm_pu: float) -> Row:
    """The columns of a plant or a converter that holds its own bus, or a remote one."""
    other = case.buses.get(remote)
    is_valid = other and other["in_service"] and other["type"] != "reference"
    if remote not in (0, bus) and not is_valid:
        case.remark("Bus {} regulates itself, since its remote bus is not of type 1 or 2.", bus)
    if remote == bus or not is_valid:
        return {"vm_set_pu": vm_pu, "controlled_bus": -1, "vm_target_pu": math.nan}
    target = vm_pu if vm_pu > 0 else math.nan
    return {"vm_set_pu": math.nan, "controlled_bus": remote, "vm_target_pu": target}


def mvar_per_mw(record: Record, name: str) -> float:
    """Under a negative power factor, the Mvar have the opposite sign to the MW."""
    if not 1e-6 < abs(factor := record[name]) <= 1:
        raise record.error(
            name, f"A power factor lies from -1 to 1 and is not 0. This is {factor:g}."
        )
    return math.sqrt(1 - factor * factor) / factor + 0.0


def fixed_power_factor(ratio: float, p_mw: float, p_min_mw: float, p_max_mw: float) -> Row:
    """Its reactive limits are what its range of MW gives, so they never bind by themselves."""
    mvar = [ratio * mw if ratio else 0.0 for mw in (p_mw, p_min_mw, p_max_mw)]
    limits = {"q_min_mvar": min(mvar), "q_max_mvar": max(mvar)}
    return _NO_REGULATION | limits | {"q_mvar": mvar[0], "mvar_per_mw": ratio}


def _add_generator(case: Case, unit: Record) -> None:
    bus = unit.bus("I", case.buses)
    case.identify("machine", bus, unit.text("ID", "1"))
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
    if row["in_service"] and case.buses[bus]["in_service"] and case.buses[bus]["type"] == "pq":
        case.remark(
            "The machine at bus {} is on a load bus (IDE=1), and injects its PG and QG. PSS/E may "
            "leave it out.",
            bus,
        )
    if row["in_service"] and unit["BASLOD"]:
        case.remark("The machine at bus {} has a BASLOD, which does not limit a redispatch.", bus)
    position = case.add("generators", unit.line, **row | _wind_control(case, unit, bus))
    case.identifiers["generators", position] = (bus,), unit.text("ID", "1")


def _wind_control(case: Case, unit: Record, bus: int) -> Row:
    mode, p_mw = unit.code("WMOD", 0, 4), unit["PG"]
    if mode == _LIMITS_BY_FACTOR:
        if unit["STAT"]:
            case.remark(
                "The reactive limits of the machine at bus {} come from WPF at its stored MW "
                "(WMOD=2), and do not follow a redispatch.",
                bus,
            )
        limit = abs(p_mw * mvar_per_mw(unit, "WPF"))
        return {"q_min_mvar": 0.0 - limit, "q_max_mvar": limit}
    if mode == _FIXED_FACTOR:
        return fixed_power_factor(mvar_per_mw(unit, "WPF"), p_mw, unit["PB"], unit["PT"])
    if mode == _INFEED:
        case.remark("The infeed machine of bus {} (WMOD=4) holds its QG (unconfirmed).", bus)
        return _NO_REGULATION | dict.fromkeys(["q_min_mvar", "q_max_mvar"], unit["QG"])
    return {}


def _keep_stored_voltages(case: Case) -> None:
    """A plant that was saved at its reactive limit was not holding its scheduled voltage."""
    plants = defaultdict(list)  # by the bus that they regulate
    for unit in case.tables["generators"]:
        is_on = unit["in_service"] and unit.get("regulates", True)
        if is_on and case.buses[unit["bus"]]["type"] == "pv":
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
