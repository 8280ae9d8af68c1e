"""pandapower's JSON, read as plain data.

pandapower's own loader imports and calls whatever classes a file names. Here only tables, numbers
and text are taken, and every other object is left out.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from parsers.errors import InputError
from parsers.network import Network
from parsers.pandapower.reader import read_pandapower

_TYPES = {"float64", "int64", "int32", "uint32", "uint64", "bool", "Int64", "Float64", "boolean"}


def read_json(text: str) -> Network:
    document = _parsed(text)
    if not (isinstance(document, dict) and document.get("_class") == "pandapowerNet"):
        is_result = isinstance(document, dict) and "status" in document
        raise InputError(
            "This is a result document, which holds no network. Give the case that it came from."
            if is_result
            else "This JSON is no pandapower net. Save one with pandapower.to_json(net, FILE)."
        )
    stored = document.get("_object")
    stored = _parsed(stored, field="_object") if isinstance(stored, str) else stored
    if not isinstance(stored, dict):
        raise InputError("It must hold the net's tables.", field="_object")
    return read_pandapower(dict(_contents(stored)))


def _parsed(text: str, field: str | None = None) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        reason = f"It is not JSON: {error.msg.removesuffix(' at')}. Is the file cut short?"
        raise InputError(reason, line=None if field else error.lineno, field=field) from None
    except (RecursionError, ValueError):
        raise InputError(
            "It is nested too deeply, or holds a number that is too long.", field=field
        ) from None


def _contents(stored: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in stored.items():
        if isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame"):
            if value["_class"] == "DataFrame" and not name.startswith("res_"):
                yield name, _table(name, value)
        elif not name.startswith("_"):
            yield name, _plain(value)


def _table(name: str, stored: dict[str, Any]) -> pd.DataFrame:
    body: Any = stored.get("_object")
    body = _parsed(body, field=f"net.{name}") if isinstance(body, str) else body
    try:
        if stored.get("orient") == "columns":  # a table with several levels of labels
            return pd.DataFrame(body)
        rows = [[_plain(cell) for cell in row] for row in body["data"]]
        if any(len(row) != len(body["columns"]) for row in rows):
            raise ValueError
        table = pd.DataFrame(rows, body["index"] or pd.RangeIndex(0), body["columns"], dtype=object)
        types = dict(stored.get("dtype") or {})
    except (KeyError, TypeError, ValueError):
        reason = "It is not a table of columns, index and data. Save the net again."
        raise InputError(reason, field=f"net.{name}") from None
    for column in table.columns.intersection([c for c, t in types.items() if str(t) in _TYPES]):
        with suppress(TypeError, ValueError, OverflowError):  # the reader then names the bad cell
            cells, typed = table[column], table[column].astype(types[column])
            if (typed[cells.notna()] == cells.dropna()).all() and typed[cells.isna()].isna().all():
                table[column] = typed
    return table


def _plain(value: Any) -> Any:
    """Numbers and sequences are saved with their type. Any other such object becomes None."""
    if isinstance(value, list):
        return list(map(_plain, value))
    if not isinstance(value, dict):
        return value
    if "_class" not in value:
        return {key: _plain(item) for key, item in value.items()}
    inner = value.get("_object")
    if value.get("_module") not in ("numpy", "builtins"):
        return None
    if isinstance(inner, str) and str(value["_class"]).startswith("bool"):
        return inner == "true"
    return _plain(inner)
