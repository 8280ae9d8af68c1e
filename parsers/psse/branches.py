"""The lines and switching devices of a RAW case."""

import math

from parsers.psse.case import Case, Row
from parsers.psse.records import Record
from parsers.schema import LARGEST_JUMPER


def add_lines(case: Case) -> None:
    threshold = case.option("THRSHZ", LARGEST_JUMPER)  # of PSS/E's zero-impedance lines
    for line in case.frame.records("BRANCH"):
        ends = line.bus("I", case.buses), line.bus("J", case.buses)
        case.identify("line", *sorted(ends), line.text("CKT", "1"))
        row = case.add(
            "branches",
            line.line,
            from_bus=ends[0],
            to_bus=ends[1],
            in_service=line.flag("ST"),
            jumper=not line["R"] and abs(line["X"]) <= threshold,
            r_pu=line["R"],
            x_pu=line["X"],
            b_pu=line["B"],
            **circuit(line),
            **ratings(line),
        )
        case.identifiers["branches", row] = ends, line.text("CKT", "1")
        for bus, end in zip(ends, "IJ", strict=True):
            add_end_shunt(case, line.line, bus, row, complex(line[f"G{end}"], line[f"B{end}"]))
    if threshold > LARGEST_JUMPER:
        case.notes.append(f"THRSHZ is {threshold:g}, but only lines up to 0.0001 pu are jumpers.")


def add_switches(case: Case) -> None:
    for switch in case.frame.records("SYSTEM SWITCHING DEVICE"):
        ends = switch.bus("I", case.buses), switch.bus("J", case.buses)
        row = case.add(
            "branches",
            switch.line,
            from_bus=ends[0],
            to_bus=ends[1],
            name="switch",
            in_service=switch.code("STAT", 0, 2) > 0,  # 2 is stuck closed
            x_pu=switch["X"] if abs(switch["X"]) > LARGEST_JUMPER else 0.0,
            **ratings(switch),
        )
        case.identifiers["branches", row] = ends, switch.text("CKT", "1")


def choose_flow_limit(case: Case) -> None:
    """A positive XFRRAT or NXFRAT says that ratings are currents, as MVA at 1 pu."""
    header = case.frame.header
    rated = {
        "XFRRAT" if branch.get("transformer") else "NXFRAT"
        for branch in case.tables["branches"]
        if branch["rating_mva"]
    }
    currents = [unit for unit in rated if header[unit] > 0]
    if currents and len(currents) == len(rated):
        case.flow_limit = "current"
    elif currents:
        kind = "transformers" if currents == ["XFRRAT"] else "lines"
        case.notes.append(
            f"The ratings of {kind} are currents ({currents[0]}), but are all read as MVA."
        )


def add_end_shunt(case: Case, line: int, bus: int, branch: int, admittance: complex) -> None:
    if admittance:
        power = case.base_mva * admittance
        case.add("shunts", line, bus=bus, branch=branch, g_mw=power.real, b_mvar=power.imag)


def circuit(branch: Record) -> Row:
    """A circuit such as 'B2' is numbered after its neighbours, and stays in the name."""
    given = branch.text("CKT", "1")
    if given.isascii() and given.isdecimal() and len(given) < 10:
        return {"circuit": int(given), "name": branch.text("NAME")}
    return {"circuit": -1, "name": f"circuit {given}"}


def ratings(branch: Record) -> Row:
    return {"rating_mva": branch["RATE1"], "emergency_rating_mva": branch["RATE2"] or math.nan}
