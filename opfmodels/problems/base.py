"""The outline that all problems share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import ClassVar

import numpy as np
import pyomo.core as pyo

from opfmodels.formulations.base import Formulation
from opfmodels.formulations.components import Expression, Model
from opfmodels.grid import Flags, Grid
from parsers import InputError
from parsers.errors import listing


class Problem(ABC):
    """Subclass it and write `objective`. Override `constrain` to change the constraints."""

    name: ClassVar[str] = "custom"
    sense: ClassVar[int] = pyo.minimize
    redispatch: ClassVar[bool] = True  # whether active power moves, unless the user says
    needs_ac: ClassVar[bool] = False  # whether it is about losses or voltages
    convex: ClassVar[bool] = False  # whether it stays convex in the `soc` formulation
    prices_power: ClassVar[bool] = False  # whether all generation counts, not only what is lost

    def declare(self, model: Model, formulation: Formulation) -> None:
        self.constrain(model, formulation)
        model.objective = pyo.Objective(expr=self.objective(model), sense=self.sense)

    def constrain(self, model: Model, formulation: Formulation) -> None:
        formulation.voltages(model)
        formulation.controls(model)
        formulation.generation(model)
        formulation.demand(model, self.load_factors(model), self.extra_loads(model))
        formulation.voltage_products(model)
        formulation.branch_flows(model)
        formulation.power_balance(model)
        formulation.flow_limits(model)
        formulation.angle_limits(model)

    @abstractmethod
    def objective(self, model: Model) -> Expression:
        """In the unit that is reported."""

    @property
    def unit(self) -> str:
        return ""

    def load_factors(self, model: Model) -> Mapping[int, Expression]:
        """What multiplies the demand of each bus, where that is not 1."""
        return {}

    def extra_loads(self, model: Model) -> Mapping[int, Expression]:
        """Active power, in per unit, that is drawn at a bus on top of its demand."""
        return {}

    def worth_of_power(self, grid: Grid) -> float:
        """Roughly how much one per-unit of power changes the objective. Solvers scale by it."""
        return 1 / grid.scale.power

    def natural_power(self, grid: Grid) -> float:
        """The natural unit, in per unit, of the part of the network that the objective is about."""
        return grid.scale.power

    def small_objective(self, grid: Grid) -> float:
        """The objective's accuracy is relative to its value, or to this if that is smaller."""
        return 1.0


class PricedByPower(Problem):
    """Its objective grows with the size of the network's powers."""

    def small_objective(self, grid: Grid) -> float:
        return 0.01 * self.worth_of_power(grid) * self.natural_power(grid)


class Minimise(Problem):
    """A problem from a function that gives a model's objective."""

    def __init__(self, objective: Callable[[Model], Expression]) -> None:
        self._objective = objective

    def objective(self, model: Model) -> Expression:
        return self._objective(model)


def in_areas(grid: Grid, areas: Iterable[int]) -> Flags:
    """Which buses lie in the given areas."""
    areas = list(areas)
    for area in areas:
        if area not in grid.buses.area:
            known = listing(np.unique(grid.buses.area).tolist(), most=20)
            raise InputError(f"No energised bus is in area {area}. The areas are {known}.")
    return np.isin(grid.buses.area, areas)


def among(grid: Grid, buses: Iterable[int]) -> Flags:
    """Which buses are the given ones."""
    buses = list(buses)
    for bus in buses:
        if bus not in grid.buses.rows:
            state = "is not energised" if bus in grid.network.buses.index else "does not exist"
            raise InputError(f"Bus {bus} {state}.")
    return np.isin(grid.buses.id, buses)
