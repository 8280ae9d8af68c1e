"""From a model's variables and bounds back to the network's terms."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from opfmodels.formulations.base import Model, values
from opfmodels.grid import Elements, Floats, Grid, State

# Variable, its table, the columns of its bounds, and whether it is a power, an angle or a ratio.
_BOUNDED = (
    ("vm", "buses", "vm_min_pu", "vm_max_pu", "ratio"),
    ("pg", "generators", "p_min_mw", "p_max_mw", "power"),
    ("qg", "generators", "q_min_mvar", "q_max_mvar", "power"),
    ("tap", "branches", "tap_min", "tap_max", "ratio"),
    ("shift", "branches", "shift_min_deg", "shift_max_deg", "angle"),
    ("bs", "shunts", "b_min_mvar", "b_max_mvar", "power"),
)


@contextmanager
def holding(variables: Sequence[Any], x: Floats) -> Iterator[None]:
    """Give the variables these values for a while."""
    before = [variable.value for variable in variables]
    try:
        _assign(variables, x.tolist())
        yield
    finally:
        _assign(variables, before)


def _assign(variables: Sequence[Any], numbers: Sequence[float | None]) -> None:
    for variable, number in zip(variables, numbers, strict=True):
        variable.set_value(number, skip_validation=True)


def state_of(model: Model) -> State:
    grid = model.grid
    buses, branches, shunts = grid.buses, grid.branches, grid.shunts
    vm, va = model.formulation.phasors(model)
    return State(
        vm=vm,
        va=va,
        pg=values(model.pg),
        qg=values(model.qg),
        tap=_over(branches, model.tap, branches.tap),
        shift=_over(branches, model.shift, branches.shift),
        shunt=_over(shunts, model.bs, shunts.b),
        load_factor=_over(buses, model.load_factor, np.ones(len(buses))),
        extra_load=_over(buses, model.extra_load, np.zeros(len(buses))),
    )


def variables_of(model: Model) -> dict[str, Any]:
    """A number for each scalar variable, and a Series for each indexed one."""
    return {
        variable.name: pd.Series(variable.extract_values(), dtype=float, name=variable.name)
        if variable.is_indexed()
        else variable.value
        for variable in model.component_objects(pyo.Var)
    }


def grid_as_modelled(model: Model) -> Grid:
    """The model's grid with the limits that the model has now, which its user may have changed."""
    network = copy.copy(model.grid.network)
    scales = {"ratio": 1.0, "power": network.base_mva, "angle": 180 / np.pi}
    for name, table, low, high, kind in _BOUNDED:
        variable, frame = getattr(model, name), getattr(network, table).copy()
        if variable.ctype is pyo.Var and len(variable):
            frame.loc[list(variable), [low, high]] = scales[kind] * _bounds(variable.values())
        setattr(network, table, frame)
    branches = network.branches
    branches.loc[list(model.from_limit), "rating_mva"] = network.base_mva * np.array(
        [
            max(
                _rating(model, limit[k]) if k in limit else np.inf
                for limit in (model.from_limit, model.to_limit)
            )
            for k in model.from_limit
        ]
    )
    angles = model.formulation.angle_ranges(model)
    if angles:
        branches.loc[list(angles), ["angle_min_deg", "angle_max_deg"]] = np.degrees(
            list(angles.values())
        )
    return Grid(network)


def _rating(model: Model, limit: Any) -> float:
    if not limit.active or limit.ub is None:
        return np.inf
    built_with = model.grid.branches[limit.index()].rating
    return float(
        limit.ub if model.flow_limit == "mw" else np.sqrt(max(limit.ub, 1e-18) * built_with)
    )


def _bounds(variables: Any) -> Floats:
    pairs = np.array([(v.value, v.value) if v.fixed else v.bounds for v in variables], dtype=float)
    return np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)


def _over(elements: Elements, component: Any, otherwise: Floats) -> Floats:
    """A component's values over all the elements, some of which it may not have."""
    full = otherwise.copy()
    if len(component):
        full[pd.Index(elements.id).get_indexer(pd.Index(list(component)))] = values(component)
    return full
