"""VSC DC lines as two converters and the link that ties their MW."""

import math

from parsers.psse.case import Case, Row
from parsers.psse.generators import fixed_power_factor, mvar_per_mw, regulation
from parsers.psse.records import Record

HOLDS_DC_VOLTAGE, HOLDS_MW = 1, 2  # TYPE; 0 is out of service
HOLDS_AC_VOLTAGE = 1  # MODE; 2 holds a power factor


def add_vsc_lines(case: Case) -> None:
    for head, *tails in case.frame.dc_lines("VOLTAGE SOURCE CONVERTER"):
        link = case.frame.record("VOLTAGE SOURCE CONVERTER", *head)
        _add_line(case, link, [case.frame.record("CONVERTER", *tail) for tail in tails])


def _add_line(case: Case, link: Record, ends: list[Record]) -> None:
    label = link.text("NAME") or "-".join(str(end.bus("IBUS", case.buses)) for end in ends)
    types = [end.code("TYPE", 0, 2) for end in ends]
    is_on = link.flag("MDC") and all(types)
    is_scheduled = sorted(types) == [HOLDS_DC_VOLTAGE, HOLDS_MW]
    injected = _schedule(link, ends) if is_scheduled else None
    if is_on and not is_scheduled:
        case.remark("VSC line {} is blocked: it needs one converter of each TYPE, 1 and 2.", label)
    elif is_on and injected is None:
        case.remark("VSC line {} is blocked: it cannot carry its MW at its DC voltage.", label)
    is_on = is_on and injected is not None
    mw = injected or [0.0, 0.0]
    sender = mw.index(min(mw))

    # The law of the losses is the straight line through those at no flow and at the schedule.
    sent, idle_mw = -mw[sender], sum(_loss_mw(end, 0.0) for end in ends) if injected else 0.0
    share = max(-sum(mw) - idle_mw, 0.0) / sent if sent else 0.0
    most = min(
        _rating_mw(case, ends[sender]),
        (_rating_mw(case, ends[1 - sender]) + idle_mw) / max(1 - share, 1e-9),
    )
    if is_on and sent > most:
        case.remark("VSC line {} keeps its schedule, though that is above SMAX or IMAX.", label)
    most = max(most, sent)
    ranges = {sender: (-most, 0.0), 1 - sender: (0.0 - idle_mw, most * (1 - share) - idle_mw)}

    name, rows = f"VSC line {label}", []
    for position, end in enumerate(ends):
        low, high = ranges[position]
        row = _converter(case, end, mw[position], min(low, mw[position]), max(high, mw[position]))
        if is_on and row.get("regulates", True):
            _make_pv(case, row["bus"])
        rows.append(case.add("generators", end.line, name=name, in_service=is_on, **row))
    tie = {"sender": rows[sender], "receiver": rows[1 - sender]}
    case.add("dc_links", link.line, name=name, **tie, loss_mw=idle_mw, loss_share=share)
    if is_on:
        case.remark(
            "VSC line {} keeps its direction, with losses that are linear in its MW and exact at "
            "its schedule. SMAX and IMAX limit its MW, and not its Mvar.",
            label,
        )


def _schedule(link: Record, ends: list[Record]) -> list[float] | None:
    """The MW that each end injects, or None if the line has no steady state."""
    held, other = ends if ends[0]["TYPE"] == HOLDS_MW else ends[::-1]
    mw, kv, ohms = held["DCSET"], other["DCSET"], link.magnitude("RDC")
    ka = 0.0  # from the end that holds its MW towards the other
    for _ in range(200):  # the converter's loss depends on the current that it leaves
        into_line = -mw - _loss_mw(held, ka)
        if kv <= 0 or (discriminant := kv * kv + 4 * ohms * into_line) < 0:
            return None
        before, ka = ka, 2 * into_line / (kv + math.sqrt(discriminant))
        if math.isclose(ka, before, rel_tol=1e-14):
            injected = [mw, kv * ka - _loss_mw(other, ka)]
            return injected if held is ends[0] else injected[::-1]
    return None


def _loss_mw(end: Record, ka: float) -> float:
    kw = end.magnitude("ALOSS") + end.magnitude("BLOSS") * 1000 * abs(ka)
    return max(kw, end.magnitude("MINLOSS")) / 1000


def _rating_mw(case: Case, end: Record) -> float:
    """IMAX is taken at the stored voltage."""
    bus, mva = case.buses[end.bus("IBUS", case.buses)], end.magnitude("SMAX") or math.inf
    if amperes := end.magnitude("IMAX"):
        if not bus["base_kv"] > 0:
            raise end.error("IMAX", f"It needs the base voltage of bus {bus['bus']}. Give a BASKV.")
        mva = min(mva, math.sqrt(3) * bus["base_kv"] * (bus["vm_pu"] or 1.0) * amperes / 1000)
    if end["MODE"] == HOLDS_AC_VOLTAGE:
        return mva
    return mva / math.hypot(1, mvar_per_mw(end, "ACSET"))


def _converter(case: Case, end: Record, p_mw: float, p_min_mw: float, p_max_mw: float) -> Row:
    bus = end.bus("IBUS", case.buses)
    row = {"bus": bus, "kind": "converter", "p_mw": p_mw}
    row |= {"p_min_mw": p_min_mw, "p_max_mw": p_max_mw}
    if end.code("MODE", 1, 2) != HOLDS_AC_VOLTAGE:
        return row | fixed_power_factor(mvar_per_mw(end, "ACSET"), p_mw, p_min_mw, p_max_mw)
    return row | {
        "q_min_mvar": end["MINQ"],
        "q_max_mvar": end["MAXQ"],
        "q_share": max(end["RMPCT"], 0.0),
        **regulation(case, bus, end.integer("REMOT"), end.positive("ACSET")),
    }


def _make_pv(case: Case, bus: int) -> None:
    """What else is on a load bus goes on holding its Mvar."""
    if case.buses[bus]["type"] == "pq":
        case.buses[bus]["type"] = "pv"
        for unit in case.tables["generators"]:
            if unit["bus"] == bus:
                unit["regulates"] = False
