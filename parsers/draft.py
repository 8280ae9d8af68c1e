"""Tables as a reader collects them, with the line that each row came from."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from parsers.errors import InputError, RowError
from parsers.network import Network, Remainder


def band(low: float, high: float, quantity: str = "vm", unit: str = "pu") -> dict[str, float]:
    """The columns of a controller that keeps a quantity between two values."""
    middle, half_width = (low + high) / 2, abs(high - low) / 2
    return {f"{quantity}_target_{unit}": middle, f"{quantity}_tolerance_{unit}": half_width}


class Draft:
    def __init__(self, name: str = "", base_mva: float = 100.0) -> None:
        self.name, self.base_mva = name, base_mva
        self.notes: list[str] = []
        self.controls: list[str] = []
        self.flow_limit, self.remainder = "mva", Remainder()
        self.tables: dict[str, Any] = defaultdict(list)
        self._lines: dict[str, list[int | None]] = defaultdict(list)

    def add(self, table: str, line: int | None, /, **row: Any) -> int:
        """Returns the row's position, which is its index unless it is a bus or an area."""
        self.tables[table].append(row)
        self._lines[table].append(line)
        return len(self._lines[table]) - 1

    def set(self, table: str, lines: Sequence[int | None], columns: Mapping[str, Any]) -> None:
        """Give a whole table by columns."""
        self.tables[table], self._lines[table] = columns, list(lines)

    def network(self) -> Network:
        tables: dict[str, Any] = {"buses": None}
        tables |= {name: rows for name, rows in self.tables.items() if len(rows)}
        try:
            network = Network(
                **tables,
                base_mva=self.base_mva,
                name=self.name,
                notes=self.notes,
                controls=self.controls,
                flow_limit=self.flow_limit,
                remainder=self.remainder,
            )
        except RowError as error:
            if line := self._lines[error.table][error.position]:
                raise InputError(error.reason, line=line, field=error.column) from None
            raise
        network.source_lines = self._lines
        return network
