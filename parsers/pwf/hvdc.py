"""HVDC links (DELO, DCBA, DCLI, DCNV, DCCV) as scheduled injections at their AC buses."""

import math
from collections import defaultdict

from parsers.columns import Record
from parsers.converters import Converter, NoSteadyStateError, add_held_link, converter_row
from parsers.draft import Draft
from parsers.errors import listing
from parsers.pwf import dc_circuit
from parsers.pwf.buses import is_on
from parsers.pwf.dc_circuit import Terminal
from parsers.pwf.deck import Deck

_USUAL_ANGLE = {"R": 15.0, "I": 18.0}  # degrees

# What can be doubtful about a link. Each is a note, which names the links.
_NO_CIRCUIT = (
    "the DC circuit has no solution, so each converter keeps its own set value and stored voltage. "
    "Check DCLI, the slack converter and the bus of type 1"
)
_NO_ANGLE = "DCCV gives no angle, so a rectifier is taken at 15° and an inverter at 18°"
_NO_REACTANCE = "DCNV lacks Xc, the valve voltage or the MVA, so the overlap's Mvar are left out"
_OUT_OF_RANGE = (
    "no tap and angle within DCCV's limits give the DC voltage, so the tap's limits are not applied"
)
_HIGH_MVAR = "the high Mvar mode (H) is not modelled, so the converters may absorb more"
_INTERFACE = "the inverter's control of the AC voltage (T) is not modelled: it holds its angle"


def add_converters(draft: Draft, deck: Deck) -> None:
    links = {link["number"]: link for link in deck["DELO"]}
    dc_buses = {bus["number"]: bus for bus in deck["DCBA"]}
    by_link = _terminals(deck, dc_buses)
    voltages = {bus["bus"]: bus["vm_pu"] for bus in draft.tables["buses"]}
    doubtful = defaultdict(list)
    for number, terminals in by_link.items():
        link = links.get(number)
        on = link is None or is_on(link)
        neutrals = {terminal.record.get("neutral_bus", None) for terminal in terminals}
        own = {
            n: bus for n, bus in dc_buses.items() if bus.get("link", 1) == number or n in neutrals
        }
        lines = [line for line in deck["DCLI"] if {line["from_bus"], line["to_bus"]} <= own.keys()]
        solved = dc_circuit.solve(terminals, own, lines, abs(link.get("kv")) if link else 0.0)
        doubts = [_NO_CIRCUIT] * (not solved) + [_HIGH_MVAR] * _is_in_high_mvar_mode(link)
        rows = []
        for terminal in terminals:
            record = terminal.record
            try:
                converter = _converter(terminal, doubts)
                mw = converter.mw
                mvar = _mvar(converter, terminal, voltages.get(record["ac_bus"]) or 1.0, doubts)
            except NoSteadyStateError:
                if on:
                    raise _no_steady_state(terminal) from None
                mw = mvar = 0.0
            role = "rectifier" if terminal.is_rectifier else "inverter"
            row = converter_row(-mw if terminal.is_rectifier else mw, mvar)
            row |= {"bus": record["ac_bus"], "name": f"HVDC {number} {role}", "in_service": on}
            rows.append(draft.add("generators", record.line, **row))
        add_held_link(draft, f"HVDC {number}", rows)
        for doubt in dict.fromkeys(doubts * on):
            doubtful[doubt].append(number)
    if by_link:
        draft.notes.append(
            f"HVDC links ({len(by_link)}) are held at their scheduled power. The Mvar that their "
            "converters absorb are worked out from the DC records, and do not follow the voltage."
        )
    draft.notes += [f"HVDC link {listing(which)}: {doubt}." for doubt, which in doubtful.items()]


def _is_in_high_mvar_mode(link: Record | None) -> bool:
    return link is not None and link.get("mode", "").upper() == "H"


def _terminals(deck: Deck, dc_buses: dict[int, Record]) -> dict[int, list[Terminal]]:
    controls = {control["number"]: control for control in deck["DCCV"]}
    by_link = defaultdict(list)
    for record in deck["DCNV"]:
        if record["number"] not in controls:
            raise record.error("number", "The converter has no DCCV record to give its power.")
        for end in ("dc_bus", "neutral_bus") if record.get("neutral_bus") else ("dc_bus",):
            if record[end] not in dc_buses:
                raise record.error(end, f"There is no DC bus {record[end]} in DCBA.")
        link = dc_buses[record["dc_bus"]].get("link", 1)
        by_link[link].append(Terminal(record, controls[record["number"]]))
    return by_link


def _converter(terminal: Terminal, doubts: list[str]) -> Converter:
    record = terminal.record
    for name in ("reactance", "valve_kv", "mva", "reactor_ohms", "microfarads", "hertz"):
        if record.get(name) < 0:
            raise record.error(name, "It cannot be negative.")
    bridges, mva = record.get("bridges") or 1, record.get("mva") or math.inf
    if not (reactance := record.get("reactance") / 100 * record.get("valve_kv") ** 2 / mva):
        doubts.append(_NO_REACTANCE)
    siemens = 2 * math.pi * (record.get("hertz") or 60) * record.get("microfarads") * 1e-6
    return Converter(
        terminal.is_rectifier,
        terminal.kv,
        terminal.ka,
        bridges,
        reactance,
        resistance=record.get("reactor_ohms") / (2 * bridges),  # as if in the phases: the same drop
        capacitor=1 / siemens if siemens else 0.0,
    )


def _mvar(converter: Converter, terminal: Terminal, vm_pu: float, doubts: list[str]) -> float:
    """The tap holds the desired angle. At the end of its range, the angle gives way."""
    record, control = terminal.record, terminal.control
    if not converter.dc_ka:
        return 0.0
    if not {"angle", "angle_minimum"} & control.values.keys():
        doubts.append(_NO_ANGLE)
    if control.get("inverter_mode", "").upper() == "T":
        doubts.append(_INTERFACE)
    margin = not converter.rectifier  # what DCCV gives for an inverter with capacitors
    lowest, highest = control.get("angle_minimum"), control.get("angle_maximum") or 90.0
    desired = control.get("angle", lowest or _USUAL_ANGLE[record["role"]])
    desired = max(desired, control.get("angle_minimum", desired))
    wanted = converter.at_angle(desired, margin=margin)
    if not (nominal := record.get("valve_kv") * vm_pu):
        return wanted.mvar
    tap = nominal / wanted.valve_kv  # on the AC side
    reached = min(max(tap, control.get("tap_minimum")), control.get("tap_maximum") or math.inf)
    if reached == tap or reached <= 0:
        return wanted.mvar
    limit = max(highest, desired) if reached < tap else min(lowest, desired)
    beyond = (nominal / reached - converter.valve_kv_at(limit, margin=margin)) * (tap - reached)
    if beyond <= 0:
        return converter.at_valve_voltage(nominal / reached).mvar
    doubts.append(_OUT_OF_RANGE)
    return wanted.mvar


def _no_steady_state(terminal: Terminal) -> Exception:
    return terminal.control.error(
        "set_value",
        f"The converter cannot commutate {1000 * terminal.ka:.0f} A at {terminal.kv:.1f} kV. "
        f"Check this value, the angle, and the DCNV record on line {terminal.record.line}.",
    )
