"""Put a network's changes into the PSS/E RAW text that it was read from."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import count, product
from typing import Any

from parsers.errors import listing
from parsers.flattening import band_ends
from parsers.naming import labels
from parsers.psse.framing import frame
from parsers.psse.layouts import sections
from parsers.psse.reader import DISTRIBUTED, read_raw
from parsers.psse.records import Record, spans
from parsers.psse.vsc_lines import HOLDS_AC_VOLTAGE, HOLDS_MW
from parsers.psse.writer import UNLIMITED, bus_type, load_record, spelt
from parsers.text import decode
from parsers.writeback.changes import Change, Changes, differing
from parsers.writeback.editor import Editor
from parsers.writeback.format import Format

_BUS = {
    **{"area": "AREA", "zone": "ZONE", "vm_pu": "VM", "va_deg": "VA"},
    **{"vm_max_pu": "NVHI", "vm_min_pu": "NVLO"},
    **{"vm_emergency_max_pu": "EVHI", "vm_emergency_min_pu": "EVLO"},
}
_GENERATOR = {
    **{"p_mw": "PG", "q_mvar": "QG", "q_max_mvar": "QT", "q_min_mvar": "QB"},
    **{"in_service": "STAT", "q_share": "RMPCT", "p_max_mw": "PT", "p_min_mw": "PB"},
}
_VSC = "VOLTAGE SOURCE CONVERTER"
_Q_LIMITS = "q_min_mvar", "q_max_mvar"
_RATINGS = {"rating_mva": "RATE1", "emergency_rating_mva": "RATE2"}
# STAT of a three-winding transformer, by which of its windings are in service.
_STATUS = {(1, 1, 1): 1, (1, 0, 1): 2, (1, 1, 0): 3, (0, 1, 1): 4}


class _Patcher:
    """A field that the file's revision lacks is passed over, and reading back then shows that."""

    def __init__(self, editor: Editor, changes: Changes) -> None:
        self.editor, self.changes, self.frame = editor, changes, frame(editor.text)
        self.sections = {
            line: name for name, lines in self.frame.contents.items() for line, _ in lines
        }
        self.transformers = {
            block[0][0]: [line for line, _ in block] for block in self.frame.transformers()
        }
        self.windings: dict[int, list[Any]] = defaultdict(list)  # the branches of each transformer
        for row, line in changes.lines("branches").items():
            self.windings[line].append(row)
        # The cells that the reader works out from fields that have changed: (table, row, column).
        self.derived: list[tuple[str, Any, str]] = []
        self.corrected: list[Any] = []  # the branches that have moved along a correction table

    def patch(self) -> None:
        handlers = {
            ("buses", "BUS"): self._bus,
            ("buses", "TRANSFORMER"): self._star_bus,
            ("loads", "LOAD"): self._load,
            ("generators", "GENERATOR"): self._generator,
            ("generators", _VSC): self._converter,
            ("shunts", "BUS"): self._fixed_shunt,
            ("shunts", "FIXED SHUNT"): self._fixed_shunt,
            ("shunts", "SWITCHED SHUNT"): self._switched_shunt,
            ("branches", "BRANCH"): self._line,
            ("branches", "TRANSFORMER"): self._winding,
            ("branches", "SYSTEM SWITCHING DEVICE"): self._switch,
        }
        for table in ("buses", "loads", "generators", "shunts", "branches"):
            for change in self.changes[table]:
                if handler := handlers.get((table, self.sections.get(change.line, ""))):
                    handler(change, self._record(change.line))
        self._add_loads()
        self._accept_derived()
        if self.corrected:
            names = listing(labels(self.changes.stored, "branches", self.corrected))
            self.changes.notes.append(
                f"Branch {names} has an impedance correction table. The file takes its factor at "
                "the new ratio or angle, so its impedance can differ from this network's."
            )

    def _accept_derived(self) -> None:
        """They are no reason to give up the text."""
        if self.derived:
            written = read_raw(decode(self.editor.encoded()))
            for table, row, column in self.derived:
                value = getattr(written, table).loc[row, column]
                getattr(self.changes.wanted, table).loc[row, column] = value

    def _record(self, line: int, kind: str = "") -> Record:
        kind = kind or ("CONVERTER" if self.sections[line] == _VSC else self.sections[line])
        return self.frame.record(kind, line, self.editor[line])

    def _bus(self, change: Change, bus: Record) -> None:
        self._copy(change, bus, _BUS)
        if change.touches("type", "in_service"):
            self._put(bus, "IDE", bus_type(change.new))

    def _star_bus(self, change: Change, head: Record) -> None:
        impedances = self._record(self.transformers[head.line][1], "IMPEDANCES")
        self._copy(change, impedances, {"vm_pu": "VMSTAR", "va_deg": "ANSTAR"})

    def _load(self, change: Change, load: Record) -> None:
        """A record has a row for each of its parts."""
        old, status = change.old, "STATUS"
        p, q = ("YP", "YQ") if old.p_z else ("IP", "IQ") if old.p_i else ("PL", "QL")
        if old.name == DISTRIBUTED:
            p, q = "DGENP", "DGENQ"
            status = "DGENM" if old.in_service else status
        self._copy(change, load, {"in_service": status})
        for name, value in change.values({"p_mw": p, "q_mvar": q}):
            self._put(load, name, -value if name in ("YQ", "DGENP", "DGENQ") else value)

    def _add_loads(self) -> None:
        wanted, end = self.changes.wanted, self.frame.ends.get("LOAD")
        added: Any = wanted.loads.drop(self.changes.stored.loads.index, errors="ignore")
        if not (end and len(added)):
            return
        taken = {(load["I"], load.text("ID", "1")) for load in self.frame.records("LOAD")}
        for load in added.itertuples():
            name = next(str(n) for n in count(1) if (load.bus, str(n)) not in taken)
            taken.add((load.bus, name))
            content = load_record(load, name, wanted.buses.loc[load.bus])
            if self.frame.revision < 32:  # it has no SCALE
                content = content[: spans(content)[11][1]]
            self.editor.insert(end, content)

    def _generator(self, change: Change, unit: Record) -> None:
        self._copy(change, unit, _GENERATOR)
        if unit["WMOD"] in (2, 3) and not change.touches(*_Q_LIMITS):
            self.derived += product(["generators"], [change.old.Index], _Q_LIMITS)
        # A plant saved at a reactive limit was read with its stored voltage as its set-point.
        # That must be written when it leaves the limit, though it has not changed.
        column = "vm_target_pu" if change.old.controlled_bus >= 0 else "vm_set_pu"
        if change.old.regulates and change.touches(column, "q_mvar", *_Q_LIMITS):
            self._put(unit, "VS", getattr(change.new, column))

    def _converter(self, change: Change, end: Record) -> None:
        lines = next(link for link in self.frame.dc_lines(_VSC) if end.line in dict(link))
        row, source = change.old.Index, self.changes.lines("generators")
        both = source.index[source.isin(list(dict(lines)))]
        if change.touches("in_service"):
            self._put(self._record(lines[0][0], _VSC), "MDC", change.new.in_service)
            self.derived.append(("buses", change.old.bus, "type"))
        if end["TYPE"] == HOLDS_MW and change.touches("p_mw"):
            self._put(end, "DCSET", change.new.p_mw)
            self.derived += product(["generators"], both, ["p_mw", "p_min_mw", "p_max_mw"])
            self.changes.notes.append(
                f"The file gives {change.old.name} its new MW at bus {change.old.bus}. Those at "
                "its other end follow from the file's own losses."
            )
        if end["MODE"] == HOLDS_AC_VOLTAGE:
            set_point = "vm_target_pu" if change.old.controlled_bus >= 0 else "vm_set_pu"
            limits = {"q_min_mvar": "MINQ", "q_max_mvar": "MAXQ", "q_share": "RMPCT"}
            self._copy(change, end, {set_point: "ACSET", **limits})
            self.derived.append(("generators", row, "q_mvar"))  # no field stores them
        elif not change.touches(*_Q_LIMITS):
            self.derived += product(["generators"], [row], _Q_LIMITS)

    def _fixed_shunt(self, change: Change, shunt: Record) -> None:
        self._copy(change, shunt, {"in_service": "STATUS", "g_mw": "GL", "b_mvar": "BL"})

    def _switched_shunt(self, change: Change, bank: Record) -> None:
        self._copy(change, bank, {"in_service": "STAT", "b_mvar": "BINIT"})
        if bank["MODSW"] in (1, 2):  # in other modes the band is not a voltage's
            self._band(change, bank, ("VSWLO", "VSWHI"))

    def _line(self, change: Change, line: Record) -> None:
        self._copy(change, line, {"r_pu": "R", "x_pu": "X", "b_pu": "B", "in_service": "ST"})
        self._ratings(change, line)

    def _switch(self, change: Change, switch: Record) -> None:
        self._copy(change, switch, {"in_service": "STAT"})
        self._ratings(change, switch)

    def _winding(self, change: Change, head: Record) -> None:
        old, rows = change.old, self.windings[head.line]
        winding = self._record(self.transformers[head.line][2 + rows.index(old.Index)], "WINDING")
        if change.touches("in_service"):
            on = tuple(self.changes.wanted.branches["in_service"][rows])
            self._put(head, "STAT", _STATUS.get(on, all(on)))
            if len(on) == 3:  # the star bus has the transformer's status
                self.changes.wanted.buses.loc[old.to_bus, "in_service"] = any(on)
        # WINDV may be in kV or per unit of either voltage, and WINDV2 may divide it. Whichever it
        # is, the ratio is in proportion to it, and so are the ends of its range.
        nominal = self.changes.stored.buses["base_kv"][old.from_bus] if head["CW"] == 2 else 1.0
        per_ratio = winding.get("WINDV", nominal) / old.tap
        for name, tap in change.values({"tap": "WINDV", "tap_max": "RMA", "tap_min": "RMI"}):
            self._put(winding, name, tap * per_ratio)
        shifts = {"shift_deg": "ANG", "shift_max_deg": "RMA", "shift_min_deg": "RMI"}
        self._copy(change, winding, shifts)
        self._ratings(change, winding)
        self._band(change, winding, ("VMI", "VMA"))
        self._band(change, winding, ("VMI", "VMA"), "p", "mw")
        if winding["TAB"] and change.touches("tap", "shift_deg"):
            self._follow_correction(old.Index, rows)

    def _follow_correction(self, moved: Any, legs: list[Any]) -> None:
        """An impedance that was itself edited is still compared."""
        columns = ["r_pu", "x_pu"]
        old, new = (
            n.branches.loc[legs, columns] for n in (self.changes.stored, self.changes.wanted)
        )
        if not differing(old, new).to_numpy().any():
            self.derived += product(["branches"], legs, columns)
            self.corrected.append(moved)

    def _ratings(self, change: Change, record: Record) -> None:
        for name, mva in change.values(_RATINGS):
            self._put(record, name, mva if math.isfinite(mva) else 0)

    def _band(
        self,
        change: Change,
        record: Record,
        names: tuple[str, str],
        quantity: str = "vm",
        unit: str = "pu",
    ) -> None:
        before, after = (band_ends(row, quantity, unit) for row in (change.old, change.new))
        if before and after != before:
            for name, end in zip(names, after, strict=False):
                self._put(record, name, end)

    def _copy(self, change: Change, record: Record, names: Mapping[str, str]) -> None:
        for name, value in change.values(names):
            self._put(record, name, value)

    def _put(self, record: Record, name: str, value: float) -> None:
        if math.isnan(value) or (position := record.layout.positions.get(name)) is None:
            return
        word = spelt(math.copysign(UNLIMITED, value) if math.isinf(value) else value)
        places = spans(self.editor[record.line]) or [(0, 0)]
        if position >= len(places):  # the record ends early, and the fields between stay blank
            end = places[-1][1]
            self.editor.replace(record.line, end, end, "," * (position - len(places) + 1) + word)
        elif float(word) != record.get(name, math.nan):
            self.editor.replace(record.line, *places[position], word)


def _comment(editor: Editor, text: str) -> None:
    editor.append(frame(editor.text).header.line, f" / {text}")


def _extras(text: str, new_text: str) -> Iterator[str]:
    old, new = frame(text), frame(new_text)
    if old.revision != new.revision:
        yield f"revision {old.revision} (this is {new.revision})"
    lost = [name for name, lines in old.contents.items() if lines and not new.contents[name]]
    if named := [name for name in lost if name in ("SYSTEM-WIDE", *sections(35))]:
        yield f"the sections {', '.join(named)}"
    if named != lost:
        yield "the sections after the switched shunts (GNE, induction machines, substations)"
    if any(len(block) == 5 for block in old.transformers()):
        yield "three-winding transformers (each becomes three, around a star bus)"
    yield (
        "the comments, the second title, the identifiers of units, loads, shunts and lettered "
        "circuits, the windings' own voltages and bases, and the fields that are not read, such "
        "as owners, lengths, further ratings and machine data"
    )


RAW = Format(
    patch=lambda editor, changes: _Patcher(editor, changes).patch(),
    comment=_comment,
    extras=_extras,
    held_anew={
        *("areas", "buses.name", "buses.base_kv", "branches.circuit"),
        "generators.controlled_bus",
    },
)
