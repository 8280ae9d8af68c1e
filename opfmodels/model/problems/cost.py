"""Minimum generation cost."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyomo.core as pyo

from opfmodels.grid import Grid
from opfmodels.model.problems.base import PricedByPower
from opfmodels.model.states import Block, Expression
from parsers import InputError, Piecewise, Polynomial
from parsers.errors import listing
from parsers.naming import labels


@dataclass(frozen=True, kw_only=True)
class MinCost(PricedByPower):
    """The least cost per hour, with polynomial or convex piecewise-linear curves."""

    name = "cost"
    unit = "per hour"
    prices_power = convex = True

    def objective(self, model: Block) -> Expression:
        _check_curves(model.grid)
        base, curves = model.grid.base_mva, {}
        for k, unit in model.grid.generators.rows.items():
            curves[k, "p"] = unit.cost, base * model.pg[k]
            if model.formulation.physics != "dc":
                curves[k, "q"] = unit.reactive_cost, base * model.qg[k]
        polynomials = (
            coefficient * output**power
            for curve, output in curves.values()
            if isinstance(curve, Polynomial)
            for power, coefficient in enumerate(curve.coefficients)
            if coefficient
        )
        piecewise = {key: pair for key, pair in curves.items() if isinstance(pair[0], Piecewise)}
        return pyo.quicksum([*polynomials, *self._epigraphs(model, piecewise)])

    def worth_of_power(self, grid: Grid) -> float:
        return grid.base_mva * grid.usual_marginal_cost

    def _epigraphs(
        self, model: Block, curves: dict[tuple[int, str], tuple[Piecewise, Expression]]
    ) -> Iterator[Expression]:
        """A convex curve is the least value that lies above all its segments."""
        if not curves:
            return
        worth = self.worth_of_power(model.grid)  # keeps these variables about as large as pg
        start = {key: curve(output()) / worth for key, (curve, output) in curves.items()}
        model.curve_cost = pyo.Var(list(curves), initialize=start)
        model.above_segment = pyo.ConstraintList()
        for key, (curve, output) in curves.items():
            for slope, intercept in curve.segments:
                model.above_segment.add(
                    model.curve_cost[key] >= (slope * output + intercept) / worth
                )
            yield worth * model.curve_cost[key]


def _check_curves(grid: Grid) -> None:
    units = grid.generators.rows.values()
    if missing := [unit.id for unit in units if unit.unit and unit.cost is None]:
        names = listing(labels(grid.network, "generators", missing))
        raise InputError(
            f"The cost problem needs a cost for generator {names}. Give costs in a study file "
            "([[edit.generators]]), in net.generators['cost'], or in a MATPOWER file's gencost."
        )
    for unit in units:
        for curve in (unit.cost, unit.reactive_cost):
            if isinstance(curve, Piecewise) and not curve.is_convex:
                [name] = labels(grid.network, "generators", [unit.id])
                raise InputError(
                    f"The cost curve of generator {name} is not convex: its slopes must not fall. "
                    "Correct its points, or use a polynomial."
                )
