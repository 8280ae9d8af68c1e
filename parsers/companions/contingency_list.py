"""Contingencies as a reader collects them. Each is taken whole, or left out with a note."""

from collections.abc import Iterable

from parsers.errors import InputError
from parsers.network import Network

Switching = tuple[str, int, bool]  # a table, its row, and whether that ends up in service

_LOSSES = {"branches": "open_branch", "generators": "lose_generator", "buses": "lose_bus"}
_MOST_EXPLAINED = 10  # the others that are left out are only named


class ContingencyList:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._is_on = {table: getattr(network, table)["in_service"].to_dict() for table in _LOSSES}
        self._events = network.contingencies.to_dict("records")
        # A study takes "file" for the whole list.
        self._copies = dict.fromkeys(["file", *network.contingencies["name"]], 1)
        self._left_out: list[tuple[str, int | None, str]] = []
        self._idle: list[str] = []
        self._renamed: list[str] = []

    def add(self, name: str, line: int | None, switchings: Iterable[Switching]) -> None:
        final = {(table, row): on for table, row, on in switchings}
        changes = {key: on for key, on in final.items() if on != self._is_on[key[0]][key[1]]}
        if not all(self._can_close(*key) for key, on in changes.items() if on):
            reason = "it needs a bus or a generator to come into service, which is not modelled"
            self.leave_out(name, line, reason)
        elif not changes:
            self._idle.append(name)
        else:
            name = self._unique(name)
            self._events += [
                {"name": name, "action": "close_branch" if on else _LOSSES[table], "element": row}
                for (table, row), on in changes.items()
            ]

    def leave_out(self, name: str, line: int | None, reason: str) -> None:
        self._left_out.append((name, line, reason))

    def added(self) -> tuple[Network, list[str]]:
        """The network with these contingencies after its own, and the notes."""
        if len(self._events) == len(self._network.contingencies) and not self._idle:
            if not self._left_out:
                raise InputError("It lists no contingencies.")
            name, line, reason = self._left_out[0]
            raise InputError(
                f"None of its contingencies can be used. In the first, {name}, {reason}. "
                "Give a list of this case's branch, generator and bus outages.",
                line=line,
            )
        notes = [
            f"Contingency {name} (line {line}) is left out: {reason}."
            for name, line, reason in self._left_out[:_MOST_EXPLAINED]
        ]
        more = [name for name, _, _ in self._left_out[_MOST_EXPLAINED:]]
        for names, note in (
            (more, "These contingencies are left out too"),
            (self._idle, "These contingencies change nothing in this case, and are left out"),
            (self._renamed, "These contingencies are renamed, since their names were taken"),
        ):
            notes += [f"{note}: {', '.join(names)}."] * bool(names)
        return self._network.replace(contingencies=self._events), notes

    def _can_close(self, table: str, row: int) -> bool:
        if table != "branches":
            return False
        ends = (self._network.branches.at[row, end] for end in ("from_bus", "to_bus"))
        return all(self._is_on["buses"][bus] for bus in ends)

    def _unique(self, given: str) -> str:
        """Events of one name happen together, so two contingencies must not share it."""
        name = given
        while name in self._copies:
            self._copies[given] += 1
            name = f"{given} ({self._copies[given]})"
        self._copies[name] = 1
        self._renamed += [name] * (name != given)
        return name
