"""ANAREDE's language for choosing buses, as DCAR uses it.

A record has two clauses. Within one, A means a range and E a union. Between them, E is a union,
S an intersection and X a difference.
"""

from typing import Any

from parsers.columns import Record

_COLUMNS = {"BARR": "bus", "AREA": "area", "TENS": "base_kv"}


def selected_buses(record: Record, buses: list[dict[str, Any]]) -> set[int]:
    first = _clause(record, 1, buses)
    if "kind_3" not in record:
        return first
    second = _clause(record, 3, buses)
    return {"E": first | second, "S": first & second, "X": first - second}[record["main_condition"]]


def _clause(record: Record, start: int, buses: list[dict[str, Any]]) -> set[int]:
    terms = [_term(record, start)]
    if f"kind_{start + 1}" in record:
        terms.append(_term(record, start + 1))
        if record[f"condition_{start}"] == "A":
            (column, low), (other, high) = sorted(terms)
            if column != other:
                raise record.error(f"kind_{start + 1}", "Both ends of a range must be of one kind.")
            return {bus["bus"] for bus in buses if low <= bus[column] <= high}
    return {bus["bus"] for column, value in terms for bus in buses if bus[column] == value}


def _term(record: Record, position: int) -> tuple[str, float]:
    kind = record[f"kind_{position}"].upper()
    if kind not in _COLUMNS:
        reason = f"Buses can be chosen by BARR, AREA or TENS, but not by {kind}."
        raise record.error(f"kind_{position}", reason)
    return _COLUMNS[kind], record[f"number_{position}"]
