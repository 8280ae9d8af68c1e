"""Find machines and branches by the identifiers that PSS/E's files give them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from parsers.errors import listing
from parsers.naming import labels
from parsers.network import Identifier, Network


class Elements:
    """A row that came from no RAW file goes by its circuit's number, or its place at its bus."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._rows: dict[Identifier, list[int]] = defaultdict(list)
        self._counted: set[Identifier] = set()
        self._notes: dict[str, None] = {}
        own = network.remainder.identifiers if network.remainder else {}
        counted = []
        for table, row, (buses, name) in _counted(network):
            # An edit may have put another element in this row.
            if (given := own.get((table, row))) and _agrees(given[0], buses):
                self._rows[_key(*given)].append(row)
            else:
                counted.append((_key(buses, name), row))
        for key, row in counted:
            if key not in self._rows:
                self._rows[key].append(row)
                self._counted.add(key)

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    def find(self, buses: Sequence[int], name: str) -> list[int]:
        """A machine's row, a branch's, or those of three windings. Empty if there is none."""
        rows = self._rows.get(key := _key(buses, name or "1"), [])
        if key in self._counted:
            note = (
                "The case has no PSS/E identifiers, so a circuit is taken by its number, and "
                "machine K is the Kth generator of its bus."
            )
            self._notes[note] = None
        if len(rows) > (3 if len(buses) == 3 else 1):
            element = "-".join(map(str, [*buses, name]))
            self._notes[f"The case has {element} more than once, and each is meant."] = None
        return rows

    def units_beside(self, rows: Iterable[int]) -> str:
        """The other units in service, as a list for a note."""
        units = self._network.generators
        others = units["in_service"] & (units["kind"] == "unit") & ~units.index.isin(list(rows))
        return listing(labels(self._network, "generators", units.index[others]))


def _key(buses: Sequence[int], name: str) -> Identifier:
    return tuple(sorted(buses)), name.strip().upper()


def _agrees(given: tuple[int, ...], buses: tuple[int, ...]) -> bool:
    return given[0] == buses[0] if len(given) == 3 else given == buses  # a leg ends at its star


def _counted(network: Network) -> Iterator[tuple[str, int, Identifier]]:
    units, seen = network.generators, Counter[int]()
    units = units[units["kind"].isin(["unit", "load"])]
    for row, bus in zip(units.index.tolist(), units["bus"].tolist(), strict=True):
        seen[bus] += 1
        yield "generators", row, ((bus,), str(seen[bus]))
    for row, start, end, circuit in network.branches[
        ["from_bus", "to_bus", "circuit"]
    ].itertuples():
        yield "branches", row, ((start, end), str(circuit))
