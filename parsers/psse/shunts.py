"""The fixed and switched shunts of a RAW case."""

import math
from collections import Counter

from parsers.draft import band
from parsers.psse.case import Case, Row
from parsers.psse.records import Record

_LOCKED, _CONTINUOUS = 0, 2  # MODSW


def add_shunts(case: Case) -> None:
    for shunt in case.frame.records("FIXED SHUNT"):
        place = {"bus": shunt.bus("I", case.buses), "in_service": shunt.flag("STATUS")}
        case.identify("fixed shunt", place["bus"], shunt.text("ID", "1"))
        case.add("shunts", shunt.line, **place, g_mw=shunt["GL"], b_mvar=shunt["BL"])
    for bank in case.frame.records("SWITCHED SHUNT"):
        place = {"bus": bank.bus("I", case.buses), "in_service": bank.flag("STAT")}
        control = _control(case, bank, place["bus"])
        case.add("shunts", bank.line, **place, b_mvar=bank["BINIT"], **control)


def _control(case: Case, bank: Record, bus: int) -> Row:
    mode = bank.code("MODSW", 0, 6)
    if mode == _LOCKED or not (modules := _modules(bank)):
        return {}
    row: Row = {
        "b_min_mvar": sum(min(mvar, 0) for mvar in modules),
        "b_max_mvar": sum(max(mvar, 0) for mvar in modules),
        "steps_mvar": tuple(map(abs, modules)) * (mode != _CONTINUOUS),
        "stepwise": mode != _CONTINUOUS,
        "to_edge": True,
    }
    if mode > _CONTINUOUS:  # its band is no voltage
        case.remark(
            "The switched shunt of bus {} regulates another device (MODSW 3 to 6). A power flow "
            "holds it.",
            bus,
        )
        return row | {"vm_tolerance_pu": math.inf}
    ends = bank["VSWLO"], bank["VSWHI"]
    row["controlled_bus"] = bank.integer("SWREM") or bus
    return row | (band(*ends) if min(ends) > 0 else {})


def _modules(bank: Record) -> list[float]:
    """The Mvar of each step. The first block with no steps or no size ends the list."""
    counts = Counter[float]()
    for block in range(1, 9):
        if not (bank[f"N{block}"] and bank[f"B{block}"]):
            break
        counts[bank[f"B{block}"]] += bank.code(f"N{block}", 1, 1000) * bank.flag(f"S{block}")
    return list(counts.elements())
