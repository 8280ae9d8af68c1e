"""Dispatchable loads as generators of negative output."""

from typing import Any

import numpy as np

from parsers.errors import listing
from parsers.network import Network


def with_loads_as_generators(network: Network) -> Network:
    """Then they have moves, limits and prices like any other control."""
    ranges, loads = network.dispatchable_loads, network.loads
    rows = ranges[ranges["load"].map(loads["in_service"])].join(
        loads[["bus", "name", "p_mw", "q_mvar"]], on="load"
    )
    if rows.empty:
        return network
    first = max(network.generators.index, default=-1) + 1
    added = [_as_generator(row, k) for k, row in enumerate(rows.itertuples(), first)]
    notes = [
        f"The dispatchable load of bus {listing(rows['bus'].unique().tolist())} is among the "
        "generators, with the kind `load` and a negative output."
    ]
    if loads.loc[rows["load"], ["p_z", "p_i", "q_z", "q_i"]].to_numpy().any():
        notes.append("A dispatchable load draws what it is set to, whatever the voltage.")
    return network.replace(
        generators=[*network.generators.reset_index().to_dict("records"), *added],
        loads=loads.drop(rows["load"]),
        dispatchable_loads=ranges.drop(rows.index),
        notes=(*network.notes, *notes),
    )


def _as_generator(load: Any, index: int) -> dict[str, Any]:
    row = {"generator": index, "bus": load.bus, "name": load.name, "kind": "load"}
    row |= {"regulates": False, "p_mw": -load.p_mw, "q_mvar": -load.q_mvar}
    row |= {"p_min_mw": -load.p_max_mw, "p_max_mw": -load.p_min_mw}
    for column in ("cost", "reactive_cost"):
        row[column] = (curve := getattr(load, column)) and curve.mirrored()
    if np.isnan(load.q_min_mvar):
        return row | {"mvar_per_mw": load.q_mvar / load.p_mw if load.p_mw else 0.0}
    return row | {"q_min_mvar": -load.q_max_mvar, "q_max_mvar": -load.q_min_mvar}
