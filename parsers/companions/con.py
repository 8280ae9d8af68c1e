"""PSS/E's contingency description files."""

import re
from collections.abc import Iterator

from parsers.companions.contingency_list import ContingencyList, Switching
from parsers.companions.elements import Elements
from parsers.errors import InputError
from parsers.network import Network

Statement = tuple[int, str]

# A quote within a word belongs to it, and so does a slash.
_WORD = re.compile(r"""'.*?'(?![^\s/])|".*?"(?![^\s/])|\S+""")
_COMMENT = re.compile(r"[/!#]|@!|COM\b", re.IGNORECASE)
_OPENS_BLOCK = re.compile(r"SKIP|DEFAULT DISPATCH\b.*|.*\bDISPATCH", re.IGNORECASE)
_AUTOMATIC = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")

_OPEN = "(?:OPEN|TRIP|DISCONNECT)"
_BUS = r"(?:BUS )?(\d{1,9})"
_ID = r"""('[^']*'|"[^"]*"|[^\s/]+)"""
_END = r"(?:/.*)?"  # a comment may follow a number without a blank
_ENDS = rf"{_BUS} TO {_BUS}(?: TO {_BUS})?(?: (?:CIRCUIT|CKT) {_ID})?{_END}"
_BRANCH = re.compile(rf"({_OPEN}|CLOSE) (?:(?:BRANCH|LINE) FROM|(THREEWINDING) AT) {_ENDS}")
_MACHINE = re.compile(rf"(?:REMOVE|{_OPEN}) (?:UNIT|MACHINE) {_ID} FROM {_BUS}{_END}")
_WHOLE_BUS = re.compile(rf"{_OPEN} BUS (\d{{1,9}}){_END}")


class _UnusableError(Exception):
    """An event that cannot be modelled, or whose element the case lacks."""


def add_con(network: Network, text: str) -> tuple[Network, list[str]]:
    events, contingencies = _Events(network), ContingencyList(network)
    notes: list[str] = []
    for (start, name), body in _contingencies(_statements(text), notes):
        switchings: list[Switching] = []
        for line, event in body:
            try:
                switchings += events.switchings(event.upper())
            except _UnusableError as reason:
                contingencies.leave_out(name, line, f"`{event[:80]}` {reason}")
                break
        else:
            contingencies.add(name, start, switchings)
    network, left_out = contingencies.added()
    network.response = "standard"
    return network, [*notes, *left_out, *events.notes, *events.elements.notes]


def _statements(text: str) -> Iterator[Statement]:
    """Without comments, and with one blank between words."""
    for line, content in enumerate(text.split("\n"), 1):
        if _COMMENT.match(content.lstrip()):
            continue
        words = _WORD.findall(content)
        end = next((k for k, word in enumerate(words) if word[0] in "/!"), len(words))
        if end:
            yield line, re.sub(r"(?i)^(END)/.*", r"\1", " ".join(words[:end]))


def _contingencies(
    statements: Iterator[Statement], notes: list[str]
) -> Iterator[tuple[Statement, list[Statement]]]:
    """Each one's line and name, and its events. Lists that were joined have an END between."""
    has_ended = False
    for line, statement in statements:
        keyword, _, rest = statement.partition(" ")
        keyword = keyword.upper()
        if keyword == "CONTINGENCY":
            if not (name := _unquoted(rest)):
                raise InputError("It has no name. Give it one.", line=line, field=keyword)
            if has_ended:
                notes.append(f"The contingencies from line {line} follow the last END, and count.")
            has_ended = False
            yield (line, name), _block(statements, line, keyword)
        elif keyword == "END":
            has_ended = True
        elif keyword in _AUTOMATIC:
            raise InputError(
                f"`{statement[:80]}` needs a subsystem file, which is not read. List those "
                "contingencies, or remove the line and ask the study for every branch (--n-1).",
                line=line,
                field=keyword,
            )
        elif _OPENS_BLOCK.fullmatch(statement):
            _block(statements, line, keyword)
            notes.append(f"The block `{statement[:80]}` (line {line}) is left out.")
        elif keyword not in ("BUSNUMBERS", "BUSNAMES", "BRANCHNAMES"):
            raise InputError(
                f"`{statement[:80]}` is outside any contingency. Put it between CONTINGENCY and "
                "END, or make it a comment with COM.",
                line=line,
            )


def _block(statements: Iterator[Statement], start: int, keyword: str) -> list[Statement]:
    body: list[Statement] = []
    depth = 1
    for line, statement in statements:
        if statement.upper().partition(" ")[0] == "CONTINGENCY":
            break
        depth += bool(_OPENS_BLOCK.fullmatch(statement)) - (statement.upper() == "END")
        if not depth:
            return body
        body.append((line, statement))
    raise InputError("It has no END. Add one after its last line.", line=start, field=keyword)


def _unquoted(word: str) -> str:
    is_quoted = len(word) > 1 and word[0] == word[-1] and word[0] in "'\""
    return (word[1:-1] if is_quoted else word).strip()


class _Events:
    def __init__(self, network: Network) -> None:
        self._network, self.elements = network, Elements(network)
        self.notes: list[str] = []

    def switchings(self, event: str) -> list[Switching]:
        if found := _BRANCH.fullmatch(event):
            verb, winding, *ends, circuit = found.groups()
            buses = [int(bus) for bus in ends if bus]
            rows = self._rows(buses, circuit or "1")
            if len(buses) == 3:
                return self._windings(rows, buses[0] if winding else None, verb == "CLOSE")
            if not winding:
                return [("branches", row, verb == "CLOSE") for row in rows]
        elif found := _MACHINE.fullmatch(event):
            return [("generators", row, False) for row in self._rows([int(found[2])], found[1])]
        elif found := _WHOLE_BUS.fullmatch(event):
            if int(found[1]) not in self._network.buses.index:
                raise _UnusableError("names no bus of the case")
            return [("buses", int(found[1]), False)]
        raise _UnusableError("is not an outage or a closing by bus numbers")

    def _rows(self, buses: list[int], name: str) -> list[int]:
        if rows := self.elements.find(buses, _unquoted(name)):
            return rows
        raise _UnusableError(f"names no {'branch' if buses[1:] else 'machine'} of the case")

    def _windings(self, rows: list[int], only_at: int | None, on: bool) -> list[Switching]:
        legs = self._network.branches.loc[rows]
        if only_at is None:  # the star bus goes too, or a study would take it for an island
            stars = [("buses", star, on) for star in legs["to_bus"].tolist()]
            return [*(("branches", row, on) for row in rows), *stars]
        self.notes.append("THREEWINDING AT BUS switches only that bus's winding (unconfirmed).")
        return [("branches", row, on) for row in legs.index[legs["from_bus"] == only_at].tolist()]
