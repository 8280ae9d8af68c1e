"""A commented study file for a case. As written it changes nothing."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from opfmodels.settings.schema import Settings
from opfmodels.settings.study_file import FORMAT_VERSION, assignments
from parsers import Network
from parsers.flattening import one_line
from parsers.naming import labels

MOST_ENTRIES = 20  # of each table

_INTRODUCTION = """\
## Lines that start with ## explain. Remove the # from any other line to use it.
## Flags on the command line override this file.
"""
_EDITS = """\
## Edits apply in order, after the settings above. Choose elements with `at` (a name, or a list),
## `in_area` and `at_kv`; with none of them, an edit applies to the whole table. Then set any of the
## table's columns. `control = false` holds a voltage, an output, a tap or a shunt where it is.
## A cost is [c0, c1, c2] or [[MW, cost], ...]. Loads also take `zip` and `scale`."""


def template(network: Network) -> str:
    lines = [
        f"## A study of {one_line(network.name)}.",
        _INTRODUCTION,
        f"format_version = {FORMAT_VERSION}",
    ]
    examples = _examples(network)
    for name, field in Settings.model_fields.items():
        example = examples.get(name, (field.examples or [None])[0])
        if name != "edit" and example is not None:
            lines += ["", f"## {field.description}", f"# {assignments({name: example})[0]}"]
    lines += ["", _EDITS]
    for table, entry in _entries(network):
        lines += ["", f"# [[edit.{table}]]", *(f"# {line}" for line in assignments(entry))]
    return "\n".join([*lines, ""])


def _examples(network: Network) -> dict[str, Any]:
    buses, areas = network.buses.index.tolist(), network.buses["area"].unique().tolist()
    branch, load = (
        labels(network, "branches", network.branches.index[:1]),
        network.loads["bus"][:1].tolist(),
    )
    return {
        "weights": dict.fromkeys(load, 100.0),
        "area_weights": {areas[0]: 2.0},
        "buses": load,
        "areas": areas[:1],
        "from_area": areas[0],
        "to_area": areas[-1],
        "from_bus": buses[0],
        "to_bus": buses[-1],
        "interface": branch,
        "outages": branch,
        "contingencies": branch,
        "interchange": {areas[0]: (-100.0, 100.0)},
    }


def _entries(network: Network) -> Iterator[tuple[str, dict[str, Any]]]:
    """The case's own limits and controls, ready to change."""
    buses, branches, shunts = network.buses, network.branches, network.shunts
    for (low, high), group in list(buses.groupby(["vm_min_pu", "vm_max_pu"]))[:MOST_ENTRIES]:
        chosen = {} if len(group) == len(buses) else {"at": group.index[:MOST_ENTRIES].tolist()}
        yield "buses", chosen | {"vm_min_pu": low, "vm_max_pu": high}
    columns = ["p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"]
    yield from _rows(network, "generators", network.generators, columns)
    controls = branches[branches["tap_min"].notna() | branches["shift_min_deg"].notna()]
    columns = ["rating_mva", "tap_min", "tap_max", "shift_min_deg", "shift_max_deg"]
    yield from _rows(network, "branches", controls if len(controls) else branches[:1], columns)
    yield from _rows(
        network, "shunts", shunts[shunts["b_min_mvar"].notna()], ["b_min_mvar", "b_max_mvar"]
    )
    for load in labels(network, "loads", network.loads.index[:1]):
        yield "loads", {"at": load, "scale": 1.0}


def _rows(
    network: Network, table: str, frame: pd.DataFrame, columns: list[str]
) -> Iterator[tuple[str, dict[str, Any]]]:
    frame = frame[:MOST_ENTRIES]
    for name, row in zip(
        labels(network, table, frame.index), frame.to_dict("records"), strict=True
    ):
        values = {
            column: round(row[column], 9) for column in columns if not math.isnan(row[column])
        }
        yield table, {"at": name, **values}
