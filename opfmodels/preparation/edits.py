"""The `edit` setting: changes to elements that are chosen by name, area or voltage level."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from opfmodels.settings.schema import Mix, NonNegative, explained
from parsers import InputError, Network, Piecewise, Polynomial
from parsers.errors import suggestion
from parsers.naming import labels, select
from parsers.schema import LIMITS, TABLES

SELECTORS = ("at", "in_area", "at_kv")
_SHORTHANDS = {"loads": ("zip", "scale")}
_HELD = {"generators": ["p_mw"], "branches": ["tap", "shift_deg"], "shunts": ["b_mvar"]}


def edited(network: Network, edits: Mapping[Any, tuple[dict[str, Any], ...]]) -> Network:
    for table, entries in edits.items():
        for number, entry in enumerate(entries, 1):
            try:
                network = _apply(network, table, dict(entry))
            except InputError as error:
                field = f"edit.{table} entry {number}" + (f", {error.field}" if error.field else "")
                raise InputError(error.reason, field=field) from None
    return network


def _apply(network: Network, table: str, values: dict[str, Any]) -> Network:
    known = [*SELECTORS, *TABLES[table].columns, *_SHORTHANDS.get(table, ("control",))]
    for key in values.keys() - known:
        raise InputError(f"There is no key {key!r} here. {suggestion(key, known)}")
    rows = _chosen(network, table, *(values.pop(key, None) for key in SELECTORS))
    control, scale = values.pop("control", None), values.pop("scale", None)
    if "zip" in values:
        z, i, _ = _checked(Mix, values.pop("zip"), "zip")
        values |= {"p_z": z, "p_i": i, "q_z": z, "q_i": i}
    values |= {key: _curve(values[key]) for key in values.keys() & {"cost", "reactive_cost"}}
    network = network.update(table, rows, **values)
    if scale is not None:
        network.loads.loc[rows, ["p_mw", "q_mvar"]] *= _checked(NonNegative, scale, "scale")
    if control is not None:
        (_release if _checked(bool, control, "control") else _hold)(network, table, rows)
    return network


def _checked(kind: Any, value: Any, name: str) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        raise explained(error, name) from None


def _chosen(network: Network, table: str, at: Any, area: Any, kv: Any) -> pd.Index:
    frame = getattr(network, table)
    names = None if at is None else [str(name) for name in np.ravel(np.array(at, dtype=object))]
    chosen = frame.index.isin(select(network, table, names))
    ends = [frame[end] for end in ("bus", "from_bus", "to_bus") if end in frame] or [frame.index]
    for column, key, wanted in (("area", "in_area", area), ("base_kv", "at_kv", kv)):
        if wanted is not None:
            wanted = _checked(
                list[float], wanted if isinstance(wanted, list | tuple) else [wanted], key
            )
            inside = network.buses.index[network.buses[column].isin(wanted)]
            chosen &= np.any([end.isin(inside) for end in ends], axis=0)
    if not chosen.any():
        raise InputError(f"It chooses no {TABLES[table].element}.")
    return pd.Index(frame.index[chosen])


def _curve(given: Any) -> Polynomial | Piecewise:
    if isinstance(given, Polynomial | Piecewise):
        return given
    if isinstance(given, list | tuple) and given and isinstance(given[0], list | tuple):
        return Piecewise(_checked(tuple[tuple[float, float], ...], given, "cost"))
    return Polynomial(_checked(tuple[float, ...], given, "cost"))


def _hold(network: Network, table: str, rows: pd.Index) -> None:
    """Take controls out of the optimisation, at their present settings."""
    frame = getattr(network, table)
    if table == "buses":
        units = network.generators[
            network.generators["in_service"] & network.generators["regulates"]
        ]
        rows = rows[(frame["type"].loc[rows] != "pq") & rows.isin(units["bus"])]
        setting = units.groupby("bus")["vm_set_pu"].last().reindex(rows).fillna(frame["vm_pu"])
        _require_inside(network, table, "voltage", setting, "vm_min_pu", "vm_max_pu")
        frame.loc[rows, "vm_min_pu"] = frame.loc[rows, "vm_max_pu"] = setting
    for of_table, column, low, high in LIMITS:
        if of_table == table and column in _HELD.get(table, ()):
            _require_inside(network, table, str(column), frame[column].loc[rows], low, high)
            frame.loc[rows, [low, high]] = np.nan


def _require_inside(
    network: Network, table: str, what: str, setting: pd.Series, low: str, high: str
) -> None:
    frame = getattr(network, table).loc[setting.index]
    for limit, outside in (
        (low, setting < frame[low] - 1e-9),
        (high, setting > frame[high] + 1e-9),
    ):
        for row in frame.index[outside & frame["in_service"]][:1]:
            raise InputError(
                f"The {what} of {TABLES[table].element} {labels(network, table, [row])[0]} would "
                f"be held at {setting[row]:g}, beyond its {limit} of {frame[limit][row]:g}. "
                "Change one of them, or leave it as a control."
            )


def _release(network: Network, table: str, rows: pd.Index) -> None:
    """Make controls of fixed shunts. Anything else is a control once it has a range."""
    frame = getattr(network, table)
    if table == "shunts":
        free_shunts(network, rows[frame["b_min_mvar"].loc[rows].isna()])
    lows = [low for of, column, low, _ in LIMITS if of == table and column in _HELD.get(table, ())]
    for row in rows[frame.loc[rows, lows].isna().all(axis=1)][:1] if lows else ():
        name = f"{TABLES[table].element} {labels(network, table, [row])[0]}"
        raise InputError(f"To be a control, {name} needs a range. Give {lows[0]} and its maximum.")


def free_shunts(network: Network, rows: Any) -> None:
    shunts = network.shunts
    shunts.loc[rows, "b_min_mvar"] = shunts["b_mvar"].clip(upper=0)
    shunts.loc[rows, "b_max_mvar"] = shunts["b_mvar"].clip(lower=0)
    whole = shunts["b_mvar"].map(lambda size: (abs(size),) if size else ())  # one module
    shunts["steps_mvar"] = whole.where(
        shunts.index.isin(shunts.loc[rows].index), shunts["steps_mvar"]
    )
