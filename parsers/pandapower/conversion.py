"""A network as it is being drafted from a net."""

from collections import defaultdict
from typing import Any

from parsers.draft import Draft
from parsers.errors import listing
from parsers.pandapower.elements import Element, Net

INNER_LIMITS = {"vm_min_pu": 0.5, "vm_max_pu": 1.5}  # of what is no real bus: they must never bind


class Conversion:
    def __init__(self, net: Net) -> None:
        self.net, self.draft = net, Draft(str(net.contents.get("name") or ""), net.base_mva)
        self.buses: dict[int, dict[str, Any]] = {}  # the draft's rows
        self._last_bus = 0
        self._remarks: dict[str, list[str]] = defaultdict(list)

    def add(self, table: str, /, **row: Any) -> int:
        return self.draft.add(table, None, **row)

    def add_bus(self, number: int, **row: Any) -> None:
        self.add("buses", bus=number, **row)
        self.buses[number] = self.draft.tables["buses"][-1]
        self._last_bus = max(self._last_bus, number)

    def inner_bus(self, name: str, kv: float) -> int:
        """A star point, an open end, or the source within an extended ward."""
        self.add_bus(
            self._last_bus + 1, name=name, base_kv=kv, type="pq", in_service=True, **INNER_LIMITS
        )
        return self._last_bus

    def remark(self, text: str, element: Element) -> None:
        """A note, in which {} stands for all the elements that it is made of."""
        if element.in_service:
            self._remarks[text].append(element.name)

    def notes(self) -> list[str]:
        return [
            text.format(listing([*dict.fromkeys(names)])) for text, names in self._remarks.items()
        ]
