"""PSS/E RAW text → `Network`."""

import math

from parsers.network import Network
from parsers.psse.branches import add_lines, add_switches, choose_flow_limit
from parsers.psse.case import Case, Row
from parsers.psse.dc_lines import add_dc_lines
from parsers.psse.framing import frame
from parsers.psse.generators import add_generators
from parsers.psse.omissions import note_omissions
from parsers.psse.records import Record
from parsers.psse.shunts import add_shunts
from parsers.psse.transformers import add_transformers
from parsers.psse.vsc_lines import add_vsc_lines
from parsers.schema import DEFAULT_VOLTAGE_LIMITS

DISTRIBUTED = "distributed generation"  # the name of that part of a load
_TYPES = {2: "pv", 3: "reference"}
_ISOLATED = 4
_ADJUSTMENTS = {"ACTAPS": "taps", "PHSHFT": "shifts", "SWSHNT": "shunts"}


def read_raw(text: str) -> Network:
    case = Case(frame(text))
    for bus in case.frame.records("BUS"):
        _add_bus(case, bus)
    for load in case.frame.records("LOAD"):
        _add_load(case, load)
    add_generators(case)
    add_shunts(case)
    add_lines(case)
    add_transformers(case)
    add_switches(case)
    choose_flow_limit(case)
    add_dc_lines(case)
    add_vsc_lines(case)
    for number, area in {area.integer("I"): area for area in case.frame.records("AREA")}.items():
        case.add("areas", area.line, area=number, name=area.text("ARNAME"), export_mw=area["PDES"])
    _add_controls(case)
    note_omissions(case)
    return case.network()


def _add_bus(case: Case, bus: Record) -> None:
    number, kind = bus.code("I", 1, 999_999_999), bus.code("IDE", 1, 4)
    if number in case.buses:
        raise bus.error("I", f"Bus {number} is given twice. Remove one, or renumber it.")
    normal, emergency = (bus["NVLO"], bus["NVHI"]), (bus["EVLO"], bus["EVHI"])
    if emergency == normal:
        emergency = math.nan, math.nan
    position = case.add(
        "buses",
        bus.line,
        bus=number,
        name=bus.text("NAME"),
        type=_TYPES.get(kind, "pq"),
        in_service=kind != _ISOLATED,
        base_kv=bus["BASKV"] or math.nan,
        area=bus.integer("AREA"),
        zone=bus.integer("ZONE"),
        vm_pu=bus["VM"],
        va_deg=bus["VA"],
        vm_min_pu=normal[0],
        vm_max_pu=normal[1],
        default_limits=normal in DEFAULT_VOLTAGE_LIMITS,
        vm_emergency_min_pu=emergency[0],
        vm_emergency_max_pu=emergency[1],
    )
    case.buses[number] = case.tables["buses"][position]
    if bus["GL"] or bus["BL"]:
        case.add("shunts", bus.line, bus=number, name="bus shunt", g_mw=bus["GL"], b_mvar=bus["BL"])


def _add_load(case: Case, load: Record) -> None:
    """Its parts are rows of their own: they can cancel at 1 pu, where shares would fail."""
    name = load.text("ID", "1")
    common: Row = {"bus": load.bus("I", case.buses), "in_service": load.flag("STATUS")}
    common |= {"name": "" if name == "1" else name}
    case.identify("load", common["bus"], name)
    parts: list[tuple[float, float, Row]] = [
        (load["PL"], load["QL"], {}),
        (load["IP"], load["IQ"], {"p_i": 1.0, "q_i": 1.0}),
        (load["YP"], 0.0 - load["YQ"], {"p_z": 1.0, "q_z": 1.0}),  # an inductive YQ is negative
    ]
    parts = [part for part in parts if part[0] or part[1]] or parts[:1]
    if load.flag("DGENM") and (load["DGENP"] or load["DGENQ"]):
        parts.append((0.0 - load["DGENP"], 0.0 - load["DGENQ"], {"name": DISTRIBUTED}))
        note = "The distributed generation at bus {} is a negative load, and is scaled as one."
        case.remark(note, common["bus"])
    if common["in_service"] and not load["SCALE"]:
        case.remark(
            "The load of bus {} is fixed (SCALE=0), but is scaled with the rest.", common["bus"]
        )
    for p, q, columns in parts:
        case.add("loads", load.line, **common | columns, p_mw=p, q_mvar=q)


def _add_controls(case: Case) -> None:
    if any(unit.get("controlled_bus", -1) >= 0 for unit in case.tables["generators"]):
        case.controls.append("remote")
    case.controls += [kind for option, kind in _ADJUSTMENTS.items() if case.option(option) > 0]
    if case.option("AREAIN") > 0:
        case.notes.append(
            "The case asks for AREAIN, the control of area interchange, which a flow leaves out."
        )
    if case.option("SWSHNT") == 2:
        case.notes.append(
            "SWSHNT=2 adjusts only continuous switched shunts, but a flow moves stepped ones too."
        )
