"""The transformers of a RAW case.

In PSS/E each winding has an ideal ratio at its bus, the impedance lies between the ratios, and
the magnetising admittance is at the first winding's bus.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import mul

from parsers.draft import band
from parsers.psse.branches import add_end_shunt, circuit, ratings
from parsers.psse.case import Case, Row
from parsers.psse.correction import Correction, corrections
from parsers.psse.framing import Lines
from parsers.psse.records import Record

_VOLTAGE, _MVAR, _MW, _DC_LINE, _ASYMMETRIC = 1, 2, 3, 4, 5  # COD
_IN_KV, _OF_NOMINAL = 2, 3  # CW
_OPEN_WINDING = {2: 1, 3: 2, 4: 0}  # by STAT, from 0


@dataclass(frozen=True)
class Winding:
    record: Record
    bus: int
    ratio: float  # per unit of its bus's base voltage
    per_unit: float  # the ratio for each unit of WINDV, RMA and RMI
    in_kv: bool
    factor: complex  # on its impedance, from its correction table


@dataclass(frozen=True)
class Transformer:
    head: Record
    impedances: Record
    windings: list[Winding]

    @property
    def label(self) -> str:
        return "-".join(str(winding.bus) for winding in self.windings)


def add_transformers(case: Case) -> None:
    tables = corrections(case.frame)
    transformers = [_transformer(case, lines, tables) for lines in case.frame.transformers()]
    stars = [each for each in transformers if len(each.windings) == 3]
    for transformer in transformers:
        if len(transformer.windings) == 2:
            _add_two_windings(case, transformer)
    first_star = max(case.buses, default=0) + 1
    for star, transformer in enumerate(stars, first_star):
        _add_three_windings(case, transformer, star)
    if stars:
        case.notes.append(
            "Each three-winding transformer is three branches around a new star bus, numbered "
            f"from {first_star}."
        )


def _transformer(case: Case, lines: Lines, tables: dict[int, Correction]) -> Transformer:
    head = case.frame.record("TRANSFORMER", *lines[0])
    windings = [
        _winding(case, head, end, case.frame.record("WINDING", *line, suffix), tables)
        for end, suffix, line in zip("IJK", "123", lines[2:], strict=False)
    ]
    transformer = Transformer(head, case.frame.record("IMPEDANCES", *lines[1]), windings)
    case.identify("transformer", *sorted(each.bus for each in windings), head.text("CKT", "1"))
    if not (head.code("CW", 0, 3) and head.code("CZ", 0, 3) and head.code("CM", 0, 2)):
        case.remark(
            "Transformer {} has a CW, CZ or CM of 0, which is read as 1.", transformer.label
        )
    return transformer


def _winding(
    case: Case, head: Record, end: str, record: Record, tables: dict[int, Correction]
) -> Winding:
    bus, code = head.bus(end, case.buses), head.code("CW", 0, 3)
    per_unit = blank = 1.0
    if code == _IN_KV:
        blank = _base_kv(case, bus, head, "CW")
        per_unit = 1 / blank
    elif code == _OF_NOMINAL and record["NOMV"]:
        per_unit = record.positive("NOMV") / _base_kv(case, bus, head, "CW")
    if not 1e-6 < (ratio := record.get("WINDV", blank) * per_unit) < 1e6:
        raise record.error("WINDV", f"It gives a ratio of {ratio:g}. Correct it, or CW.")
    return Winding(record, bus, ratio, per_unit, code == _IN_KV, _factor(record, ratio, tables))


def _factor(winding: Record, ratio: float, tables: dict[int, Correction]) -> complex:
    if not (number := winding.integer("TAB")):
        return 1.0
    if number not in tables:
        reason = f"There is no impedance correction table {number}. Add it, or put 0 here."
        raise winding.error("TAB", reason)
    tables[number].check()
    return tables[number].factor(ratio, winding["ANG"])


def _base_kv(case: Case, bus: int, head: Record, code: str) -> float:
    if not (kv := case.buses[bus]["base_kv"]) > 0:
        raise head.error(code, f"This code needs the base voltage of bus {bus}. Give it a BASKV.")
    return kv


def _add_two_windings(case: Case, transformer: Transformer) -> None:
    first, second = transformer.windings
    # A branch has one ratio. Moving the second one across the impedance scales that by its square.
    impedance = _impedance(case, transformer, "1-2") * first.factor * second.ratio**2
    if (status := transformer.head.code("STAT", 0, 4)) > 1:
        note = "Transformer {} has two windings and a STAT above 1, which is read as in service."
        case.remark(note, transformer.label)
    is_on = status > 0
    _add_branch(case, transformer, first, second.bus, impedance, is_on, far_ratio=second.ratio)


def _add_three_windings(case: Case, transformer: Transformer, star: int) -> None:
    head, status = transformer.head, transformer.head.code("STAT", 0, 4)
    primary = case.buses[transformer.windings[0].bus]
    case.add(
        "buses",
        head.line,
        bus=star,
        name=head.text("NAME", "star"),
        in_service=status > 0,
        area=primary["area"],
        zone=primary["zone"],
        vm_pu=transformer.impedances["VMSTAR"] or 1.0,
        va_deg=transformer.impedances["ANSTAR"],
        vm_min_pu=0.5,  # it is no real bus, so these must never bind
        vm_max_pu=1.5,
    )
    legs = _legs(case, transformer)
    for position, (winding, leg) in enumerate(zip(transformer.windings, legs, strict=True)):
        is_on = status > 0 and _OPEN_WINDING.get(status) != position
        _add_branch(case, transformer, winding, star, leg, is_on)


def _legs(case: Case, transformer: Transformer) -> list[complex]:
    pairs = [_impedance(case, transformer, pair) for pair in ("1-2", "2-3", "3-1")]
    factors = [winding.factor for winding in transformer.windings]
    if not transformer.head.flag("ZCOD") or factors == [1, 1, 1]:
        return list(map(mul, _star(pairs), factors))
    case.remark(
        "Transformer {} has ZCOD=1: TAB1, TAB2 and TAB3 are taken to correct Z1-2, Z2-3 and Z3-1 "
        "(unconfirmed).",
        transformer.label,
    )
    return _star(list(map(mul, pairs, factors)))


def _star(pairs: list[complex]) -> list[complex]:
    z12, z23, z31 = pairs
    return [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]


def _add_branch(
    case: Case,
    transformer: Transformer,
    winding: Winding,
    to_bus: int,
    impedance: complex,
    is_on: bool,
    far_ratio: float = 1.0,
) -> None:
    line, control = transformer.head.line, _control(winding, far_ratio)
    for note in _approximations(winding.record, adjustable=bool(control)) if is_on else ():
        case.remark(note, transformer.label)
    row = case.add(
        "branches",
        line,
        from_bus=winding.bus,
        to_bus=to_bus,
        in_service=is_on,
        transformer=True,
        r_pu=impedance.real,
        x_pu=impedance.imag,
        tap=winding.ratio / far_ratio,
        shift_deg=winding.record["ANG"],
        **circuit(transformer.head),
        **ratings(winding.record),
        **control,
    )
    others = (each.bus for each in transformer.windings if each is not winding)
    case.identifiers["branches", row] = (winding.bus, *others), transformer.head.text("CKT", "1")
    if winding is transformer.windings[0]:
        add_end_shunt(case, line, winding.bus, row, _magnetising(case, transformer))


def _own_base(case: Case, transformer: Transformer, pair: str) -> float:
    record, name = transformer.impedances, f"SBASE{pair}"
    return record.positive(name) if record.get(name, 0) else case.base_mva


def _impedance(case: Case, transformer: Transformer, pair: str) -> complex:
    """Between two windings, on the system's MVA base."""
    record, code = transformer.impedances, transformer.head["CZ"]
    r, x = record[f"R{pair}"], record[f"X{pair}"]
    if code < 2:
        return complex(r, x)
    mva = _own_base(case, transformer, pair)
    if code == 3:  # the load loss in watts, and the magnitude of the impedance
        r = r / 1e6 / mva
        if x < abs(r):
            reason = f"Under CZ=3 it is |Z|, and the load loss alone gives {r:g} pu. Correct one."
            raise record.error(f"X{pair}", reason)
        x = math.sqrt(x * x - r * r)
    return complex(r, x) * case.base_mva / mva


def _magnetising(case: Case, transformer: Transformer) -> complex:
    head, first = transformer.head, transformer.windings[0]
    if head["CM"] < 2 or not (head["MAG1"] or head["MAG2"]):
        return complex(head["MAG1"], head["MAG2"])
    # The no-load loss in watts and the exciting current, both at the winding's nominal voltage.
    mw, mva = head["MAG1"] / 1e6, abs(head["MAG2"]) * _own_base(case, transformer, "1-2")
    if mva < mw:
        case.remark(
            "The exciting current of transformer {} is too small for its no-load loss, so only "
            "the loss is kept.",
            transformer.label,
        )
    nominal = first.record["NOMV"]
    scale = _base_kv(case, first.bus, head, "CM") / nominal if nominal else 1.0
    return complex(mw, -math.sqrt(max(mva * mva - mw * mw, 0))) * scale * scale / case.base_mva


def _approximations(winding: Record, *, adjustable: bool) -> Iterator[str]:
    mode = winding["COD"]
    if adjustable and winding["TAB"]:
        yield (
            "The impedance of transformer {} is corrected at its stored ratio or angle. The factor "
            "does not follow a tap or a shift that moves."
        )
    if adjustable and mode == _VOLTAGE and (winding["CR"] or winding["CX"]):
        yield "Transformer {} regulates without its load drop compensation (CR, CX)."
    if mode in (_MVAR, _DC_LINE):
        yield "Transformer {} regulates Mvar or a DC line (COD 2 or 4). A power flow holds its tap."
    if adjustable and mode == _ASYMMETRIC:
        yield "The asymmetric phase shifter {} (COD=5) keeps its ratio when its angle moves."


def _control(winding: Winding, far_ratio: float) -> Row:
    """A negative COD switches the control off."""
    record = winding.record
    mode = record.code("COD", -5, 5)
    if mode in (_MW, _ASYMMETRIC) and record["RMI"] != record["RMA"]:
        limits = {"shift_min_deg": record["RMI"], "shift_max_deg": record["RMA"]}
        return limits | band(record["VMI"], record["VMA"], "p", "mw")
    if mode not in (_VOLTAGE, _MVAR):
        return {}
    low, high = (
        (record[name] if winding.in_kv else record.get(name, blank)) * winding.per_unit / far_ratio
        for name, blank in (("RMI", 0.9), ("RMA", 1.1))
    )
    if low == high:
        return {}
    row: Row = {"tap_min": low, "tap_max": high, "tap_positions": record.integer("NTP")}
    if mode == _VOLTAGE:
        ends = record.get("VMI", 0.9), record.get("VMA", 1.1)
        row["controlled_bus"] = abs(record.integer("CONT")) or -1  # its sign gives only the side
        row |= {"stepwise": True, "to_edge": True, **(band(*ends) if min(ends) > 0 else {})}
    return row
