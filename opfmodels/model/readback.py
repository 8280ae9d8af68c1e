"""From a model's variables, parameters and bounds back to the network's terms."""

import copy
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from custom_ipm import PyomoNLP, Solution
from opfmodels.grid import Floats, Grid
from opfmodels.model.components import spread, values
from opfmodels.model.limits import PlainLimit, limits_of
from opfmodels.model.model import Memory, Model
from opfmodels.model.states import Block
from opfmodels.results.verification import RANGED, one_per_unit
from parsers import Network


def variables_of(model: Block) -> Callable[[], dict[str, Any]]:
    """Their present values, to be labelled when they are wanted."""
    return _labelled((each, values(each)) for each in model.component_objects(pyo.Var))


class Reading:
    """The limits and multipliers of a model's base case, from its NLP."""

    def __init__(self, model: Model, nlp: PyomoNLP) -> None:
        self._model, self._nlp = model, nlp
        self._limits = list(limits_of(model.base, model.formulation))
        self._lower = np.concatenate([nlp.c_lower, nlp.x_lower, [-np.inf]])  # the last for -1
        self._upper = np.concatenate([nlp.c_upper, nlp.x_upper, [np.inf]])

    def grid(self, loads: pd.DataFrame) -> Grid:
        """The grid with the limits that the model has now. Its user may have changed them."""
        memory, bounds = self._model.memory, [self._bounds(limit, True) for limit in self._limits]
        read = np.concatenate([side for sides in bounds for side in sides])
        if memory.nlp is not self._nlp:
            memory = Memory()
        if memory.grid is None or not np.array_equal(read, memory.bounds):
            memory.grid, memory.bounds = Grid(self.enforced(), self._model.grid.scale), read
        return memory.grid.with_loads(loads)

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

    def duals(self, solution: Solution) -> Callable[[], dict[str, Any]]:
        """d(objective)/d(right-hand side), in every state. NaN for an inactive row."""
        duals = np.append(-self._nlp.sense * solution.row_multipliers + 0.0, np.nan)
        rows = self._model.pyomo.component_objects(pyo.Constraint, active=True)
        return _labelled((each, duals[self._nlp.positions(each)]) for each in rows)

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


def _labelled(found: Iterable[tuple[Any, Floats]]) -> Callable[[], dict[str, Any]]:
    return partial(_by_name, [(each.name, list(each), numbers) for each, numbers in found])


def _by_name(found: list[tuple[str, list[Any], Floats]]) -> dict[str, Any]:
    """A number for a scalar component, and a Series for an indexed one."""
    return {
        name: pd.Series(numbers, pd.Index(keys), name=name)
        if keys != [None]
        else (None if np.isnan(numbers[0]) else float(numbers[0]))
        for name, keys, numbers in found
    }


def with_model_loads(network: Network, model: Model) -> Network:
    """The network with the loads of `model.pd` and `model.qd`."""
    if not model.base.mutable:
        return network
    buses, changed = model.grid.buses, copy.copy(network)
    wanted = {"p_mw": values(model.pyomo.pd), "q_mvar": values(model.pyomo.qd)}
    at, added = model.grid.positions(network.loads["bus"].to_numpy()), {}
    changed.loads = network.loads.copy()
    for (column, present), built in zip(wanted.items(), (buses.pd, buses.qd), strict=True):
        factor = np.divide(present, built, out=np.ones(len(buses)), where=built != 0)
        if (factor != 1).any():
            changed.loads[column] = network.loads[column].to_numpy() * np.append(factor, 1.0)[at]
        added[column] = network.base_mva * present * (built == 0)
    for position in np.flatnonzero(np.any(list(added.values()), axis=0)):
        new = {column: amounts[position] for column, amounts in added.items()}
        changed = changed.add("loads", bus=buses.id[position], **new)
    return changed
