"""From a model's variables, parameters and bounds back to the network's terms."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from custom_ipm import PyomoNLP, Solution
from opfmodels.grid import Floats, Grid
from opfmodels.model.components import Model, spread, values
from opfmodels.model.formulations.base import Limit
from opfmodels.results.verification import RANGED, one_per_unit
from parsers import Network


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


def variables_of(model: Model) -> dict[str, Any]:
    """A number for each scalar variable, and a Series for each indexed one."""
    return {
        variable.name: pd.Series(variable.extract_values(), dtype=float, name=variable.name)
        if variable.is_indexed()
        else variable.value
        for variable in model.component_objects(pyo.Var)
    }


class Reading:
    """The limits and multipliers of a model's components, from its NLP."""

    def __init__(self, nlp: PyomoNLP) -> None:
        self._nlp = nlp
        self._lower, self._upper = (
            np.append(nlp.c_lower, nlp.x_lower),
            np.append(nlp.c_upper, nlp.x_upper),
        )

    def grid(self, model: Model, loads: pd.DataFrame) -> Grid:
        """The grid with the limits that the model has now. Its user may have changed them."""
        network = self.enforced(model)
        network.loads = loads
        return Grid(network, model.grid.scale)

    def enforced(self, model: Model, *, pinning: bool = True) -> Network:
        """With `pinning`, the value of a fixed variable takes the place of its bounds."""
        network = copy.copy(model.grid.network)
        for table in ("buses", "generators", "branches", "shunts"):
            setattr(network, table, getattr(network, table).copy(deep=False))
        ratings = []
        for limit in model.formulation.limits(model):
            ids, (lower, upper) = list(limit.component), self._bounds(model, limit, pinning)
            if limit.kind == "flow":
                ratings.append(pd.Series(network.base_mva * upper, ids))
            elif ids:
                table, unit, _, low, high = RANGED[limit.kind]
                scale = one_per_unit(unit, network.base_mva)
                frame = getattr(network, table)
                at = frame.index.get_indexer(np.array(ids))
                for column, bounds in ((low, lower), (high, upper)):
                    limits = frame[column].to_numpy(copy=True)
                    limits[at] = scale * bounds
                    frame[column] = limits
        if ratings:
            loosest = pd.concat(ratings, axis=1).fillna(np.inf).max(axis=1)
            network.branches["rating_mva"] = loosest.reindex(
                network.branches.index, fill_value=np.inf
            )
        return network

    def multipliers(self, model: Model, solution: Solution) -> dict[str, Floats]:
        """By kind of limit, d(objective)/d(limit) in per unit, over the grid's elements."""
        grid, found = model.grid, dict[str, Floats]()
        stacked = -self._nlp.sense * np.concatenate(
            [solution.row_multipliers, solution.bound_multipliers, [0]]
        )
        for limit in model.formulation.limits(model):
            slopes = stacked[self._nlp.positions(limit.component)]
            at_upper = self._nlp.sense * slopes < 0
            if limit.kind == "flow":
                ratings = np.nan_to_num(self._bounds(model, limit)[1], posinf=0)
                slopes = np.where(at_upper, slopes, -slopes) * (
                    2 * ratings / _built(model, limit) if limit.squared else 1
                )
                found["flow"] = found.get("flow", 0) + spread(
                    grid.branches, limit.component, slopes, 0.0
                )
                continue
            elements = getattr(grid, RANGED[limit.kind][0])
            for side, chosen in (("min", ~at_upper), ("max", at_upper)):
                found[f"{limit.kind}_{side}"] = spread(
                    elements, limit.component, slopes * chosen, 0.0
                )
        for kind in ("p_balance", "q_balance"):  # one more unit of load lowers the row's bound
            if (rows := model.component(kind)) is not None:
                found[kind] = spread(grid.buses, rows, -stacked[self._nlp.positions(rows)], 0.0)
        return found

    def _bounds(self, model: Model, limit: Limit, pinning: bool = True) -> tuple[Floats, Floats]:
        positions = self._nlp.positions(limit.component)
        lower, upper = (
            np.append(self._lower, -np.inf)[positions],
            np.append(self._upper, np.inf)[positions],
        )
        if limit.component.ctype is pyo.Var:  # one that is fixed, or unused, stays where it is
            absent = np.flatnonzero(positions < 0)
            members = list(limit.component.values()) if len(absent) else []
            for i, variable in ((i, members[i]) for i in absent):
                low, high = (variable.value,) * 2 if pinning else variable.bounds
                lower[i], upper[i] = (
                    -np.inf if low is None else low,
                    np.inf if high is None else high,
                )
        if limit.squared:
            upper = np.sqrt(
                np.maximum(upper, 1e-18 * model.grid.scale.power) * _built(model, limit)
            )
        return lower, upper


def _built(model: Model, limit: Limit) -> Floats:
    branches = model.grid.branches
    return branches.rating[
        pd.Index(branches.id).get_indexer(np.fromiter(limit.component, np.int64))
    ]


def with_model_loads(network: Network, model: Model) -> Network:
    """The network with the loads of `model.pd` and `model.qd`."""
    if not model.editable:
        return network
    buses, changed = model.grid.buses, copy.copy(network)
    loads, added = network.loads.copy(), {}
    for column, built, present in (
        ("p_mw", buses.pd, values(model.pd)),
        ("q_mvar", buses.qd, values(model.qd)),
    ):
        factor = pd.Series(
            np.divide(present, built, out=np.ones(len(buses)), where=built != 0), buses.id
        )
        loads[column] *= factor.reindex(loads["bus"], fill_value=1.0).to_numpy()
        added[column] = network.base_mva * present * (built == 0)
    changed.loads = loads
    for position in np.flatnonzero(np.any(list(added.values()), axis=0)):
        new = {column: amounts[position] for column, amounts in added.items()}
        changed = changed.add("loads", bus=buses.id[position], **new)
    return changed
