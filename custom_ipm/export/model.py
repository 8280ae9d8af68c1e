"""A Pyomo model as an NLP."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from custom_ipm.collector import collector_paused
from custom_ipm.export import refusals
from custom_ipm.export.tape import Tape
from custom_ipm.export.walk import NotSmoothError, walk
from custom_ipm.nlp import Indices, Vector


class PyomoNLP:
    """The active objective and constraints of a smooth Pyomo model, as they are now.

    `variables` and `rows` are the Pyomo objects behind x and c(x), in declaration order. Fixed
    and unused variables are not in x. A maximised objective is negated, and `sense` is then -1.
    """

    @collector_paused()
    def __init__(self, model: Any) -> None:
        refusals.check_components(model)
        objective = refusals.sole_objective(model)
        self.sense = -1.0 if objective.sense == pyo.maximize else 1.0
        self.rows = list(model.component_data_objects(pyo.Constraint, active=True))
        bounded = [row.to_bounded_expression() for row in self.rows]
        expressions = [objective.expr, *(body for _, body, _ in bounded)]
        try:
            graph = walk(expressions)
        except NotSmoothError as error:
            raise refusals.not_smooth(error.node, [objective, *self.rows], expressions) from None

        used = graph.variables
        free = _free_in_declaration_order(model, used.nodes)
        self.variables = [used.nodes[i] for i in free]
        refusals.check_continuous(self.variables)

        self._tape = Tape(graph, len(expressions), used.symbols[free])
        data = [*zip(graph.parameters.symbols, graph.parameters.nodes, strict=True)]
        data += [(s, v) for s, v in zip(used.symbols, used.nodes, strict=True) if v.fixed]
        for symbol, node in data:
            self._tape.values[symbol] = refusals.value_of(node)

        self.x0 = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        bounds = [variable.bounds for variable in self.variables]
        self.x_lower = _bounds([lower for lower, _ in bounds], -np.inf)
        self.x_upper = _bounds([upper for _, upper in bounds], np.inf)
        self.c_lower = _bounds([lower for lower, _, _ in bounded], -np.inf)
        self.c_upper = _bounds([upper for _, _, upper in bounded], np.inf)

        self._gradient_size = self._tape.jacobian_pattern.count[0]
        self._x: Vector | None = None
        self._first_derivatives: Vector | None = None

    def objective(self, x: Vector) -> float:
        return self.sense * float(self._values_at(x)[0])

    def constraints(self, x: Vector) -> Vector:
        return self._values_at(x)[1:].copy()

    def gradient(self, x: Vector) -> Vector:
        gradient = np.zeros(len(x))
        columns = self._tape.jacobian_pattern.columns[: self._gradient_size]
        gradient[columns] = self.sense * self._derivatives_at(x)[: self._gradient_size]
        return gradient

    def jacobian(self, x: Vector) -> Vector:
        return self._derivatives_at(x)[self._gradient_size :]

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        pattern = self._tape.jacobian_pattern
        return pattern.rows[self._gradient_size :] - 1, pattern.columns[self._gradient_size :]

    @np.errstate(all="ignore")
    def hessian(self, x: Vector, multipliers: Vector, objective_factor: float) -> Vector:
        self._derivatives_at(x)
        return self._tape.hessian(np.append(self.sense * objective_factor, multipliers))

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._tape.hessian_pattern.rows, self._tape.hessian_pattern.columns

    # Outside a function's domain the answer is NaN, which tells a solver to step back.
    @np.errstate(all="ignore")
    def _values_at(self, x: Vector) -> Vector:
        if self._x is None or not np.array_equal(x, self._x):
            self._x = self._first_derivatives = None
            self._values = self._tape.evaluate(x)
            self._x = np.array(x, dtype=float)
        return self._values

    @np.errstate(all="ignore")
    def _derivatives_at(self, x: Vector) -> Vector:
        self._values_at(x)
        if self._first_derivatives is None:
            self._first_derivatives = self._tape.jacobian()
            self._first_derivatives.flags.writeable = False  # callers get views of it
        return self._first_derivatives


def _free_in_declaration_order(model: Any, variables: list[Any]) -> list[int]:
    declared = {id(v): i for i, v in enumerate(model.component_data_objects(pyo.Var))}
    free = [i for i, variable in enumerate(variables) if not variable.fixed]
    return sorted(free, key=lambda i: declared.get(id(variables[i]), len(declared)))


def _bounds(bounds: list[Any], absent: float) -> Vector:
    values = (
        bound if type(bound) is float else absent if bound is None else refusals.value_of(bound)
        for bound in bounds
    )
    return np.fromiter(values, float, len(bounds))
