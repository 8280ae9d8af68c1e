"""How people name elements, and the rows that those names stand for.

A bus is its number. A branch is FROM-TO, or FROM-TO-CIRCUIT, in either direction. A generator,
load or shunt is BUS, or BUS/K for the Kth one at that bus. An integer is always a table's index.
Text that begins with a letter stands for the rows that have it as their `name`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from parsers.errors import InputError, listing, suggestion
from parsers.schema import TABLES

Network = Any  # which uses this module, and so cannot be imported here
Selector = int | str | Iterable[int | str] | None


def labels(network: Network, table: str, rows: Iterable[int] | None = None) -> list[str]:
    """The name of each row, in the shortest form that is unambiguous except for branches."""
    frame: pd.DataFrame = getattr(network, table)
    at = (
        slice(None)
        if rows is None
        else frame.index.get_indexer(pd.Index(np.fromiter(rows, np.int64)))
    )
    if table == "branches":
        columns = (
            frame[name].to_numpy()[at].tolist() for name in ("from_bus", "to_bus", "circuit")
        )
        return [f"{start}-{end}-{circuit}" for start, end, circuit in zip(*columns, strict=True)]
    if table in ("interfaces", "dc_links"):
        return [name or str(row) for row, name in frame["name"].iloc[at].items()]
    if "bus" not in frame:
        return [str(label) for label in frame.index[at].tolist()]
    buses = frame["bus"].to_numpy()
    order = np.argsort(buses, kind="stable")
    first, end = (np.searchsorted(buses[order], buses[at], side) for side in ("left", "right"))
    places = buses[at].tolist(), (np.argsort(order)[at] - first + 1).tolist(), end - first > 1
    return [f"{bus}/{k}" if several else str(bus) for bus, k, several in zip(*places, strict=True)]


def select(network: Network, table: str, which: Selector) -> pd.Index:
    """The index of the rows meant by a name, an index, several of them, a mask, or None for all."""
    if table not in TABLES:
        raise InputError(f"A network has no table {table!r}. {suggestion(table, TABLES)}")
    frame: pd.DataFrame = getattr(network, table)
    if which is None:
        return frame.index
    if isinstance(which, pd.Series | np.ndarray) and which.dtype == bool:
        return frame.index[np.asarray(which)]
    names = which if isinstance(which, Iterable) and not isinstance(which, str) else [which]
    rows = [row for name in names for row in _rows_named(network, table, name)]
    return pd.Index(rows, dtype=np.int64).unique()


def _rows_named(network: Network, table: str, name: int | str) -> list[int]:
    frame, element = getattr(network, table), TABLES[table].element
    is_word = isinstance(name, str) and (table == "interfaces" or name[:1].isalpha())
    if is_word and "name" in frame and len(named := frame.index[frame["name"] == name]):
        return list(named)
    if isinstance(name, str) and table == "branches":
        return [find_branch(network, name)]
    if isinstance(name, str) and "bus" in frame:
        return _at_bus(frame, element, name)
    index = int(name) if isinstance(name, str) and name.strip().isdecimal() else name
    if isinstance(index, bool) or index not in frame.index:
        kind = "" if table in ("buses", "areas") else "with the index "
        raise InputError(f"There is no {element} {kind}{name}.")
    return [int(index)]


def find_branch(network: Network, name: str) -> int:
    match = re.fullmatch(r"\s*(\d{1,15})\s*-\s*(\d{1,15})\s*(?:-\s*(\d{1,15})\s*)?", name)
    if not match:
        raise InputError(f"{name!r} does not name a branch. Write FROM-TO or FROM-TO-CIRCUIT.")
    branches, a, b = network.branches, int(match[1]), int(match[2])
    start, end = branches["from_bus"].to_numpy(), branches["to_bus"].to_numpy()
    between = ((start == a) & (end == b)) | ((start == b) & (end == a))
    chosen = between & (branches["circuit"].to_numpy() == int(match[3])) if match[3] else between
    if chosen.sum() == 1:
        return int(branches.index[chosen][0])
    if chosen.any():
        choices = listing(labels(network, "branches", branches.index[chosen]))
        raise InputError(f"Branch {name} is ambiguous: it could be {choices}. Name the circuit.")
    near = between if between.any() else (start == a) | (end == a)
    choices = listing(labels(network, "branches", branches.index[near]))
    hint = f"Bus {a} has {choices}." if choices else f"No branch reaches a bus {a}."
    raise InputError(f"There is no branch {name}. {hint}")


def _at_bus(frame: pd.DataFrame, element: str, name: str) -> list[int]:
    match = re.fullmatch(r"\s*(\d{1,15})\s*(?:/\s*([1-9]\d{0,8})\s*)?", name)
    if not match:
        raise InputError(f"{name!r} does not name a {element}. Write BUS, or BUS/K for the Kth.")
    rows = frame.index[frame["bus"] == int(match[1])].tolist()
    chosen = rows[int(match[2]) - 1 : int(match[2])] if match[2] else rows
    if not chosen:
        raise InputError(f"There is no {element} {name}: bus {match[1]} has {len(rows) or 'none'}.")
    return chosen


def metered_ends(network: Network, names: str) -> list[tuple[int, bool]]:
    """Each branch of an interface, and whether its name gives its from bus first."""
    ends = []
    for name in filter(str.strip, names.split(",")):
        row = find_branch(network, name)
        ends.append((row, bool(network.branches["from_bus"][row] == int(name.split("-")[0]))))
    return ends
