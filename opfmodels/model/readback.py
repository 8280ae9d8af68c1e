"""From a model's variables, parameters and bounds back to the network's terms."""

import copy
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from custom_ipm import PyomoNLP, Solution
from opfmodels.grid import Floats, Grid
from opfmodels.model.components import spread, values
from opfmodels.model.limits import PlainLimit, limits_of
from opfmodels.model.model import Model
from opfmodels.model.states import Block
from opfmodels.results.verification import RANGED, one_per_unit
from parsers import Network


def variables_of(model: Block) -> dict[str, Any]:
    return {each.name: _by_index(each, values(each)) for each in model.component_objects(pyo.Var)}


class Reading:
    """The limits and multipliers of a model's base case, from its NLP."""

    def __init__(self, model: Model, nlp: PyomoNLP) -> None:
        self._model, self._nlp = model, nlp
        self._limits = list(limits_of(model.base, model.formulation))
        self._lower = np.concatenate([nlp.c_lower, nlp.x_lower, [-np.inf]])  # the last for -1
        self._upper = np.concatenate([nlp.c_upper, nlp.x_upper, [np.inf]])

    def grid(self, loads: pd.DataFrame) -> Grid:
        """The grid with the limits that the model has now. Its user may have changed them."""
        network = self.enforced()
        network.loads = loads
        return Grid(network, self._model.grid.scale)

    def enforced(self, *, pinning: bool = True) -> Network:
        """With `pinning`, the value of a fixed variable takes the place of its bounds."""
        network = copy.copy(self._model.grid.network)
        for table in ("buses", "generators", "branches", "shunts"):
            setattr(network, table, getattr(network, table).copy(deep=False))
        ratings = []
        for limit in self._limits:
            ids = list(limit.component)
            lower, upper = map(limit.quantity, self._bounds(limit, pinning))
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

    def multipliers(self, solution: Solution) -> dict[str, Floats]:
        """By kind of limit, d(objective)/d(limit) in per unit, over the grid's elements."""
        base, grid, found = self._model.base, self._model.grid, dict[str, Floats]()
        stacked = -self._nlp.sense * np.concatenate(
            [solution.row_multipliers, solution.bound_multipliers, [0]]
        )
        for limit in self._limits:
            at = self._nlp.positions(limit.component)
            at_upper = self._nlp.sense * stacked[at] < 0
            slopes = stacked[at] / limit.slope(np.where(at_upper, self._upper[at], self._lower[at]))
            if limit.kind == "flow":
                slopes = np.where(at_upper, slopes, -slopes)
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
            if (rows := base.block.component(kind)) is not None:
                by_bound = spread(grid.buses, rows, stacked[self._nlp.positions(rows)], 0.0)
                found[kind] = -by_bound * base.load_slopes.get(kind, 1)
        return found

    def duals(self, solution: Solution) -> dict[str, Any]:
        """d(objective)/d(right-hand side), in every state. NaN for an inactive row."""
        duals = np.append(-self._nlp.sense * solution.row_multipliers + 0.0, np.nan)
        rows = self._model.pyomo.component_objects(pyo.Constraint, active=True)
        return {
            each.name: _by_index(each, duals[self._nlp.positions(each)])
            for each in rows
            if len(each) or each.is_indexed()
        }

    def _bounds(self, limit: PlainLimit, pinning: bool) -> tuple[Floats, Floats]:
        positions = self._nlp.positions(limit.component)
        lower, upper = self._lower[positions], self._upper[positions]
        if limit.component.ctype is pyo.Var:  # one that is fixed, or unused, stays where it is
            absent = np.flatnonzero(positions < 0)
            members = list(limit.component.values()) if len(absent) else []
            for i, variable in ((i, members[i]) for i in absent):
                low, high = (variable.value,) * 2 if pinning else variable.bounds
                lower[i], upper[i] = (
                    -np.inf if low is None else low,
                    np.inf if high is None else high,
                )
        return lower, upper


def _by_index(component: Any, numbers: Floats) -> Any:
    """A number for a scalar component, and a Series for an indexed one."""
    if not component.is_indexed():
        return None if np.isnan(numbers[0]) else float(numbers[0])
    keys = list(component)
    index = np.array(keys) if set(map(type, keys)) == {int} else pd.Index(keys)
    return pd.Series(numbers, index, name=component.name)


def with_model_loads(network: Network, model: Model) -> Network:
    """The network with the loads of `model.pd` and `model.qd`."""
    if not model.base.mutable:
        return network
    buses, changed = model.grid.buses, copy.copy(network)
    loads, added = network.loads.copy(), {}
    for column, built, present in (
        ("p_mw", buses.pd, values(model.pyomo.pd)),
        ("q_mvar", buses.qd, values(model.pyomo.qd)),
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
