"""The network as tables to edit. Each change of a cell becomes part of the `edit` setting."""

import math
from itertools import chain
from typing import Any

import pandas as pd

from opfmodels.gui.draft import Draft
from opfmodels.preparation.changes import changed
from opfmodels.settings.schema import NETWORK_SETTINGS, Settings
from opfmodels.studies.feasibility.remedies import USUAL_TAPS
from parsers import InputError, Network
from parsers.naming import labels, select
from parsers.schema import LIMITS, RANGES, TABLES, Kind

SWITCHES = ("in_service", "control", "limited")
EDITABLE = {
    "buses": "vm_min_pu vm_max_pu vm_emergency_min_pu vm_emergency_max_pu".split(),
    "generators": "vm_set_pu p_mw p_min_mw p_max_mw q_min_mvar q_max_mvar".split(),
    "branches": (
        "rating_mva emergency_rating_mva tap tap_min tap_max tap_positions shift_deg "
        "shift_min_deg shift_max_deg angle_min_deg angle_max_deg"
    ).split(),
    "shunts": "b_mvar b_min_mvar b_max_mvar".split(),
    "loads": "p_mw q_mvar p_z p_i q_z q_i".split(),
}
_NO_LIMITS = {
    "buses": {"vm_min_pu": 0.0, "vm_max_pu": math.inf},
    "generators": {"q_min_mvar": -math.inf, "q_max_mvar": math.inf},
    "branches": {"rating_mva": math.inf, "angle_min_deg": -math.inf, "angle_max_deg": math.inf},
}


def drafted(network: Network, draft: Draft) -> Network:
    given = {name: value for name, value in draft.values.items() if name in NETWORK_SETTINGS}
    return changed(network, Settings.of(given))


def sheet(network: Network, table: str) -> pd.DataFrame:
    frame: pd.DataFrame = getattr(network, table)
    names = frame["name"]
    if "bus" in frame:
        names = names.mask(names == "", frame["bus"].map(network.buses["name"]))
    shown = pd.DataFrame({"element": labels(network, table), "name": names})
    shown["in_service"] = frame["in_service"]
    if table == "buses":
        shown["control"] = (frame["type"] != "pq") & (frame["vm_min_pu"] < frame["vm_max_pu"])
    elif table in RANGES:
        shown["control"] = frame[[low for low, _ in RANGES[table]]].notna().any(axis=1)
    if table in _NO_LIMITS:
        shown["limited"] = (frame[[*_NO_LIMITS[table]]] != pd.Series(_NO_LIMITS[table])).any(axis=1)
    return shown.join(frame[EDITABLE[table]]).reset_index(drop=True)


def edit(network: Network, draft: Draft, table: str, element: str, column: str, value: Any) -> None:
    """If the network refuses the change, the draft is left as it was."""
    if column not in (*SWITCHES, *EDITABLE[table]):
        raise InputError("It cannot be edited here.", field=column)
    entries = list(draft.values.get("edit", {}).get(table, ()))
    own = next((e for e in reversed(entries) if e.get("at") == element), {"at": element})
    others = [entry for entry in entries if entry is not own]
    undone = _undone(network, own, table, column, value)
    kept = {key: each for key, each in own.items() if key not in undone}
    without = _with_entries(draft, table, [*others, kept])
    if (table, column) == ("branches", "in_service") and value:
        at, outages = select(network, table, element)[0], draft.values.get("outages", ())
        without.set("outages", [name for name in outages if at not in select(network, table, name)])
    change = _change(drafted(network, without), table, element, column, value)
    edited = _with_entries(without, table, [*others, kept | change])
    try:
        drafted(network, edited)
    except InputError as error:
        raise InputError(error.reason) from None
    draft.values = edited.values


def undo(draft: Draft, table: str, position: int) -> None:
    entries = list(draft.values["edit"][table])
    del entries[position]
    draft.values = _with_entries(draft, table, entries).values


def _undone(
    network: Network, entry: dict[str, Any], table: str, column: str, value: Any
) -> list[str]:
    """The keys of an element's entry that this change takes back."""
    if column == "limited":
        return [*_NO_LIMITS[table]]
    if column == "control" and not (value or _is_on(network, table, entry["at"], column)):
        return [column, *chain(*RANGES.get(table, ()))]  # it was read with no range
    if column in SWITCHES:
        return [column]
    is_range = _range_of(table, column) or column in ("vm_min_pu", "vm_max_pu")
    return ["control"] if is_range and entry.get("control") is False else []  # a hold would hide it


def _is_on(network: Network, table: str, name: str, switch: str) -> bool:
    position = getattr(network, table).index.get_loc(select(network, table, name)[0])
    return bool(sheet(network, table)[switch].iloc[position])


def _change(network: Network, table: str, name: str, column: str, value: Any) -> dict[str, Any]:
    at = select(network, table, name)[0]
    frame = getattr(network, table)
    if column not in SWITCHES:
        return _new_figure(frame.loc[at], table, column, value)
    if _is_on(network, table, name, column) == bool(value):
        return {}
    if column == "limited" and value:
        raise InputError("It has no limit to put back. Type one in.")
    if column == "control" and value and table == "buses":
        raise InputError("A voltage is a control where a generator regulates it, within a range.")
    if column == "control" and value and table == "branches" and frame["transformer"][at]:
        ends = float(frame["tap"][at]), *USUAL_TAPS
        return {"tap_min": min(ends), "tap_max": max(ends)}
    return _NO_LIMITS[table] if column == "limited" else {column: bool(value)}


def _new_figure(row: pd.Series, table: str, column: str, text: Any) -> dict[str, Any]:
    """An empty cell means no limit. The two ends of a range come and go together."""
    described, pair = TABLES[table].columns[column], _range_of(table, column)
    if text is None or not str(text).strip():
        if described.kind not in (Kind.LIMIT, Kind.OPTIONAL):
            raise InputError("It needs a number.", field=column)
        return {end: _NO_LIMITS.get(table, {}).get(end, math.nan) for end in pair or [column]}
    try:
        figure = (int if described.kind is Kind.INTEGER else float)(str(text))
    except ValueError:
        raise InputError(
            f"{text!r} will not do. Write a number such as 1.05.", field=column
        ) from None
    ends = {end: float(row[end]) for end in pair}
    if pair and math.isnan(ends[column]):
        own = next(str(own) for of, own, low, _ in LIMITS if (of, low) == (table, pair[0]))
        ends = dict(zip(pair, sorted((figure, float(row[own]))), strict=True))
    return ends | {column: figure}


def _range_of(table: str, column: str) -> tuple[str, ...]:
    return next((pair for pair in RANGES.get(table, ()) if column in pair), ())


def _with_entries(draft: Draft, table: str, entries: list[dict[str, Any]]) -> Draft:
    edits = draft.values.get("edit", {}) | {table: [e for e in entries if e.keys() != {"at"}]}
    changed_draft = Draft()
    changed_draft.values = {name: value for name, value in draft.values.items() if name != "edit"}
    if edits := {name: listed for name, listed in edits.items() if listed}:
        changed_draft.values["edit"] = edits
    return changed_draft
