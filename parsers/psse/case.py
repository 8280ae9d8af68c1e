"""A RAW case while it is being read."""

import re
from collections import defaultdict
from typing import Any

from parsers.draft import Draft
from parsers.errors import listing
from parsers.network import Identifier, Network, Remainder
from parsers.psse.framing import Frame
from parsers.psse.records import number

Row = dict[str, Any]


class Case(Draft):
    def __init__(self, framed: Frame) -> None:
        super().__init__(framed.title, framed.header.positive("SBASE"))
        self.frame = framed
        self.buses: dict[int, Row] = {}  # the rows of the file's own buses, by number
        self.identifiers: dict[tuple[str, int], Identifier] = {}  # companion files go by them
        self._remarks: dict[str, list[object]] = defaultdict(list)
        self._identities: set[tuple[str, tuple[object, ...]]] = set()

    def remark(self, note: str, element: object) -> None:
        """One note serves all the elements that it is made on, and lists them in place of {}."""
        self._remarks[note].append(element)

    def identify(self, kind: str, *identity: object) -> None:
        """Note a record that repeats another's buses and identifier."""
        if (kind, identity) in self._identities:
            note = f"The {kind} {{}} is given twice. Both count, where PSS/E keeps only one."
            self.remark(note, "-".join(map(str, identity)))
        self._identities.add((kind, identity))

    def option(self, name: str, default: float = 0.0) -> float:
        """From revision 34, the system-wide data hold the settings of the case's power flow."""
        for line, content in reversed(self.frame.contents["SYSTEM-WIDE"]):
            if found := re.search(rf"\b{name}\s*=\s*([^\s,]+)", content.partition("/")[0].upper()):
                return number(found[1], line, name)
        return default

    def network(self) -> Network:
        for note, elements in self._remarks.items():
            self.notes.append(note.format(listing(list(dict.fromkeys(elements)))))
        self.remainder = Remainder(identifiers=self.identifiers)
        return super().network()
