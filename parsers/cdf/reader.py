"""IEEE CDF text → `Network`."""

import math
import re
from typing import Any

from parsers.cdf import layout
from parsers.columns import Record
from parsers.draft import Draft, band
from parsers.errors import InputError
from parsers.network import Network

Lines = list[tuple[int, str]]

_HEADING = re.compile(r"\s*(BUS|BRANCH|LOSS|INTERCHANGE|TIE) [A-Z]+ FOLLOW|\s*(END) OF DATA", re.I)
# The base is followed by a year and a season, which find it in a title that is out of column.
_BASE_AND_YEAR = re.compile(
    r"(?<!\S)(?P<base>\d{1,9}\.\d*)\s+(?:19|20)\d\d\s+[A-Z](?:\s(?P<name>.*))?$"
)
_NUMBER = re.compile(r"\s[\d.]+\s")


def read_cdf(text: str) -> Network:
    sections = sections_of(text)
    draft = _titled(sections[""])
    buses = [layout.BUS.read(*line) for line in _terminated(sections, "BUS")]
    for bus in buses:
        _bus(draft, bus)
    if any("vm_min_pu" not in row for row in draft.tables["buses"]):
        draft.notes.append("CDF has no voltage limits for most buses: 0.9 to 1.1 pu is assumed.")
    for line in _terminated(sections, "BRANCH"):
        _branch(draft, *line)
    if any(unit["controlled_bus"] >= 0 for unit in draft.tables["generators"]):
        draft.controls.append("remote")
    _areas(draft, sections.get("INTERCHANGE", []))
    return draft.network()


def sections_of(text: str) -> dict[str, Lines]:
    """The lines under each heading. Its ITEMS count is often wrong, and is not used."""
    sections: dict[str, Lines] = {"": []}
    current = sections[""]
    for line, content in enumerate(text.split("\n"), 1):
        if heading := _HEADING.match(content):
            name = (heading[1] or heading[2]).upper()
            if name in sections:
                raise InputError(f"A second {name} section. Keep one case per file.", line=line)
            current = sections[name] = []
        elif content.strip():
            current.append((line, content))
    return sections


def _terminated(sections: dict[str, Lines], name: str) -> Lines:
    if name not in sections:
        raise InputError(f"There is no line `{name} DATA FOLLOWS`. Is the file cut short?")
    lines = sections[name]
    end = next((i for i, (_, text) in enumerate(lines) if text.split()[0] == "-999"), None)
    if end is None:
        reason = f"The {name} section does not end with -999. Is the file cut short?"
        raise InputError(reason, line=lines[-1][0] if lines else None)
    for line, _ in lines[end + 1 :]:
        raise InputError(f"This comes after the -999 that ends the {name} section.", line=line)
    return lines[:end]


def _titled(lines: Lines) -> Draft:
    if not lines:
        raise InputError("The title line, which gives the MVA base, is missing.", line=1)
    line, content = lines[-1]  # some copies have a line TAPE before it
    columns = layout.TITLE.fields["base_mva"]
    words = [
        word
        for word in re.finditer(r"\S+", content)
        if word.start() < columns.last and word.end() >= columns.first
    ]
    askew = [word[0] for word in words if word[0] not in content[columns.first - 1 : columns.last]]
    is_in_place = len(words) == 1 and not askew and re.fullmatch(r"\d*\.\d*", words[0][0])
    if not is_in_place and (found := _BASE_AND_YEAR.search(content)) and float(found["base"]):
        return Draft((found["name"] or "")[:28].strip(), float(found["base"]))
    title = layout.TITLE.read(line, content)
    # A whole number after another number is more likely the year, or a part of the name.
    if askew or (words and not is_in_place and _NUMBER.search(content, 0, columns.first - 1)):
        reason = f"Found {words[0][0]!r}, in a title that is out of column. Move the MVA base here."
        raise title.error("base_mva", reason)
    if not title["base_mva"] > 0:
        raise title.error("base_mva", "The MVA base must be above 0.")
    return Draft(title.get("name", ""), title["base_mva"])


def _bus(draft: Draft, bus: Record) -> None:
    number, kind = bus["number"], bus.get("type", 0)
    if kind not in layout.BUS_TYPES:
        raise bus.error("type", f"It must be 0, 1, 2 or 3, not {kind}.")
    low, high = bus.get("minimum"), bus.get("maximum")
    limited = kind == layout.VOLTAGE_LIMITED and 0 < low <= high < 2
    draft.add(
        "buses",
        bus.line,
        bus=number,
        name=bus.get("name", ""),
        type=layout.BUS_TYPES[kind],
        area=bus.get("area", 1),
        zone=bus.get("zone", 1),
        base_kv=bus.get("base_kv") or math.nan,
        vm_pu=bus["voltage"],
        va_deg=bus["angle"],
        **({"vm_min_pu": low, "vm_max_pu": high} if limited else {}),
        default_limits=not limited,
    )
    if bus.get("p_load") or bus.get("q_load"):
        draft.add("loads", bus.line, bus=number, p_mw=bus.get("p_load"), q_mvar=bus.get("q_load"))
    g, b = (draft.base_mva * bus.get(part) for part in ("conductance", "susceptance"))
    if g or b:
        draft.add("shunts", bus.line, bus=number, g_mw=g, b_mvar=b)
    _generator(draft, bus, regulating=layout.BUS_TYPES[kind] != "pq")


def _generator(draft: Draft, bus: Record, *, regulating: bool) -> None:
    p, q = bus.get("p_generation"), bus.get("q_generation")
    low, high = (bus.get("minimum"), bus.get("maximum")) if regulating else (q, q)
    if bus.get("type") == layout.SWING and low == high == 0:
        low, high = -math.inf, math.inf
    remote = bus.get("controlled_bus") not in (0, bus["number"])
    if regulating or p or q:
        draft.add(
            "generators",
            bus.line,
            bus=bus["number"],
            p_mw=p,
            q_mvar=q,
            q_min_mvar=low,
            q_max_mvar=high,
            vm_set_pu=bus["voltage"] if remote else bus.get("set_point") or bus["voltage"],
            controlled_bus=bus["controlled_bus"] if remote else -1,
            vm_target_pu=(remote and bus.get("set_point")) or math.nan,
        )


def _branch(draft: Draft, line: int, content: str) -> None:
    branch = layout.BRANCH.read(line, content)
    kind = branch.get("type", 0)
    if kind > layout.PHASE_SHIFTER:
        raise branch.error("type", f"It must be 0 to 4, not {kind}.")
    draft.add(
        "branches",
        branch.line,
        from_bus=branch["tap_bus"],
        to_bus=branch["impedance_bus"],
        circuit=branch.get("circuit") or -1,
        transformer=bool(kind or branch.get("ratio")),  # the archive gives some the type 0
        r_pu=branch.get("resistance"),
        x_pu=branch["reactance"],
        b_pu=branch.get("charging"),
        tap=branch.get("ratio") or 1.0,
        shift_deg=branch.get("angle"),
        rating_mva=branch.get("rating"),
        emergency_rating_mva=branch.get("emergency_rating"),
        controlled_bus=(kind != layout.MVAR_TAP and branch.get("controlled_bus")) or -1,
        **_adjustment(branch, kind, content),
    )


def _adjustment(branch: Record, kind: int, content: str) -> dict[str, Any]:
    low, high, step = (branch.get(name) for name in ("minimum", "maximum", "step"))
    if kind <= layout.FIXED_TAP or low == high:
        return {}
    ends = [*map(layout.BAND.read(branch.line, content).get, layout.BAND.fields)]
    if kind == layout.PHASE_SHIFTER:
        target = band(ends[0], ends[1], "p", "mw") if any(ends) else {}
        return {"shift_min_deg": low, "shift_max_deg": high, **target}
    steps = abs((high - low) / step) if step else math.inf
    positions = round(steps) + 1 if steps < 1e6 else 0
    target = band(ends[0], ends[1]) if kind == layout.VOLTAGE_TAP and min(ends) > 0 else {}
    moving = {"stepwise": bool(positions), "to_edge": bool(target)}
    return {"tap_min": low, "tap_max": high, "tap_positions": positions, **target, **moving}


def _areas(draft: Draft, lines: Lines) -> None:
    areas = {}
    for line, content in lines:
        if content.split()[0] == "-9":  # some archive files put their record after it
            continue
        try:
            record = layout.INTERCHANGE.read(line, content)
            areas[record["area"]] = record
        except InputError as error:
            draft.notes.append(f"An area's name and schedule are left out. At {error}")
    for number, area in areas.items():
        name, export = area.get("name", ""), area.get("export")
        draft.add("areas", area.line, area=number, name=name, export_mw=export)
