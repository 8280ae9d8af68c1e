"""A power network as pandas tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from parsers import html
from parsers.errors import InputError, suggestion
from parsers.naming import Selector, select
from parsers.schema import CONTROLS, TABLES
from parsers.validation import Rows, validated_tables

if TYPE_CHECKING:
    import networkx


def known_controls(kinds: Iterable[str]) -> tuple[str, ...]:
    """In their usual order. Static compensators are among the shunts."""
    given = [kinds] if isinstance(kinds, str) else list(kinds)
    for kind in given:
        if kind not in CONTROLS:
            reason = f"There is no kind of control {kind!r}. {suggestion(kind, CONTROLS)}"
            raise InputError(reason, field="controls")
    given += ["compensators"] * ("shunts" in given)
    return tuple(kind for kind in CONTROLS if kind in given)


@dataclass(frozen=True)
class Original:
    """The file that a network was read from. Copies of the network share it."""

    ending: str  # the usual one of its format
    name: str  # that the network was given
    data: bytes = field(repr=False)


class Network:
    """Tables in engineering units, under the file's own bus numbers.

    `parsers.schema` lists the columns. The editing methods return a new, validated network. The
    tables may also be changed in place; they are then validated when the network is next used.
    """

    name: str
    base_mva: float
    notes: tuple[str, ...]  # what was assumed or changed on the way here
    controls: tuple[str, ...]  # those that the case asks a power flow to apply
    buses: pd.DataFrame
    loads: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    shunts: pd.DataFrame
    areas: pd.DataFrame
    contingencies: pd.DataFrame
    original: Original | None = None  # `write` puts changes into it
    source_lines: Mapping[str, Sequence[int | None]]  # of each row; copies do not have them

    def __init__(
        self,
        *,
        buses: Rows,
        loads: Rows = None,
        generators: Rows = None,
        branches: Rows = None,
        shunts: Rows = None,
        areas: Rows = None,
        contingencies: Rows = None,
        base_mva: float = 100.0,
        name: str = "",
        notes: Iterable[str] = (),
        controls: Iterable[str] = (),
        original: Original | None = None,
    ) -> None:
        if not (isinstance(base_mva, Real) and 0 < base_mva < math.inf):
            raise InputError(f"The MVA base must be a number above 0, not {base_mva!r}.")
        self.base_mva, self.name = float(base_mva), name
        self.notes = tuple(dict.fromkeys(notes))
        self.controls, self.original = known_controls(controls), original
        given = (buses, loads, generators, branches, shunts, areas, contingencies)
        vars(self).update(validated_tables(dict(zip(TABLES, given, strict=True))))

    def replace(self, **changes: Any) -> Network:
        """A validated copy, with any of the constructor's arguments changed."""
        arguments = (*TABLES, "base_mva", "name", "notes", "controls", "original")
        current = {key: getattr(self, key) for key in arguments}
        return Network(**{**current, **changes})

    def update(self, table: str, which: Selector = None, /, **values: Any) -> Network:
        """Set columns of the chosen rows: `net.update("branches", "4-5", rating_mva=80)`."""
        rows = select(self, table, which)
        columns = {name: series.astype(object) for name, series in self._table(table).items()}
        for column, value in values.items():
            if column not in columns:
                hint = suggestion(column, TABLES[table].columns)
                raise InputError(f"The {table} table has no column {column!r}. {hint}")
            cells = columns[column].to_numpy(copy=True)
            for position in columns[column].index.get_indexer(rows):
                cells[position] = value
            columns[column] = pd.Series(cells, columns[column].index, dtype=object)
        return self.replace(**{table: pd.DataFrame(columns)})

    def add(self, table: str, /, **values: Any) -> Network:
        """Add one row: `net.add("loads", bus=5, p_mw=20)`."""
        frame, element = self._table(table), TABLES[table].element
        rows = frame.reset_index().to_dict("records")
        return self.replace(
            **{table: [*rows, {element: max(frame.index, default=-1) + 1, **values}]}
        )

    def without(
        self, *, branch: Selector = (), generator: Selector = (), bus: Selector = ()
    ) -> Network:
        """Take elements out of service: `net.without(branch="7-8")`."""
        changed = {}
        for table, which in (("branches", branch), ("generators", generator), ("buses", bus)):
            frame = self._table(table)
            kept = ~frame.index.isin(select(self, table, which))
            changed[table] = frame.assign(in_service=frame["in_service"] & kept)
        return self.replace(**changed)

    def scale_loads(self, factor: float, buses: Selector = None) -> Network:
        """Multiply P and Q of the loads at the chosen buses, or everywhere."""
        if not (isinstance(factor, Real) and 0 <= factor < math.inf):
            raise InputError(f"The load factor must be a number, 0 or more, not {factor!r}.")
        loads = self.loads.copy()
        loads.loc[loads["bus"].isin(select(self, "buses", buses)), ["p_mw", "q_mvar"]] *= factor
        return self.replace(loads=loads)

    def to_networkx(self, *, out_of_service: bool = False) -> networkx.MultiGraph[int]:
        """Buses as nodes, and branches as edges keyed by their index, with their rows as data."""
        import networkx

        buses = self.buses[self.buses["in_service"] | out_of_service]
        ends_are_in = self.branches[["from_bus", "to_bus"]].isin(buses.index.tolist()).all(axis=1)
        branches = self.branches[ends_are_in & (self.branches["in_service"] | out_of_service)]
        graph: Any = networkx.MultiGraph(name=self.name)
        graph.add_nodes_from(buses.to_dict("index").items())
        rows = branches.to_dict("index").items()
        graph.add_edges_from((row["from_bus"], row["to_bus"], k, row) for k, row in rows)
        return graph

    def _table(self, table: str) -> pd.DataFrame:
        if table not in TABLES:
            raise InputError(f"A network has no table {table!r}. {suggestion(table, TABLES)}")
        frame: pd.DataFrame = getattr(self, table)
        return frame

    def _repr_html_(self) -> str:
        load = self.loads[self.loads["in_service"]]
        totals = f"{load['p_mw'].sum():,.1f} MW and {load['q_mvar'].sum():,.1f} Mvar of load"
        sections = (html.section(table.capitalize(), getattr(self, table)) for table in TABLES)
        heading = html.heading(
            self.name or "Network", f"{totals}, on a base of {self.base_mva:g} MVA"
        )
        return "".join([heading, *sections, html.notes(self.notes)])

    def __repr__(self) -> str:
        sizes = (f"{len(getattr(self, table))} {table}" for table in list(TABLES)[:5])
        return f"<Network {self.name!r}: {', '.join(sizes)}>"
