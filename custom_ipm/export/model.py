"""A Pyomo model as an NLP."""

from functools import cached_property
from itertools import chain, count
from operator import attrgetter, is_, methodcaller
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
        self._model, objective = model, refusals.sole_objective(model)
        self.sense = -1.0 if objective.sense == pyo.maximize else 1.0
        self.rows = list(model.component_data_objects(pyo.Constraint, active=True))
        sides = [row.to_bounded_expression() for row in self.rows]
        self._row_bounds = _RowBounds(sides)
        expressions = [objective.expr, *(body for _, body, _ in sides)]
        try:
            graph = walk(expressions)
        except NotSmoothError as error:
            raise refusals.not_smooth(error.node, [objective, *self.rows], expressions) from None

        self._used, self._named = graph.variables.nodes, graph.named
        free = _free_in_declaration_order(model, self._used)
        self.variables = [self._used[i] for i in free]
        refusals.check_continuous(self.variables)
        self._tape = Tape(graph, len(expressions), graph.variables.symbols[free])
        self._gradient_size = self._tape.jacobian_pattern.count[0]

        fixed = np.delete(np.arange(len(self._used)), free)
        self._data = [*graph.parameters.nodes, *(self._used[i] for i in fixed)]
        self._data_symbols = np.append(graph.parameters.symbols, graph.variables.symbols[fixed])
        self._structure = self._present_structure(objective, self.rows)
        self._positions: dict[int, tuple[Any, Indices]] = {}
        self._read_numbers()

    def refresh(self) -> bool:
        """Take up new parameters, bounds and starting values.

        Returns False, and changes nothing, if the model's structure is no longer this NLP's.
        """
        refusals.check_components(self._model)
        rows = list(self._model.component_data_objects(pyo.Constraint, active=True))
        structure = self._present_structure(refusals.sole_objective(self._model), rows)
        if len(structure) != len(self._structure) or not all(map(is_, structure, self._structure)):
            return False
        refusals.check_continuous(self.variables)
        self._read_numbers()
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

    def _present_structure(self, objective: Any, rows: list[Any]) -> list[Any]:
        """Expressions are immutable, so the same objects mean the same functions."""
        return [
            *(objective, objective.sense, objective.expr, *rows),
            *map(attrgetter("expr"), rows),
            *map(methodcaller("arg", 0), self._named),
            *map(attrgetter("fixed"), self._used),
        ]

    def _read_numbers(self) -> None:
        self._tape.values[self._data_symbols] = _numbers(self._data, np.nan)
        self.x0 = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        bounds = [variable.bounds for variable in self.variables]
        self.x_lower = _numbers([lower for lower, _ in bounds], -np.inf)
        self.x_upper = _numbers([upper for _, upper in bounds], np.inf)
        self.c_lower, self.c_upper = self._row_bounds.present()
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


class _RowBounds:
    """Evaluating the sides is slow, so it waits until a parameter in one of them changes."""

    def __init__(self, sides: list[Any]) -> None:
        self._sides = [lower for lower, _, _ in sides], [upper for _, _, upper in sides]
        self._seen: list[float] | None = None
        self._reads = 0

    def present(self) -> tuple[Vector, Vector]:
        self._reads += 1
        now = [leaf() for leaf in self._leaves] if self._reads > 1 else None
        if now is None or now != self._seen:
            self._values = _numbers(self._sides[0], -np.inf), _numbers(self._sides[1], np.inf)
            self._seen = now
        return self._values[0].copy(), self._values[1].copy()

    @cached_property
    def _leaves(self) -> list[Any]:
        pending, leaves = [*self._sides[0], *self._sides[1]], {}
        while pending:
            node = pending.pop()
            if hasattr(node, "args") and not node.is_named_expression_type():
                pending += node.args
            elif callable(node):
                leaves[id(node)] = node
        return list(leaves.values())


def _free_in_declaration_order(model: Any, variables: list[Any]) -> list[int]:
    declared = {id(v): i for i, v in enumerate(model.component_data_objects(pyo.Var))}
    free = [i for i, variable in enumerate(variables) if not variable.fixed]
    return sorted(free, key=lambda i: declared.get(id(variables[i]), len(declared)))


def _numbers(nodes: list[Any], absent: float) -> Vector:
    values = (
        node if type(node) is float else absent if node is None else refusals.value_of(node)
        for node in nodes
    )
    return np.fromiter(values, float, len(nodes))
