"""MATPOWER's change tables, read without running them. Rows of one label happen together."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from parsers.companions.contingency_list import ContingencyList, Switching
from parsers.errors import InputError
from parsers.matpower import layout
from parsers.matpower.literals import Literal, Matrix, matrix
from parsers.matpower.script import statements_of
from parsers.network import Network

_FIELDS = "CT_LABEL CT_PROB CT_TABLE CT_ROW CT_COL CT_CHGTYPE CT_NEWVAL".split()
_TABLES = "CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_TLOAD".split()
_TABLES += ["CT_TAREALOAD", "CT_TGENCOST", "CT_TAREAGENCOST"]
_KINDS = ["CT_REP", "CT_REL", "CT_ADD"]
_LOADS = [f"CT_LOAD_{which}_{power}" for power in ("PQ", "P") for which in ("ALL", "FIX", "DIS")]
_COSTS = "MODEL STARTUP SHUTDOWN NCOST COST".split()
_COLUMNS = [*[layout.BUS, layout.GEN, layout.BRANCH] * 2, _LOADS, _LOADS, _COSTS, _COSTS]
_CONSTANTS = {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2, "PQ": 1, "PV": 2, "REF": 3, "NONE": 4} | {
    name: number for names in (_TABLES, _KINDS, *_COLUMNS) for number, name in enumerate(names, 1)
}
_STATUSES = {("CT_TBRCH", "BR_STATUS"): "branches", ("CT_TGEN", "GEN_STATUS"): "generators"}
_PREAMBLE = re.compile(
    r"function\b.*|define_constants|\[[\w ,]*+\] ?= ?idx_\w+|end(function)?|return"
)


class _Change(NamedTuple):
    line: int | None
    table: str
    row: int
    column: str
    kind: str
    value: float


def add_change_table(network: Network, text: str) -> tuple[Network, list[str]]:
    table = _matrix(text)
    original, remainder = network.original, network.remainder
    if (original and original.ending != ".m") or (remainder and remainder.net is not None):
        raise InputError("A change table counts the rows of a MATPOWER case. Give it with that.")
    labelled = defaultdict(list)
    for values, line in zip(table.values.tolist(), table.lines, strict=True):
        labelled[f"{values[0]:.0f}"].append(_change(values, line))
    units = network.generators
    rows = {
        "branches": set(network.branches.index),
        "generators": set(units.index[units["kind"].isin(["unit", "load"])]),
    }
    contingencies = ContingencyList(network)
    for label, changes in labelled.items():
        if other := next((change for change in changes if not _is_switching(change)), None):
            what = f"{other.kind} of {other.column} in {other.table}, row {other.row},"
            contingencies.leave_out(label, other.line, f"{what} is not one element's outage")
        else:
            contingencies.add(label, changes[0].line, [_switching(c, rows) for c in changes])
    network, notes = contingencies.added()
    if table[:, 1].any():
        notes.append("The probabilities are left out: every contingency counts alike.")
    return network, notes


def _matrix(text: str) -> Matrix:
    found = None
    for statement in statements_of(text):
        if statement.text.endswith((".baseMVA", ".bus")) or statement.text.startswith("mpc."):
            raise InputError("This is a case, not a change table. Give one case only.")
        if statement.bracket == "[" and found is None:
            # Names are put in as text, which is far quicker than to evaluate each entry.
            body = re.sub(r"\b[A-Z]\w+", lambda n: str(_CONSTANTS.get(n[0], n[0])), statement.body)
            found = matrix(statement.text, Literal(body, statement.line, statement.column), {})
        elif statement.bracket or not _PREAMBLE.fullmatch(statement.text):
            raise InputError(
                f"The statement `{statement.text[:60]}` may change the table, and files are never "
                "run. Write it as one matrix, or save it from MATPOWER with savechgtab.",
                line=statement.line,
            )
    if not found:
        raise InputError("It holds no change table, such as `chgtab = [ ... ];`.")
    for row in np.flatnonzero(found.widths != len(_FIELDS))[:1]:
        reason = f"Found {found.widths[row]} entries, where these belong: {', '.join(_FIELDS)}."
        raise InputError(reason, line=found.lines[row])
    return found


def _change(values: list[float], line: int | None) -> _Change:
    def whole(position: int, lowest: int = 0, highest: int = 10**15) -> int:
        value = values[position]
        if not (value.is_integer() and lowest <= value <= highest):
            span = f"from {lowest}" + f" to {highest}" * (highest < 10**15)
            reason = f"It must be a whole number {span}, not {value:g}."
            raise InputError(reason, line=line, field=_FIELDS[position])
        return int(value)

    whole(0)
    table, row, column = whole(2, 1, len(_TABLES)) - 1, whole(3), whole(4, -2)
    names = _COLUMNS[table]
    name = names[column - 1] if 0 < column <= len(names) else f"column {column}"
    return _Change(line, _TABLES[table], row, name, _KINDS[whole(5, 1, 3) - 1], values[6])


def _is_switching(change: _Change) -> bool:
    """Row 0 stands for every row."""
    is_set = (change.kind, change.value) in (("CT_REP", 0), ("CT_REP", 1), ("CT_REL", 0))
    return (change.table, change.column) in _STATUSES and change.row > 0 and is_set


def _switching(change: _Change, rows: dict[str, set[int]]) -> Switching:
    table = _STATUSES[change.table, change.column]
    if change.row - 1 not in rows[table]:
        reason = f"The case's {table} have no row {change.row}. Does the table belong to another?"
        raise InputError(reason, line=change.line, field="CT_ROW")
    return table, change.row - 1, change.value == 1
