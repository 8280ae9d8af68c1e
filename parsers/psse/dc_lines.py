"""Two-terminal DC lines as scheduled injections at their AC buses."""

import math
from itertools import product

from parsers.converters import Converter, NoSteadyStateError, add_held_link, converter_row
from parsers.psse.case import Case
from parsers.psse.records import Record

_LINE_MAGNITUDES = "RDC VSCHD VCMOD RCOMP".split()
_END_MAGNITUDES = "NB RC XC EBAS TR TAP TMX TMN STP XCAP".split()

# What can be doubtful about a line. Each is a note, which names the lines.
_OUT_OF_RANGE = (
    "no tap and angle within their limits give VSCHD, so the tap's limits are not applied"
)
_MEASURING_BUS = "angles are measured at the converter's own bus, not at ICR or ICI"
_CAPACITORS = (
    "with XCAPI, the inverter's angle limits are taken as commutation margins (unconfirmed)"
)


def add_dc_lines(case: Case) -> None:
    voltages = {number: bus["vm_pu"] for number, bus in case.buses.items()}
    any_on = False
    for head, *tails in case.frame.dc_lines("TWO-TERMINAL DC"):
        link = case.frame.record("TWO-TERMINAL DC", *head)
        ends = [
            case.frame.record("BRIDGES", *tail, end) for tail, end in zip(tails, "RI", strict=True)
        ]
        _check_signs(link, ends)
        buses = [end.bus("IP", case.buses) for end in ends]
        name, on = "-".join(map(str, buses)), link.code("MDC", 0, 2) != 0
        doubts: list[str] = []
        try:
            powers = _powers(link, ends, voltages, doubts)
        except NoSteadyStateError:
            reason = (
                "The converters cannot carry this at VSCHD. Check both, and the resistances, "
                "reactances and angles of the DC line and its converters."
            )
            if on:
                raise link.error("SETVL", reason) from None
            powers = [(0.0, 0.0)] * 2
        rows = []
        for end, bus, power in zip(ends, buses, powers, strict=True):
            row = {"bus": bus, "name": f"DC line {name}", "in_service": on}
            rows.append(case.add("generators", end.line, **row, **converter_row(*power)))
        add_held_link(case, f"DC line {name}", rows)
        for doubt in doubts * on:
            case.remark(f"DC line {{}}: {doubt}.", name)
        any_on |= on
    if any_on:
        case.notes.append(
            "Two-terminal DC lines are held at their scheduled MW. The Mvar that their converters "
            "absorb are worked out at the stored voltages and taps, and do not follow the voltage."
        )


def _check_signs(link: Record, ends: list[Record]) -> None:
    for name in _LINE_MAGNITUDES:
        link.magnitude(name)
    for end, name in product(ends, _END_MAGNITUDES):
        end.magnitude(name)


def _powers(
    link: Record, ends: list[Record], voltages: dict[int, float], doubts: list[str]
) -> list[tuple[float, float]]:
    """The MW that each end injects, and the Mvar that it absorbs."""
    if not (ka := _current(link)):
        return [(0.0, 0.0)] * 2
    powers = []
    for end, rectifier in zip(ends, (True, False), strict=True):
        kv = link["VSCHD"] + (link["RDC"] * rectifier - link["RCOMP"]) * ka
        bridges = int(end["NB"]) or 1
        converter = Converter(rectifier, kv, ka, bridges, end["XC"], end["RC"], end["XCAP"])
        mvar = _mvar(converter, end, voltages[end.bus("IP", voltages)] or 1.0, doubts)
        powers.append((-converter.mw if rectifier else converter.mw, mvar))
    return powers


def _current(link: Record) -> float:
    """In kA. VSCHD is the inverter's voltage plus the drop across RCOMP."""
    demand, kv = abs(link["SETVL"]), link["VSCHD"]
    if link["MDC"] == 2 or not demand:
        return demand / 1000
    ohms = link["RDC"] * (link["SETVL"] > 0) - link["RCOMP"]  # a negative power is the inverter's
    if not kv or (discriminant := kv**2 + 4 * ohms * demand) < 0:
        raise NoSteadyStateError
    ka = 2 * demand / (kv + math.sqrt(discriminant))
    return demand / kv if kv - link["RCOMP"] * ka < link["VCMOD"] else ka


def _mvar(converter: Converter, end: Record, vm_pu: float, doubts: list[str]) -> float:
    """The stored tap gives the angle. If that is outside its limits, the tap would move."""
    margin = not converter.rectifier
    doubts += [_MEASURING_BUS] * (end["IC"] not in (0, end["IP"]))
    doubts += [_CAPACITORS] * (margin and end["XCAP"] > 0)
    nominal, tap = end["EBAS"] * (end["TR"] or 1) * vm_pu, end["TAP"] or 1
    lowest_kv = converter.valve_kv_at(end["ANMN"], margin=margin)
    highest_kv = converter.valve_kv_at(max(end["ANMX"], end["ANMN"]), margin=margin)
    if tap >= end["TMX"] - 1e-4 or nominal / (tap + end["STP"]) < lowest_kv:
        # The tap can go no further, or its next step would pass the lowest angle.
        highest_kv = math.inf
    kv = max(min(nominal / tap, highest_kv), lowest_kv)
    if not 0 < kv < math.inf:
        raise NoSteadyStateError
    # Within a step or two of its range, a tap is on it: the DC voltage takes up the difference.
    if not 0.98 * min(end["TMN"], tap) <= nominal / kv <= 1.02 * max(end["TMX"], tap):
        doubts.append(_OUT_OF_RANGE)
    return converter.at_valve_voltage(kv).mvar
