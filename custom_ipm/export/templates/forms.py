"""Templates → the forms and atoms of a `Graph`, each node once for all its rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from pyomo.core import expr as pyomo_expr

from custom_ipm.export.operations import FUNCTIONS, POWER, PRODUCT, QUOTIENT, SQUARE, Operation
from custom_ipm.export.templates.components import TemplateExpression
from custom_ipm.export.templates.elementwise import Indexing, Nodes, array_of, is_leaf
from custom_ipm.export.templates.language import Column, Keys, Sum, places
from custom_ipm.linalg.sparse import Pattern, distinct
from custom_ipm.nlp import Indices, Vector


@dataclass(frozen=True)
class Affine:
    """Row r is the sum of weights × symbols over the entries whose `rows` is r."""

    rows: Indices
    symbols: Indices
    weights: Vector

    @classmethod
    def of_symbols(cls, symbols: Indices) -> Affine:
        return cls(np.arange(len(symbols)), symbols, np.ones(len(symbols)))

    @classmethod
    def of(cls, value: Affine | Vector) -> Affine:
        if isinstance(value, Affine):
            return value
        rows = np.flatnonzero(value)
        return cls(rows, np.zeros_like(rows), value[rows])

    @classmethod
    def total(cls, parts: list[Affine]) -> Affine:
        columns = (vars(part).values() for part in (cls.of(np.empty(0)), *parts))
        return cls(*map(np.concatenate, zip(*columns, strict=True)))

    def times(self, factors: Vector) -> Affine:
        return Affine(self.rows, self.symbols, self.weights * factors[self.rows])

    def placed(self, rows: Indices) -> Affine:
        return Affine(rows[self.rows], self.symbols, self.weights)


class GraphBuilder(Protocol):
    def symbols_of(self, members: Nodes) -> Indices:
        """For ordinary variables, parameters and named expressions."""

    def atoms_of(self, operation: Operation, operands: list[Affine], size: int) -> Indices: ...


class TemplateReader:
    def __init__(self, graph: GraphBuilder) -> None:
        self._graph = graph
        self.expressions: dict[int, TemplateExpression] = {}  # those that were read, by id
        self._read: dict[int, tuple[Pattern, Vector]] = {}
        self._members: dict[Any, tuple[Keys, Indices]] = {}
        self._atoms: dict[Any, Indices] = {}

    def affine(self, node: Any, rows: Indices) -> Affine:
        return Affine.of(self._value(node, rows))

    def _value(self, node: Any, rows: Indices) -> Affine | Vector:
        """Numbers, if it is constant."""
        if type(node) in pyomo_expr.native_types:
            return np.full(len(rows), node, dtype=float)
        if is_leaf(node):
            return Affine.of_symbols(self._graph.symbols_of(array_of([node])).repeat(len(rows)))
        if isinstance(node, Column):
            return node.values[rows].astype(float)
        if isinstance(node, Sum):
            owned = node.owned_by(rows)
            return Affine.total([self.affine(term, at).placed(to) for term, at, to in owned])
        if isinstance(node, pyomo_expr.GetItemExpression):
            return self._picked(Indexing(node), rows)
        return self._applied(node, [self._value(operand, rows) for operand in node.args], len(rows))

    @np.errstate(all="ignore")
    def _applied(self, node: Any, operands: list[Any], size: int) -> Affine | Vector:
        first, last = operands[0], operands[-1]
        varies = [isinstance(operand, Affine) for operand in operands]
        if isinstance(node, pyomo_expr.UnaryFunctionExpression):
            function = FUNCTIONS[node.getname()]
            return self._atom(function, operands, size) if varies[0] else function.value(first)
        if not any(varies):
            return node._apply_operation(operands)
        if isinstance(node, pyomo_expr.SumExpression):
            return Affine.total([*map(Affine.of, operands)])
        if isinstance(node, pyomo_expr.NegationExpression):
            return first.times(np.full(size, -1.0))
        if isinstance(node, pyomo_expr.ProductExpression):
            if all(varies):
                return self._atom(PRODUCT, operands, size)
            return first.times(last) if varies[0] else last.times(first)
        if isinstance(node, pyomo_expr.DivisionExpression):
            return self._atom(QUOTIENT, operands, size) if varies[1] else first.times(1 / last)
        assert isinstance(node, pyomo_expr.PowExpression), node
        if not varies[1] and (last == 2).all():
            return self._atom(SQUARE, [first], size)
        return self._atom(POWER, operands, size)

    def _atom(self, operation: Operation, operands: list[Any], size: int) -> Affine:
        """Rules that compute the same thing, such as vm·vm in both `wr` and `wi`, share it."""
        operands = [*map(Affine.of, operands)]
        key = (
            operation,
            size,
            *(part.tobytes() for each in operands for part in vars(each).values()),
        )
        if key not in self._atoms:
            self._atoms[key] = self._graph.atoms_of(operation, operands, size)
        return Affine.of_symbols(self._atoms[key])

    def _picked(self, indexing: Indexing, rows: Indices) -> Affine:
        component, keys = indexing.component, indexing.keys[rows]
        if not isinstance(component, TemplateExpression):
            return Affine.of_symbols(self._symbols(indexing, keys))
        pattern, weights = self._whole(component)
        owners, entries = pattern.entries(places(keys, component.ids))
        return Affine(owners, pattern.columns[entries], weights[entries])

    def _symbols(self, indexing: Indexing, keys: Keys) -> Indices:
        known, symbols = self._members.get(indexing.identity, (keys[:0], keys[:0]))
        at = places(keys, known)
        if len(new := distinct(keys[at < 0])):
            known = np.append(known, new)
            symbols = np.append(symbols, self._graph.symbols_of(indexing.members(new)))
            self._members[indexing.identity], at = (known, symbols), places(keys, known)
        return symbols[at]

    def _whole(self, component: TemplateExpression) -> tuple[Pattern, Vector]:
        if id(component) not in self._read:
            edited = component.edited()
            parts = [
                self.affine(each, rows).placed(at) for each, rows, at in component.kept(edited)
            ]
            if edited:
                own = Affine.of_symbols(self._graph.symbols_of(array_of(edited.values())))
                parts.append(own.placed(places(np.array(list(edited)), component.ids)))
            whole = Affine.total(parts)
            order = whole.rows.argsort(kind="stable")
            shape = len(component.ids), 0
            pattern = Pattern.of_sorted(whole.rows[order], whole.symbols[order], shape)
            self._read[id(component)] = pattern, whole.weights[order]
            self.expressions[id(component)] = component
        return self._read[id(component)]
