"""Pyomo expressions → `Graph`.

The walk is breadth first, and each rule takes every node of its kind at one depth together. That
leaves the loops to `map` and NumPy, and puts no limit on an expression's depth.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.core import expr as pyomo_expr
from scipy.sparse import coo_array, csr_array, diags_array

from custom_ipm.export.graph import Atoms, Graph, Leaves
from custom_ipm.export.operations import FUNCTIONS, POWER, PRODUCT, QUOTIENT, SQUARE, Operation
from custom_ipm.nlp import Indices, Vector

Nodes = NDArray[np.object_]
Mask = NDArray[np.bool_]


class NotSmoothError(Exception):
    """The walk met a node that has no second derivative."""

    def __init__(self, node: Any) -> None:
        self.node = node


def walk(expressions: Sequence[Any]) -> Graph:
    """The graph whose first forms are the given expressions."""
    walker = _Walker()
    depth = [walker.new_forms(_nodes(expressions))]
    while depth:
        depth = [terms for terms in walker.expand(_Terms.join(depth)) if len(terms.nodes)]
    return walker.graph()


@dataclass(frozen=True)
class _Terms:
    """Work still to do: add weights[i] × nodes[i] to forms[i]."""

    nodes: Nodes
    forms: Indices
    weights: Vector

    @classmethod
    def join(cls, parts: list[_Terms]) -> _Terms:
        return cls(
            np.concatenate([part.nodes for part in parts]),
            np.concatenate([part.forms for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )

    def __getitem__(self, which: Mask | Indices) -> _Terms:
        return _Terms(self.nodes[which], self.forms[which], self.weights[which])

    def operands(self) -> Nodes:
        """The arguments of nodes that all have the same number of them: one row per argument."""
        flat = _nodes(chain.from_iterable(map(attrgetter("args"), self.nodes)))
        return flat.reshape(len(self.nodes), -1).T

    def replaced(self, which: Mask, nodes: Nodes, factors: Vector) -> _Terms:
        return _Terms(nodes[which], self.forms[which], self.weights[which] * factors)


class _Walker:
    def __init__(self) -> None:
        self._form_count = 0
        self._entries: list[tuple[Indices, Indices, Vector]] = []
        self._symbol_of: dict[int, int] = defaultdict(count(1).__next__)  # by id(node)
        self._variables: list[tuple[Indices, Nodes]] = []
        self._parameters: list[tuple[Indices, Nodes]] = []
        self._named: list[tuple[Indices, Indices]] = []
        self._names: list[Any] = []
        self._atoms: dict[Operation, list[tuple[Indices, Indices]]] = defaultdict(list)

    def new_forms(self, nodes: Nodes) -> _Terms:
        forms = self._form_count + np.arange(len(nodes))
        self._form_count += len(nodes)
        return _Terms(nodes, forms, np.ones(len(nodes)))

    def expand(self, terms: _Terms) -> Iterator[_Terms]:
        """Apply each node's rule, and yield the terms one level down."""
        for _, same_type in _group(terms, type):
            yield from self._rule_for(same_type.nodes[0])(same_type) or ()

    def _rule_for(self, node: Any) -> Callable[[_Terms], Iterator[_Terms] | None]:
        if type(node) in pyomo_expr.native_numeric_types:
            return self._number
        if not hasattr(node, "is_potentially_variable"):
            raise NotSmoothError(node)
        if node.is_named_expression_type():
            return self._named_expression
        if not node.is_potentially_variable():
            return self._parameter
        if node.is_variable_type():
            return self._variable
        for kind, rule in (
            (pyomo_expr.SumExpression, self._sum),
            (pyomo_expr.NegationExpression, self._negation),
            (pyomo_expr.ProductExpression, self._product),
            (pyomo_expr.DivisionExpression, self._quotient),
            (pyomo_expr.PowExpression, self._power),
            (pyomo_expr.UnaryFunctionExpression, self._function),
        ):
            if isinstance(node, kind):
                return rule
        raise NotSmoothError(node)

    def _number(self, terms: _Terms) -> None:
        one = np.zeros_like(terms.forms)
        self._entries.append((terms.forms, one, terms.weights * terms.nodes.astype(float)))

    def _variable(self, terms: _Terms) -> None:
        symbols, new = self._intern(terms)
        self._variables.append((symbols, terms.nodes[new]))

    def _parameter(self, terms: _Terms) -> None:
        symbols, new = self._intern(terms)
        self._parameters.append((symbols, terms.nodes[new]))

    def _named_expression(self, terms: _Terms) -> Iterator[_Terms]:
        symbols, new = self._intern(terms)
        bodies = self.new_forms(_nodes(map(methodcaller("arg", 0), terms.nodes[new])))
        self._named.append((symbols, bodies.forms))
        self._names.extend(terms.nodes[new])
        yield bodies

    def _sum(self, terms: _Terms) -> Iterator[_Terms]:
        addends = list(map(attrgetter("args"), terms.nodes))
        lengths = np.fromiter(map(len, addends), np.intp, len(addends))
        nodes = _nodes(chain.from_iterable(addends))
        yield _Terms(nodes, terms.forms.repeat(lengths), terms.weights.repeat(lengths))

    def _negation(self, terms: _Terms) -> Iterator[_Terms]:
        yield _Terms(terms.operands()[0], terms.forms, -terms.weights)

    def _product(self, terms: _Terms) -> Iterator[_Terms]:
        left, right = operands = terms.operands()
        by_left = _are_numbers(left)
        by_right = ~by_left
        by_right[by_right] = _are_numbers(right[by_right])
        yield terms.replaced(by_left, right, left[by_left].astype(float))
        yield terms.replaced(by_right, left, right[by_right].astype(float))
        yield self._apply(PRODUCT, terms, operands, ~(by_left | by_right))

    def _quotient(self, terms: _Terms) -> Iterator[_Terms]:
        numerator, denominator = operands = terms.operands()
        linear = _are_numbers(denominator)
        yield terms.replaced(linear, numerator, 1 / denominator[linear].astype(float))
        yield self._apply(QUOTIENT, terms, operands, ~linear)

    def _power(self, terms: _Terms) -> Iterator[_Terms]:
        _, exponent = operands = terms.operands()
        square = _are_numbers(exponent)
        square[square] = exponent[square] == 2
        yield self._apply(SQUARE, terms, operands[:1], square)
        yield self._apply(POWER, terms, operands, ~square)

    def _function(self, terms: _Terms) -> Iterator[_Terms]:
        for name, calls in _group(terms, methodcaller("getname")):
            if name not in FUNCTIONS:
                raise NotSmoothError(calls.nodes[0])
            every = np.ones(len(calls.nodes), dtype=bool)
            yield self._apply(FUNCTIONS[name], calls, calls.operands(), every)

    def _apply(self, operation: Operation, terms: _Terms, operands: Nodes, which: Mask) -> _Terms:
        """Make atoms of the chosen terms, with a new form for each operand."""
        symbols, new = self._intern(terms[which])
        arguments = self.new_forms(operands[:, which][:, new].ravel())
        self._atoms[operation].append((symbols, arguments.forms.reshape(operation.arity, -1)))
        return arguments

    def _intern(self, terms: _Terms) -> tuple[Indices, Indices]:
        """Add terms as symbols. Returns the symbols never seen before, and a term for each."""
        known = len(self._symbol_of)
        symbols = np.fromiter(map(self._symbol_of.__getitem__, map(id, terms.nodes)), np.intp)
        self._entries.append((terms.forms, symbols, terms.weights))
        # Symbols are numbered as they appear, so a new one is a new maximum.
        new = np.flatnonzero(np.diff(np.maximum.accumulate(np.append(known, symbols))))
        return symbols[new], new

    def graph(self) -> Graph:
        rows, symbols, weights = map(np.concatenate, zip(*self._entries, strict=True))
        shape = (self._form_count, len(self._symbol_of) + 1)
        forms = self._inline_names(coo_array((weights, (rows, symbols)), shape=shape).tocsr())
        forms.eliminate_zeros()
        atoms = [
            Atoms(operation, *map(np.hstack, zip(*batches, strict=True)))
            for operation, batches in self._atoms.items()
        ]
        return Graph(forms, atoms, _leaves(self._variables), _leaves(self._parameters), self._names)

    def _inline_names(self, forms: csr_array) -> csr_array:
        """Replace each named expression by its form. The atoms within stay shared."""
        if not self._named:
            return forms
        symbols, bodies = map(np.concatenate, zip(*self._named, strict=True))
        named = np.zeros(forms.shape[1], dtype=bool)
        named[symbols] = True
        body_of = csr_array((np.ones(len(symbols)), (symbols, bodies)), shape=forms.shape[::-1])
        while named[forms.indices].any():
            forms = forms @ (body_of @ forms + diags_array(1.0 - named))
        return forms


def _nodes(items: Iterable[Any]) -> Nodes:
    return np.fromiter(items, dtype=object)


def _are_numbers(nodes: Nodes) -> Mask:
    is_number = pyomo_expr.native_numeric_types.__contains__
    return np.fromiter(map(is_number, map(type, nodes)), bool, len(nodes))


def _group(terms: _Terms, key: Callable[[Any], Any]) -> Iterator[tuple[Any, _Terms]]:
    code_of: dict[Any, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(code_of.__getitem__, map(key, terms.nodes)), np.intp, len(terms.nodes))
    for value, code in code_of.items():
        yield value, terms[codes == code]


def _leaves(batches: list[tuple[Indices, Nodes]]) -> Leaves:
    symbols = np.concatenate([np.empty(0, np.intp), *(symbols for symbols, _ in batches)])
    return Leaves(symbols, [node for _, nodes in batches for node in nodes])
