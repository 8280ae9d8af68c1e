"""What differs between a network and the one that its file holds."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from parsers.energising import block_broken_links, energise
from parsers.errors import InputError, listing
from parsers.flattening import load_factors
from parsers.naming import labels
from parsers.network import Network
from parsers.schema import RANGES

AMOUNTS = {"loads": ["p_mw", "q_mvar"], "shunts": ["g_mw", "b_mvar"]}  # these add up on a bus
_MIX = ["p_z", "p_i", "q_z", "q_i"]
_ROLES = ["in_service", "type"]
_NOISE = 1e-11  # what a trip through per unit and radians can leave


@dataclass(frozen=True)
class Change:
    """A row before and after, with the line that it was read from."""

    line: int
    old: Any
    new: Any
    columns: frozenset[str]

    def touches(self, *columns: str) -> bool:
        return not self.columns.isdisjoint(columns)

    def values(self, fields: Mapping[str, Any]) -> Iterator[tuple[Any, Any]]:
        """The field and the new value of each column that has changed and has a field."""
        for column, field in fields.items():
            if column in self.columns:
                yield field, getattr(self.new, column)


class Changes:
    """`stored` is fresh from the reader. `wanted` is the network, in the file's own terms."""

    def __init__(self, stored: Network, network: Network, *, studied: bool) -> None:
        self.stored, self.wanted, self.studied = stored, network.replace(), studied
        self.notes: list[str] = []
        self.motors: set[int] = set()  # the lines of loads that are worked out from the voltage
        self._require_same_elements()
        self._keep_followers_on()
        if len(self.wanted.dc_links):  # it has one status
            block_broken_links(self.wanted)
        self._undo_energising()
        self._keep_load_models()

    def __getitem__(self, table: str) -> Iterator[Change]:
        old, new = self._common(table)
        changed = differing(old, new)
        for low, high in RANGES.get(table, ()):
            # A range that appears or goes would change which controls the deck has.
            changed.loc[old[low].isna() | new[low].isna(), [low, high]] = False
        if self.studied and table == "buses":
            changed[["vm_min_pu", "vm_max_pu"]] = False
        rows, columns = changed.any(axis=1).to_numpy(), changed.columns.to_numpy()
        for line, before, after, mask in zip(
            self.lines(table)[old.index[rows]].tolist(),
            old[rows].itertuples(),
            new[rows].itertuples(),
            changed.to_numpy()[rows],
            strict=True,
        ):
            yield Change(line, before, after, frozenset(columns[mask]))

    def lines(self, table: str) -> pd.Series:
        """Where each stored row was read from; 0 if the reader does not say."""
        lines = [line or 0 for line in self.stored.source_lines[table]]
        return pd.Series(lines, getattr(self.stored, table).index, dtype=int)

    def on_bus_records(
        self, table: str, apart: Iterable[int] = ()
    ) -> Iterator[tuple[Any, str, Any]]:
        """(bus, column, amount) for the loads or shunts that a bus's own record must now hold.

        It answers for all the rows at the bus, new ones too, but for those written `apart`.
        """
        apart, vm = list(apart), self.wanted.buses["vm_pu"]
        old, new = (
            getattr(network, table).drop(apart, errors="ignore")
            for network in (self.stored, self.wanted)
        )
        others = old[~self.lines(table)[old.index].isin(self.lines("buses"))]
        before, after, elsewhere = (
            amounts(table, rows, vm).groupby(rows["bus"]).sum().reindex(vm.index, fill_value=0.0)
            for rows in (old, new, others)
        )
        if len(off := new.index[~new["in_service"]].difference(old.index[~old["in_service"]])):
            names = listing(labels(self.wanted, table, off))
            self.notes.append(f"The file has no status for {table}, so those at {names} become 0.")
        for column, changed in differing(before, after).items():
            for bus, amount in (after[column] - elsewhere[column])[changed].items():
                yield bus, str(column), amount

    def _common(self, table: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        old, new = getattr(self.stored, table), getattr(self.wanted, table)
        old = old[old.index.isin(new.index)]
        return old, new.loc[old.index]

    def _require_same_elements(self) -> None:
        if self.wanted.base_mva != self.stored.base_mva:
            raise InputError("the MVA base has changed")
        for table in ("buses", "branches", "generators", "shunts"):
            for verb, having, lacking in (
                ("added", self.wanted, self.stored),
                ("removed", self.stored, self.wanted),
            ):
                rows = getattr(having, table).drop(getattr(lacking, table).index, errors="ignore")
                if table == "shunts":  # a fixed one is only an amount on its bus
                    rows = rows[rows["b_min_mvar"].notna() | (rows["branch"] >= 0)]
                if len(rows):
                    names = listing(labels(having, table, rows.index))
                    raise InputError(f"{table} were {verb} ({names})")

    def _keep_followers_on(self) -> None:
        """What is off because its bus or its branch is needs no status of its own."""
        buses, branches = self.wanted.buses, self.wanted.branches
        dead, opened = buses.index[~buses["in_service"]], branches.index[~branches["in_service"]]
        for table in ("loads", "generators", "shunts"):
            old, new = self._common(table)
            following = new["bus"].isin(dead) | (table == "shunts" and new["branch"].isin(opened))
            if table == "generators" and len(links := self.wanted.dc_links):
                ends = links[["sender", "receiver"]]
                cut_off = ends[ends.isin(new.index[following].tolist()).any(axis=1)]
                following |= new.index.isin(cut_off.to_numpy().ravel())
            rows = new.index[following & old["in_service"]]
            getattr(self.wanted, table).loc[rows, "in_service"] = True

    def _undo_energising(self) -> None:
        """Leave out what a solve of the written file would switch off, or choose, by itself."""
        buses = self.wanted.buses
        if not differing(*(rows[_ROLES] for rows in self._common("buses"))).to_numpy().any():
            return
        try:
            unaided, trial = energise(self.stored), self.wanted.replace()
            for table, column in (
                ("buses", "in_service"),
                ("buses", "type"),
                ("branches", "in_service"),
            ):
                old, new = self._common(table)
                same = new[column] == getattr(unaided, table)[column]
                getattr(trial, table)[column] = new[column].mask(same, old[column])
            if not energise(trial).buses[_ROLES].equals(buses[_ROLES]):
                return
        except InputError:  # nothing is energised, so this is no solve's work
            return
        if undone := buses.index[differing(trial.buses, buses).any(axis=1)].tolist():
            self.notes.append(
                f"Bus {listing(undone)} keeps the file's type and status. A solve switches dead "
                "islands off and chooses their references by itself."
            )
        self.wanted = trial

    def _keep_load_models(self) -> None:
        """Under the file's own dependence on voltage, each load draws what it does here."""
        loads, vm = self.wanted.loads, self.wanted.buses["vm_pu"]
        own = loads.assign(**self.stored.loads[_MIX].reindex(loads.index, fill_value=0.0))
        if (changed := differing(own[_MIX], loads[_MIX]).any(axis=1)).any():
            own[AMOUNTS["loads"]] *= (load_factors(loads, vm) / load_factors(own, vm)).fillna(1.0)
            self.wanted.loads = own
            self.notes.append(
                "The loads keep the file's dependence on voltage. Those at "
                f"{listing(labels(self.wanted, 'loads', loads.index[changed]))} are written as "
                "they are served at this point."
            )


def amounts(table: str, rows: pd.DataFrame, vm: pd.Series) -> pd.DataFrame:
    """What each load draws at these voltages, or each shunt at 1 pu. It is 0 out of service."""
    nominal = rows[AMOUNTS[table]].mul(rows["in_service"], axis=0)
    return nominal * load_factors(rows, vm) if table == "loads" else nominal


def differing(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Cell by cell, for two tables with the same rows."""
    cells = {}
    for column in old:
        a, b = old[column].to_numpy(), new[column].to_numpy()
        is_number = a.dtype.kind == b.dtype.kind == "f"
        cells[column] = ~np.isclose(a, b, _NOISE, _NOISE, equal_nan=True) if is_number else a != b
    return pd.DataFrame(cells, old.index, dtype=bool)
