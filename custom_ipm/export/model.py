"""A Pyomo model as an NLP."""

from collections.abc import Iterable
from functools import cached_property
from itertools import chain, count
from operator import attrgetter, is_
from typing import Any

import numpy as np
import pyomo.core as pyo

from custom_ipm.collector import collector_paused
from custom_ipm.export import components, refusals
from custom_ipm.export.errors import UnsupportedModelError
from custom_ipm.export.fixed import FixedValues
from custom_ipm.export.tape import Tape
from custom_ipm.export.walk import NotSmoothError, arguments, walk
from custom_ipm.nlp import Indices, Vector


class PyomoNLP:
    """The active objective and constraints of a smooth Pyomo model or block, as they are now.

    `variables` and `rows` are the Pyomo objects behind x and c(x), in declaration order. Fixed
    and unused variables are not in x. A maximised objective is negated, and `sense` is then -1.
    `constant_rows` holds the value of each row that no variable moves, and NaN for the others.
    With `feasibility`, a model that has no objective is taken to minimise 0.
    """

    @collector_paused()
    @refusals.cycles_refused()
    def __init__(self, model: Any, *, feasibility: bool = False) -> None:
        self._model, self._feasibility = model, feasibility
        objective, self.rows, relations = self._statement()
        self.sense = -1.0 if objective is not None and objective.sense == pyo.maximize else 1.0
        self._outputs = components.Outputs.of(objective, self.rows, relations)
        try:
            graph = walk(self._outputs.added, self._outputs.subtracted)
        except NotSmoothError as error:
            raise refusals.not_smooth(error.node, self._outputs) from None

        self._used, self._named = graph.variables.nodes, graph.named
        self._conditions = graph.conditions
        refusals.check_discretised([*self._used, *self._named])
        free = _free_in_declaration_order(model, self._used)
        self.variables = [self._used[i] for i in free]
        refusals.check_continuous(self.variables)
        self._tape = Tape(graph, len(self.rows) + 1, graph.variables.symbols[free])
        self._gradient_size = self._tape.jacobian_pattern.count[0]

        fixed = np.delete(np.arange(len(self._used)), free)
        self.fixed_variables = [self._used[i] for i in fixed]
        self._data = [*graph.parameters.nodes, *self.fixed_variables]
        self._data_symbols = np.append(graph.parameters.symbols, graph.variables.symbols[fixed])
        self._structure = self._present_structure(
            objective, self.rows, relations, graph.definitions
        )
        self._positions: dict[int, tuple[Any, Indices]] = {}
        self._side_values: FixedValues | None = None
        self._read_numbers(FixedValues())

    def refresh(self) -> bool:
        """Take up new parameters, bounds and starting values.

        Returns False, and changes nothing, if the model's structure is no longer this NLP's.
        """
        structure = self._present_structure(*self._statement(), arguments(self._named))
        if len(structure) != len(self._structure) or not all(map(is_, structure, self._structure)):
            return False
        fixed = FixedValues()
        for condition, held in self._conditions:
            if not fixed.is_fixed(condition) or bool(fixed.value(condition)) != held:
                return False
        if not all(map(fixed.is_fixed, self._functions_of_fixed_variables)):
            return False
        refusals.check_continuous(self.variables)
        self._read_numbers(fixed)
        return True

    def positions(self, component: Any) -> Indices:
        """Where a component's members are among the rows and then the variables; -1 if absent."""
        _, found = self._positions.get(id(component), (None, None))
        if found is None or len(found) != len(component):
            found = np.array(
                [self._position_of.get(id(m), -1) for m in component.values()], np.intp
            )
            self._positions[id(component)] = component, found
        return found

    @cached_property
    def _position_of(self) -> dict[int, int]:
        return dict(zip(map(id, chain(self.rows, self.variables)), count(), strict=False))

    @cached_property
    def _functions_of_fixed_variables(self) -> list[Any]:
        return [n for n in self._data if n.is_expression_type() and n.is_potentially_variable()]

    def _statement(self) -> tuple[Any, list[Any], list[Any]]:
        """The objective, if there is one, the rows, and each row's relation."""
        refusals.check_components(self._model)
        objective = refusals.sole_objective(self._model, required=not self._feasibility)
        rows = components.members(self._model, pyo.Constraint)
        return objective, rows, components.relations(self._model, rows)

    def _present_structure(
        self, objective: Any, rows: list[Any], relations: list[Any], definitions: Iterable[Any]
    ) -> list[Any]:
        """Expressions are immutable, so the same objects mean the same functions."""
        return [
            *(() if objective is None else (objective, objective.sense, objective.expr)),
            *rows,
            *relations,
            *definitions,
            *map(attrgetter("fixed"), self._used),
        ]

    def _read_numbers(self, fixed: FixedValues) -> None:
        try:
            data, sides = fixed.numbers(self._data), self._row_bounds()
        except UnsupportedModelError:
            refusals.check_fixed_values(self._outputs)
            raise
        bounds = _bounds(self.variables)
        self.c_lower, self.c_upper = (side.copy() for side in sides)
        self.x_lower = fixed.numbers([lower for lower, _ in bounds], -np.inf)
        self.x_upper = fixed.numbers([upper for _, upper in bounds], np.inf)
        self.x0 = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        self._x: Vector | None = None
        self._first_derivatives: Vector | None = None
        self._tape.values[self._data_symbols] = data
        self.constant_rows = self._tape.fold_constants()[1:]
        if self._tape.needs_undefined_constant:
            refusals.check_fixed_values(self._outputs)

    def _row_bounds(self) -> tuple[Vector, Vector]:
        """Evaluating the sides is slow, so it waits until a parameter in one of them changes."""
        if self._side_values is None or not self._side_values.is_current():
            fixed = FixedValues()
            lower = fixed.numbers(self._outputs.lower[1:], -np.inf)
            upper = fixed.numbers(self._outputs.upper[1:], np.inf)
            refusals.check_sides(self.rows, lower, upper)
            self._side_values, self._evaluated_sides = fixed, (lower, upper)
        return self._evaluated_sides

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
    declared = {id(v): i for i, v in enumerate(components.members(model, pyo.Var, active=None))}
    free = [i for i, variable in enumerate(variables) if not variable.fixed]
    return sorted(free, key=lambda i: declared.get(id(variables[i]), len(declared)))


def _bounds(variables: list[Any]) -> list[tuple[Any, Any]]:
    bounds = []
    for variable in variables:
        try:
            bounds.append(variable.bounds)
        except (ArithmeticError, TypeError, ValueError):
            raise UnsupportedModelError(
                f"A bound of '{variable.name}' has no numeric value. Give it one."
            ) from None
    return bounds
