"""Two-terminal DC lines as scheduled injections at their AC buses."""

import math
from collections import defaultdict
from collections.abc import Mapping

from parsers.converters import Converter, NoSteadyStateError, add_held_link, converter_row
from parsers.draft import Draft
from parsers.errors import InputError, listing
from parsers.psse.framing import Frame, plain_fields

Values = dict[str, float]

# Each field's position in its record, and what a blank means.
_LINE = {"MDC": (1, 0), "RDC": (2, 0), "SETVL": (3, 0), "VSCHD": (4, 0)}
_LINE |= {"VCMOD": (5, 0), "RCOMP": (6, 0)}
_END = {"IP": (0, 0), "NB": (1, 1), "ANMX": (2, 90), "ANMN": (3, 0), "RC": (4, 0), "XC": (5, 0)}
_END |= {"EBAS": (6, 0), "TR": (7, 1), "TAP": (8, 1), "IC": (12, 0)}
_TAP_RANGE = {"TMX": (9, 1.5), "TMN": (10, 0.51), "STP": (11, 0.00625)}
_SIGNED = {"SETVL", "ANMX", "ANMN"}

# What can be doubtful about a line. Each is a note, which names the lines.
_OUT_OF_RANGE = (
    "no tap and angle within their limits give VSCHD, so the tap's limits are not applied"
)
_MEASURING_BUS = "angles are measured at the converter's own bus, not at ICR or ICI"
_CAPACITORS = (
    "with XCAPI, the inverter's angle limits are taken as commutation margins (unconfirmed)"
)


def add_dc_lines(draft: Draft, framed: Frame) -> None:
    records = framed.records.get("TWO-TERMINAL DC", [])
    if len(records) % 3:
        reason = "A two-terminal DC line takes three lines: itself, its rectifier and its inverter."
        raise InputError(reason, line=records[-1][0])
    columns = {**_END, **_TAP_RANGE, "XCAP": (17 if framed.revision > 34 else 16, 0)}
    voltages = {bus["bus"]: bus["vm_pu"] for bus in draft.tables["buses"]}
    doubtful, any_on = defaultdict(list), False
    for first in range(0, len(records), 3):
        head, *tails = records[first : first + 3]
        link = _values(*head, _LINE)
        ends = [_values(*tail, columns, end) for tail, end in zip(tails, "RI", strict=True)]
        name, on = "-".join(f"{end['IP']:.0f}" for end in ends), link["MDC"] != 0
        doubts: list[str] = []
        try:
            powers = _powers(link, ends, voltages, doubts)
        except NoSteadyStateError:
            reason = (
                "The converters cannot carry this at VSCHD. Check both, and the resistances, "
                "reactances and angles of the DC line and its converters."
            )
            if on:
                raise InputError(reason, line=head[0], field="SETVL") from None
            powers = [(0.0, 0.0)] * 2
        rows = []
        for (line, _), end, power in zip(tails, ends, powers, strict=True):
            row = {"bus": int(end["IP"]), "name": f"DC line {name}", "in_service": on}
            rows.append(draft.add("generators", line, **row, **converter_row(*power)))
        add_held_link(draft, f"DC line {name}", rows)
        for doubt in dict.fromkeys(doubts * on):
            doubtful[doubt].append(name)
        any_on |= on
    if any_on:
        draft.notes.append(
            "Two-terminal DC lines are held at their scheduled MW. The Mvar that their converters "
            "absorb are worked out at the stored voltages and taps, and do not follow the voltage."
        )
    draft.notes += [f"DC line {listing(which)}: {doubt}." for doubt, which in doubtful.items()]


def _values(
    line: int, content: str, columns: Mapping[str, tuple[int, float]], end: str = ""
) -> Values:
    written, values = plain_fields(content), {}
    for name, (position, blank) in columns.items():
        text = "".join(written[position : position + 1])
        try:
            values[name] = float(text or blank)
        except ValueError:
            values[name] = math.nan
        if not abs(values[name]) < 1e30:
            raise InputError(f"Found {text!r} where a number belongs.", line=line, field=name + end)
        if values[name] < 0 and name not in _SIGNED:
            raise InputError("It cannot be negative.", line=line, field=name + end)
    return values


def _powers(
    link: Values, ends: list[Values], voltages: dict[int, float], doubts: list[str]
) -> list[tuple[float, float]]:
    """The MW that each end injects, and the Mvar that it absorbs."""
    if not (ka := _current(link)):
        return [(0.0, 0.0)] * 2
    powers = []
    for end, rectifier in zip(ends, (True, False), strict=True):
        kv = link["VSCHD"] + (link["RDC"] * rectifier - link["RCOMP"]) * ka
        bridges = int(end["NB"]) or 1
        converter = Converter(rectifier, kv, ka, bridges, end["XC"], end["RC"], end["XCAP"])
        mvar = _mvar(converter, end, voltages.get(int(end["IP"])) or 1.0, doubts)
        powers.append((-converter.mw if rectifier else converter.mw, mvar))
    return powers


def _current(link: Values) -> float:
    """In kA. VSCHD is the inverter's voltage plus the drop across RCOMP."""
    demand, kv = abs(link["SETVL"]), link["VSCHD"]
    if link["MDC"] == 2 or not demand:
        return demand / 1000
    ohms = link["RDC"] * (link["SETVL"] > 0) - link["RCOMP"]  # a negative power is the inverter's
    if not kv or (discriminant := kv**2 + 4 * ohms * demand) < 0:
        raise NoSteadyStateError
    ka = 2 * demand / (kv + math.sqrt(discriminant))
    return demand / kv if kv - link["RCOMP"] * ka < link["VCMOD"] else ka


def _mvar(converter: Converter, end: Values, vm_pu: float, doubts: list[str]) -> float:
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
