"""HVDC links (DELO, DCBA, DCLI, DCNV, DCCV) as scheduled injections at their AC buses."""

import math
from collections import defaultdict
from dataclasses import dataclass

from parsers.columns import Record
from parsers.draft import Draft
from parsers.pwf.buses import is_on
from parsers.pwf.deck import Deck


@dataclass
class _Converter:
    record: Record
    control: Record
    kv: float  # on the DC side
    mw: float

    @property
    def is_rectifier(self) -> bool:
        return bool(self.record["role"] == "R")

    @property
    def mvar(self) -> float:
        """What a line-commutated converter absorbs, from cos φ = Vd / Vd0."""
        record = self.record
        ohms = (
            record.get("reactance")
            / 100
            * record.get("valve_kv") ** 2
            / (record.get("mva") or math.inf)
        )
        drop = 3 / math.pi * ohms * record.get("bridges", 1) * self.mw / self.kv
        cos_phi = math.cos(math.radians(self.control.get("angle"))) / (1 + abs(drop) / self.kv)
        return self.mw * math.tan(math.acos(min(max(cos_phi, 0.1), 1)))


def add_converters(draft: Draft, deck: Deck) -> None:
    links = {link["number"]: link for link in deck["DELO"]}
    dc_buses = {bus["number"]: bus for bus in deck["DCBA"]}
    controls = {control["number"]: control for control in deck["DCCV"]}
    by_link = defaultdict(list)
    for record in deck["DCNV"]:
        if record["number"] not in controls:
            raise record.error("number", "The converter has no DCCV record to give its power.")
        if record["dc_bus"] not in dc_buses:
            raise record.error("dc_bus", f"There is no DC bus {record['dc_bus']} in DCBA.")
        bus, control = dc_buses[record["dc_bus"]], controls[record["number"]]
        number = bus.get("link", 1)
        kv = abs(bus.get("kv") or (links[number].get("kv") if number in links else 0))
        if not kv:
            raise bus.error("kv", "The DC voltage is needed, here or in DELO.")
        mw = abs(control.get("set_value")) * (kv / 1000 if control.get("control") == "C" else 1)
        by_link[number].append(_Converter(record, control, kv, mw))
    ohms = {
        frozenset([line["from_bus"], line["to_bus"]]): line.get("ohms") for line in deck["DCLI"]
    }
    for number, converters in by_link.items():
        _deduct_losses(converters, ohms)
        for converter in converters:
            _add(draft, converter, number, on=number not in links or is_on(links[number]))
    if by_link:
        draft.notes.append(
            f"HVDC links ({len(by_link)}) are held at their scheduled power. The file does not "
            "store the Mvar that converters absorb, so it is estimated from their control angles."
        )


def _deduct_losses(converters: list[_Converter], ohms: dict[frozenset[int], float]) -> None:
    """Some programs write the rectifier's power at the inverter too."""
    if len(converters) == 2:
        inverter, rectifier = sorted(converters, key=lambda converter: converter.is_rectifier)
        if inverter.mw == rectifier.mw:
            line = frozenset(converter.record["dc_bus"] for converter in converters)
            inverter.mw -= ohms.get(line, 0.0) * (rectifier.mw / rectifier.kv) ** 2


def _add(draft: Draft, converter: _Converter, link: int, *, on: bool) -> None:
    p = -converter.mw if converter.is_rectifier else converter.mw
    draft.add(
        "generators",
        converter.record.line,
        bus=converter.record["ac_bus"],
        name=f"HVDC {link} {'rectifier' if converter.is_rectifier else 'inverter'}",
        kind="converter",
        in_service=on,
        **dict.fromkeys(["p_mw", "p_min_mw", "p_max_mw"], p),
        **dict.fromkeys(["q_mvar", "q_min_mvar", "q_max_mvar"], -converter.mvar),
    )
