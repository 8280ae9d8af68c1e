"""Values and exact sparse derivatives of a `Graph`, one array operation per batch of atoms.

Gradients go forward through the batches. The Hessian of a weighted sum of outputs is
Σ (adjoint of an atom) × (its second partials) × (the outer product of its arguments' gradients).
"""

import numpy as np
from scipy.sparse import csr_array

from custom_ipm.congruence import Congruence
from custom_ipm.export.graph import Atoms, Graph
from custom_ipm.export.operations import Partials
from custom_ipm.nlp import Indices, Vector
from custom_ipm.sparse import Pattern, Product, Scatter


class Tape:
    """Call `evaluate`, then `jacobian`, then `hessian`: each builds on the one before."""

    def __init__(self, graph: Graph, outputs: int, variables: Indices) -> None:
        self.values = np.zeros(graph.forms.shape[1])  # of every symbol; callers set the leaves
        self.values[0] = 1.0
        self._variables = variables

        symbols = _unit_gradients(len(self.values), variables)
        self._batches: list[_Batch] = []
        for atoms in graph.in_evaluation_order():
            batch = _Batch(atoms, graph.forms, symbols)
            symbols = _with_rows(symbols, atoms.symbols, batch.pattern)
            self._batches.append(batch)
        self._gradients = np.ones(len(symbols.columns))

        self._outputs = graph.forms[:outputs]
        self._outputs_transposed = self._outputs.T
        self._jacobian = Scatter.product(self._outputs, symbols)
        self._hessian = _curvature(self._batches, len(variables))
        self.jacobian_pattern = self._jacobian.pattern
        self.hessian_pattern = self._hessian.pattern

    def evaluate(self, x: Vector) -> Vector:
        self.values[self._variables] = x
        for batch in self._batches:
            batch.evaluate(self.values)
        return self._outputs @ self.values

    def jacobian(self) -> Vector:
        for batch in self._batches:
            batch.differentiate(self._gradients)
        return self._jacobian(self._gradients)

    def hessian(self, weights: Vector) -> Vector:
        if not self._batches:
            return np.empty(0)
        adjoints = self._outputs_transposed @ weights
        curvatures = [batch.pull_back(adjoints) for batch in reversed(self._batches)]
        gradients = [batch.argument_gradients for batch in self._batches]
        return self._hessian(np.concatenate(gradients), np.concatenate(curvatures[::-1]))


class _Batch:
    """Atoms of one operation that do not depend on each other."""

    def __init__(self, atoms: Atoms, forms: csr_array, symbols: Pattern) -> None:
        self.operation, self.symbols = atoms.operation, atoms.symbols
        arity, size = atoms.arguments.shape
        self._forms = forms[atoms.arguments.ravel()]
        self._forms_transposed = self._forms.T
        self._differentiate_arguments = Scatter.product(self._forms, symbols)
        self.argument_pattern = self._differentiate_arguments.pattern
        atom_of_argument = np.tile(np.arange(size), arity)
        self._chain = Product(
            atom_of_argument, np.arange(arity * size), size, self.argument_pattern
        )
        self.pattern = self._chain.pattern
        self._storage = slice(
            len(symbols.columns), len(symbols.columns) + len(self.pattern.columns)
        )

    def evaluate(self, values: Vector) -> None:
        self._arguments = (self._forms @ values).reshape(self.operation.arity, -1)
        values[self.symbols] = self._value = self.operation.value(*self._arguments)

    def differentiate(self, gradients: Vector) -> None:
        self._partials = self._stack(self.operation.first(*self._arguments, self._value))
        self.argument_gradients = self._differentiate_arguments(gradients)
        gradients[self._storage] = self._chain(self._partials.ravel(), self.argument_gradients)

    def pull_back(self, adjoints: Vector) -> Vector:
        """Pass these atoms' adjoints on to what they use. Returns their weighted curvature."""
        adjoint = adjoints[self.symbols]
        adjoints += self._forms_transposed @ (self._partials * adjoint).ravel()
        return (self._stack(self.operation.second(*self._arguments, self._value)) * adjoint).ravel()

    def _stack(self, partials: Partials) -> Vector:
        stacked = np.empty((len(partials), len(self.symbols)))
        for row, partial in zip(stacked, partials, strict=True):
            row[:] = partial
        return stacked


def _unit_gradients(symbol_count: int, variables: Indices) -> Pattern:
    start, count = np.zeros((2, symbol_count), dtype=np.intp)
    start[variables], count[variables] = np.arange(len(variables)), 1
    return Pattern(start, count, np.arange(len(variables)), len(variables))


def _with_rows(pattern: Pattern, rows: Indices, extra: Pattern) -> Pattern:
    """Fill empty rows of a pattern, storing their entries after the ones it has."""
    start, count = pattern.start.copy(), pattern.count.copy()
    start[rows], count[rows] = extra.start + len(pattern.columns), extra.count
    return Pattern(start, count, np.concatenate([pattern.columns, extra.columns]), pattern.width)


def _curvature(batches: list[_Batch], width: int) -> Congruence:
    """The Hessian as Aᵀ W A: A stacks every argument's gradient, W the second partials."""
    none = np.empty(0, dtype=np.intp)
    count = np.concatenate([none, *(batch.argument_pattern.count for batch in batches)])
    columns = np.concatenate([none, *(batch.argument_pattern.columns for batch in batches)])
    left, right, offset = [none], [none], 0
    for batch in batches:
        size = len(batch.symbols)
        arguments = offset + np.arange(batch.operation.arity * size).reshape(-1, size)
        left += [arguments[i] for i, _ in batch.operation.curved]
        right += [arguments[j] for _, j in batch.operation.curved]
        offset += arguments.size
    stacked = Pattern(np.cumsum(count) - count, count, columns, width)
    return Congruence(stacked, np.concatenate(left), np.concatenate(right))
