"""Compare a patched text, read back, with the network that it should hold."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from parsers.errors import listing
from parsers.naming import labels
from parsers.network import Network
from parsers.schema import DEVICES
from parsers.writeback.changes import AMOUNTS, Changes, amounts, differing

Rounding = Mapping[str, tuple[float, float]]

# Without these a file would describe another network.
_ELECTRICAL = {
    *("bus", "from_bus", "to_bus", "branch", "type", "kind", "in_service", "vm_set_pu"),
    *("p_mw", "g_mw", "b_mvar", "r_pu", "x_pu", "b_pu", "g_pu", "tap", "shift_deg"),
}
_DERIVED = ["transformer", "jumper", "p_tolerance_mw"]  # a reader may work these out
_OF_THE_STUDY = ["default_limits", "tied", "regulates", "balances"]  # no format has them
_DIGITS = 1e-9, 1e-9  # the rounding of a field that has no fixed width


@dataclass(frozen=True)
class Discrepancy:
    table: str
    column: str  # empty for the whole table
    elements: str = ""

    @property
    def is_electrical(self) -> bool:
        return self.column in _ELECTRICAL or self.table == "loads"

    @property
    def key(self) -> str:
        return f"{self.table}.{self.column}".rstrip(".")


def discrepancies(changes: Changes, written: Network, rounding: Rounding) -> Iterator[Discrepancy]:
    wanted, stored = changes.wanted, changes.stored
    for table in ("buses", "branches", "generators", "shunts"):
        expected, found = _effective(wanted, table), _effective(written, table)
        if table in ("generators", "shunts"):
            found = _as_stored(found, getattr(stored, table))
        if table == "generators":  # one with no output may leave no trace on a PQ bus
            gone = expected.drop(found.index)
            if len(gone := gone[gone[["p_mw", "q_mvar"]].abs().max(axis=1) > 1e-4]):
                yield Discrepancy(table, "p_mw", listing(labels(wanted, table, gone.index)))
        rows = expected.index.intersection(found.index)
        expected, found = expected.loc[rows], found.loc[rows]
        off = _beyond_rounding(expected, found, expected, rounding)
        derived = off.columns.intersection(_DERIVED)
        off[derived] &= differing(getattr(stored, table).loc[rows, derived], expected[derived])
        off = off.drop(columns=_OF_THE_STUDY, errors="ignore")
        if "vm_tolerance_pu" in off:  # a target that stands for the state may move within its band
            gap = (expected["vm_target_pu"] - found["vm_target_pu"]).abs()
            off["vm_target_pu"] &= ~(gap <= expected["vm_tolerance_pu"] + 1e-3)
        if table == "shunts":
            off[[*AMOUNTS[table], "in_service"]] = False  # their totals are compared
        for column in off.columns[off.any()]:
            yield Discrepancy(table, column, listing(labels(wanted, table, rows[off[column]])))
    if changes.motors:  # what they draw is state, so the file need not give the same again
        before, after = (
            [line in changes.motors for line in n.source_lines["loads"]] for n in (stored, written)
        )
        written.loads.loc[after, AMOUNTS["loads"]] = stored.loads[AMOUNTS["loads"]][
            before
        ].to_numpy()
    for table in AMOUNTS:
        yield from _totals(table, wanted, written, rounding)
    for table in ("areas", "contingencies"):
        if not getattr(wanted, table).equals(getattr(written, table)):
            yield Discrepancy(table, "")
    for table in DEVICES:
        before, after = (
            getattr(n, table).drop(columns="feeder", errors="ignore") for n in (stored, wanted)
        )
        if not before.equals(after):  # no patch writes them
            yield Discrepancy(table, "")
    for fact in ("controls", "flow_limit"):
        if getattr(wanted, fact) != getattr(written, fact):
            yield Discrepancy(fact, "")


def _effective(network: Network, table: str) -> pd.DataFrame:
    """A table in which each set-point is the one that acts, or NaN if none does."""
    rows, buses = getattr(network, table).copy(), network.buses
    if "vm_set_pu" in rows:
        acting = rows["in_service"] & (rows["bus"].map(buses["type"]) != "pq")
        acting &= (rows["kind"] == "unit") & (rows["controlled_bus"] < 0)
        rows["vm_set_pu"] = rows["vm_set_pu"].fillna(rows["bus"].map(buses["vm_pu"])).where(acting)
    if "vm_target_pu" in rows:
        stored = rows["controlled_bus"].map(buses["vm_pu"])
        acting = rows["in_service"] & stored.notna()
        rows["vm_target_pu"] = rows["vm_target_pu"].fillna(stored).where(acting)
    return rows


def _as_stored(found: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """Rows under their old index: an amount that leaves or reaches 0 adds a row or takes one."""

    def keys(rows: pd.DataFrame) -> pd.MultiIndex:
        place = [rows[column] for column in ("bus", "name", "branch") if column in rows]
        return pd.MultiIndex.from_arrays([*place, rows.groupby(place).cumcount()])

    at = keys(stored).get_indexer(keys(found))
    return found[at >= 0].set_axis(stored.index[at[at >= 0]])


def _totals(
    table: str, wanted: Network, written: Network, rounding: Rounding
) -> Iterator[Discrepancy]:
    vm = wanted.buses["vm_pu"]

    def by_bus(network: Network, *, gross: bool = False) -> pd.DataFrame:
        rows = getattr(network, table)
        each = amounts(table, rows, vm)
        totals = (each.abs() if gross else each).groupby(rows["bus"]).sum()
        return totals.reindex(vm.index, fill_value=0.0)

    off = _beyond_rounding(by_bus(wanted), by_bus(written), by_bus(written, gross=True), rounding)
    for column in off.columns[off.any()]:
        yield Discrepancy(table, column, listing(vm.index[off[column]].tolist()))


def _beyond_rounding(
    expected: pd.DataFrame, found: pd.DataFrame, sizes: pd.DataFrame, rounding: Rounding
) -> pd.DataFrame:
    off = differing(expected, found)
    for column in expected.select_dtypes(float).columns:
        amount, share = rounding.get(column, _DIGITS)
        gap = (expected[column] - found[column]).abs()
        off[column] &= ~(gap < amount + share * sizes[column].abs().clip(upper=1e12))
    return off
