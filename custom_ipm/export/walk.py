"""Pyomo expressions → `Graph`.

The walk is breadth first, and each rule takes every node of its kind at one depth together. That
leaves the loops to `map` and NumPy, and puts no limit on an expression's depth.

Each node is expanded once, however it is shared. A linear one gets a symbol that stands for a form
of its own, and `inlining` then puts most of those forms in their symbols' place.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, count
from numbers import Real
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.core import expr as pyomo_expr
from scipy.sparse import coo_array

from custom_ipm.export.components import Outputs
from custom_ipm.export.fixed import FixedValues
from custom_ipm.export.graph import Atoms, Graph, Leaves
from custom_ipm.export.inlining import LinearNodes, inlined
from custom_ipm.export.numbering import Numbering
from custom_ipm.export.operations import (
    FUNCTIONS,
    IDENTITY,
    POWER,
    PRODUCT,
    QUOTIENT,
    SQUARE,
    Operation,
)
from custom_ipm.export.rows import Rows
from custom_ipm.export.sums import SHORT, Sums
from custom_ipm.export.templates.components import TemplateSum
from custom_ipm.export.templates.elementwise import Nodes, array_of
from custom_ipm.export.templates.forms import Affine, TemplateReader
from custom_ipm.nlp import Indices, Vector

Mask = NDArray[np.bool_]


class NotSmoothError(Exception):
    """The walk met a node that has no second derivative."""

    def __init__(self, node: Any) -> None:
        self.node = node


def walk(outputs: Outputs, rows: Rows) -> Graph:
    """The first forms are the objective and the rows. `outputs` has those that are no templates."""
    walker, forms = _Walker(len(rows) + 1), np.append(0, rows.ordinary_at + 1)
    for each in rows.templated:
        walker.add_template(each.added, each.rows, each.at + 1, 1.0)
        walker.add_template(each.subtracted, each.rows, each.at + 1, -1.0)
    for side, sign in ((outputs.added, 1.0), (outputs.subtracted, -1.0)):
        walker.pending.append(_Terms(array_of(side), forms, np.full(len(forms), sign)))
    while walker.pending:
        depth, walker.pending = _Terms.join(walker.pending), []
        walker.expand(depth)
    return walker.graph()


def arguments(nodes: Iterable[Any]) -> Iterator[Any]:
    return chain.from_iterable(map(attrgetter("args"), nodes))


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

    def __getitem__(self, which: Mask) -> _Terms:
        if which.all():  # copying objects is slow, as it touches each of them
            return self
        return _Terms(self.nodes[which], self.forms[which], self.weights[which])

    def operands(self) -> Nodes:
        """The arguments of nodes that all have the same number of them: one row per argument."""
        return array_of(arguments(self.nodes)).reshape(len(self.nodes), -1).T


class _Walker:
    def __init__(self, outputs: int) -> None:
        self.pending: list[_Terms] = []  # the next depth
        self._form_count, self._unread_form = outputs + 1, outputs
        self._templates, self._template_sums = TemplateReader(self), list[TemplateSum]()
        self._entries: list[tuple[Indices, Indices, Vector]] = []
        self._symbols = Numbering()
        self._variables: list[tuple[Indices, Nodes]] = []
        self._parameters: list[tuple[Indices, Nodes]] = []
        self._linear: list[LinearNodes] = []
        self._named: list[Any] = []
        self._definitions: list[Any] = []
        self._conditions: list[tuple[Any, bool]] = []
        self._sums, self._fixed = Sums(), FixedValues()
        self._atoms: dict[Operation, list[tuple[Indices, Indices]]] = defaultdict(list)

    def new_forms(self, nodes: Nodes) -> _Terms:
        return _Terms(nodes, self._next_forms(len(nodes)), np.ones(len(nodes)))

    def _next_forms(self, size: int) -> Indices:
        self._form_count += size
        return np.arange(self._form_count - size, self._form_count)

    def expand(self, terms: _Terms) -> None:
        """Apply each node's rule, which yields the terms one level down."""
        for _, same_type in _group(terms, type):
            below = [*(self._rule_for(same_type.nodes[0])(same_type) or ())]
            self.pending += (each for each in below if len(each.nodes))

    def add_template(self, node: Any, rows: Indices, forms: Indices, weight: float) -> None:
        self._add(self._templates.affine(node, rows), forms, weight)

    def symbols_of(self, members: Nodes) -> Indices:
        """A template may use each of them anywhere, so none may count as used only once."""
        self.expand(
            _Terms(members, np.full(len(members), self._unread_form), np.zeros(len(members)))
        )
        return self._symbols(members)[0]

    def atoms_of(self, operation: Operation, operands: list[Affine], size: int) -> Indices:
        symbols, forms = self._symbols.reserve(size), self._next_forms(size * len(operands))
        self._atoms[operation].append((symbols, forms.reshape(len(operands), size)))
        for operand, own in zip(operands, forms.reshape(len(operands), size), strict=True):
            self._add(operand, own, 1.0)
        return symbols

    def _add(self, affine: Affine, forms: Indices, weight: float) -> None:
        self._entries.append((forms[affine.rows], affine.symbols, weight * affine.weights))

    def _rule_for(self, node: Any) -> Callable[[_Terms], Iterator[_Terms] | None]:
        if isinstance(node, Real | np.bool_):
            return self._number
        if not hasattr(node, "is_potentially_variable"):
            raise NotSmoothError(node)
        if isinstance(node, TemplateSum):
            return self._template_sum
        if node.is_named_expression_type():
            return self._named_expression
        if not node.is_potentially_variable():
            return self._parameter
        if node.is_variable_type():
            return self._variable
        for kind, rule in (
            (pyomo_expr.SumExpression, self._sum),
            (pyomo_expr.NegationExpression, self._negation),
            (pyomo_expr.MonomialTermExpression, self._monomial),
            (pyomo_expr.ProductExpression, self._product),
            (pyomo_expr.DivisionExpression, self._quotient),
            (pyomo_expr.PowExpression, self._power),
            (pyomo_expr.UnaryFunctionExpression, self._function),
            (pyomo_expr.Expr_ifExpression, self._branch),
        ):
            if isinstance(node, kind):
                return rule
        return self._not_smooth

    def _number(self, terms: _Terms) -> None:
        one = np.zeros_like(terms.forms)
        self._entries.append((terms.forms, one, terms.weights * terms.nodes.astype(float)))

    def _variable(self, terms: _Terms) -> None:
        symbols, new = self._intern(terms)
        self._variables.append((symbols, terms.nodes[new]))

    def _parameter(self, terms: _Terms) -> None:
        symbols, new = self._intern(terms)
        self._parameters.append((symbols, terms.nodes[new]))

    def _not_smooth(self, terms: _Terms) -> None:
        """Any function of fixed values is a parameter."""
        for node in terms.nodes:
            if not self._fixed.is_fixed(node):
                raise NotSmoothError(node)
        self._parameter(terms)

    def _branch(self, terms: _Terms) -> Iterator[_Terms]:
        conditions, then, otherwise = terms.operands()
        for node, condition in zip(terms.nodes, conditions, strict=True):
            if not self._fixed.is_fixed(condition):
                raise NotSmoothError(node)
        holds = [bool(self._fixed.value(condition)) for condition in conditions]
        self._conditions += zip(conditions, holds, strict=True)
        yield self._scaled(terms, np.where(holds, then, otherwise), np.ones(len(holds)))

    def _named_expression(self, terms: _Terms) -> Iterator[_Terms]:
        new, forms = self._own_forms(terms)
        named = terms.nodes[new].tolist()
        definitions = list(arguments(named))
        self._named += named
        self._definitions += definitions
        yield _Terms(array_of(definitions), forms, np.ones(len(forms)))

    def _template_sum(self, terms: _Terms) -> Iterator[_Terms]:
        edited = np.array([total.is_edited for total in terms.nodes])
        yield from self._named_expression(terms[edited])
        new, forms = self._own_forms(terms[~edited])
        for total, form in zip(terms[~edited].nodes[new], forms[:, np.newaxis], strict=True):
            self.add_template(total.template, np.zeros(1, np.intp), form, 1.0)
            self._template_sums.append(total)

    def _sum(self, terms: _Terms) -> Iterator[_Terms]:
        new, forms = self._own_forms(terms)
        operands = self._sums.operands
        addends = [n.args if n._nargs <= SHORT else operands(n) for n in terms.nodes[new]]
        lengths = np.fromiter(map(len, addends), np.intp, len(addends))
        nodes = array_of(chain.from_iterable(addends))
        yield _Terms(nodes, forms.repeat(lengths), np.ones(len(nodes)))

    def _negation(self, terms: _Terms) -> Iterator[_Terms]:
        yield self._scaled(terms, terms.operands()[0], np.full(len(terms.nodes), -1.0))

    def _monomial(self, terms: _Terms) -> Iterator[_Terms]:
        """A coefficient times a variable, which leads no further and so is not worth sharing."""
        coefficient, variable = operands = terms.operands()
        linear = _are_numbers(coefficient)
        weights = terms.weights[linear] * coefficient[linear].astype(float)
        yield _Terms(variable[linear], terms.forms[linear], weights)
        yield from self._apply(PRODUCT, terms, operands, ~linear)

    def _product(self, terms: _Terms) -> Iterator[_Terms]:
        left, right = operands = terms.operands()
        by_left = _are_numbers(left)
        by_right = ~by_left
        by_right[by_right] = _are_numbers(right[by_right])
        for linear, factor, other in ((by_left, left, right), (by_right, right, left)):
            if linear.any():
                yield self._scaled(terms[linear], other[linear], factor[linear].astype(float))
        yield from self._apply(PRODUCT, terms, operands, ~(by_left | by_right))

    def _quotient(self, terms: _Terms) -> Iterator[_Terms]:
        numerator, denominator = operands = terms.operands()
        linear = _are_numbers(denominator)
        if linear.any():
            factors = 1 / denominator[linear].astype(float)
            yield self._scaled(terms[linear], numerator[linear], factors)
        yield from self._apply(QUOTIENT, terms, operands, ~linear)

    def _power(self, terms: _Terms) -> Iterator[_Terms]:
        _, exponent = operands = terms.operands()
        square = _are_numbers(exponent)
        square[square] = exponent[square] == 2
        yield from self._apply(SQUARE, terms, operands[:1], square)
        yield from self._apply(POWER, terms, operands, ~square)

    def _function(self, terms: _Terms) -> Iterator[_Terms]:
        for name, calls in _group(terms, methodcaller("getname")):
            if name in FUNCTIONS:
                every = np.ones(len(calls.nodes), dtype=bool)
                yield from self._apply(FUNCTIONS[name], calls, calls.operands(), every)
            else:
                self._not_smooth(calls)

    def _apply(
        self, operation: Operation, terms: _Terms, operands: Nodes, which: Mask
    ) -> Iterator[_Terms]:
        """Make atoms of the chosen terms, with a new form for each operand."""
        if which.any():
            symbols, new = self._intern(terms[which])
            inner = self.new_forms(operands.take(np.flatnonzero(which)[new], axis=1).ravel())
            self._atoms[operation].append((symbols, inner.forms.reshape(operation.arity, -1)))
            yield inner

    def _scaled(self, terms: _Terms, operands: Nodes, factors: Vector) -> _Terms:
        """Expand terms whose nodes are factors[i] × operands[i]."""
        new, forms = self._own_forms(terms)
        return _Terms(operands[new], forms, factors[new])

    def _own_forms(self, terms: _Terms) -> tuple[Indices, Indices]:
        """Add terms as symbols that stand for forms. Returns the new terms, and their forms."""
        symbols, new = self._intern(terms)
        forms = self._next_forms(len(new))
        self._linear.append(LinearNodes(symbols, forms, terms.forms[new], terms.weights[new]))
        return new, forms

    def _intern(self, terms: _Terms) -> tuple[Indices, Indices]:
        """Add terms as symbols. Returns the symbols never seen before, and a term for each."""
        symbols, new = self._symbols(terms.nodes)
        self._entries.append((terms.forms, symbols, terms.weights))
        return symbols[new], new

    def graph(self) -> Graph:
        templated = [*self._templates.expressions.values(), *self._template_sums]
        # Touching fresh memory costs as much as the arithmetic, so free what can be used again.
        del self._templates
        rows, symbols, weights = map(np.concatenate, zip(*self._entries, strict=True))
        del self._entries
        shape = (self._form_count, self._symbols.count + 1)
        forms, shared, bodies = inlined(coo_array((weights, (rows, symbols)), shape), self._linear)
        forms.eliminate_zeros()
        self._atoms[IDENTITY].append((shared, bodies[np.newaxis]))
        atoms = [
            Atoms(operation, *map(np.hstack, zip(*batches, strict=True)))
            for operation, batches in self._atoms.items()
        ]
        leaves = _leaves(self._variables), _leaves(self._parameters)
        read = self._named, self._definitions, self._conditions, templated
        graph = Graph(forms, atoms, *leaves, *read)
        return graph.without_spare_symbols()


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
