"""Values and exact sparse derivatives of a `Graph`, one array operation per batch of atoms.

Gradients go forward through the batches. The Hessian of a weighted sum of outputs is
Σ (adjoint of an atom) × (its second partials) × (the outer product of its arguments' gradients).
"""

import numpy as np
from scipy.sparse import csc_array, csr_array

from custom_ipm.export.graph import Atoms, Graph
from custom_ipm.export.operations import Flags, Partials
from custom_ipm.linalg.congruence import Congruence
from custom_ipm.linalg.sparse import Pattern, Product, Scatter
from custom_ipm.nlp import Indices, Vector


class Tape:
    """Call `fold_constants`, `evaluate`, `jacobian`, `hessian`: each builds on the one before."""

    def __init__(self, graph: Graph, outputs: int, variables: Indices) -> None:
        self.values = np.zeros(graph.forms.shape[1])  # of every symbol; callers set the leaves
        self.values[0] = 1.0
        self._variables = variables

        gradients = _GradientPattern(len(self.values), variables)
        self._batches: list[_Batch] = []
        is_atom = np.zeros(len(self.values), dtype=bool)
        for atoms in graph.in_evaluation_order():
            batch = _Batch(atoms, graph.forms, gradients.so_far(), is_atom)
            is_atom[atoms.symbols] = True
            gradients.add(atoms.symbols, batch.pattern)
            self._batches.append(batch)
        symbols = gradients.so_far()
        self._gradients = np.ones(len(symbols.columns))

        self._outputs = graph.forms[:outputs]
        self._outputs_transposed = self._outputs.T
        self._jacobian = Scatter.product(self._outputs, symbols)
        self._hessian = _curvature(self._batches, len(variables))
        self.jacobian_pattern = self._jacobian.pattern
        self.hessian_pattern = self._hessian.pattern

    @np.errstate(all="ignore")
    def fold_constants(self) -> Vector:
        """Find what the present parameters make constant, such as sqrt(p·y) where p is 0.

        Its derivatives are then 0, where the chain rule would give ∞·0. The patterns stay as they
        are, for other parameters. Returns the outputs that are constant, and NaN for the others.
        """
        self.values[self._variables] = np.nan  # which spreads to all that depends on them
        for batch in self._batches:
            batch.find_constants(self.values)
        needed = np.zeros(len(self.values), dtype=bool)
        needed[self._outputs.indices] = True
        for batch in reversed(self._batches):
            batch.find_idle(self.values, needed)
        self.needs_undefined_constant = any(batch.is_undefined for batch in self._batches)
        return self._outputs @ self.values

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

    def __init__(self, atoms: Atoms, forms: csr_array, symbols: Pattern, is_atom: Flags) -> None:
        self.operation, self.symbols = atoms.operation, atoms.symbols
        arity, size = atoms.arguments.shape
        self._forms = forms[atoms.arguments.ravel()]
        self._used, self._forms_transposed = _transpose_on_atoms(self._forms, is_atom)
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

    def find_constants(self, values: Vector) -> None:
        arguments = (self._forms @ values).reshape(self.operation.arity, -1)
        constants = self.operation.value(*arguments)
        if self.operation.vanishes:
            constants[self.operation.vanishes(*arguments)] = 0
        self._varies = np.isnan(arguments)
        self._undefined = np.isfinite(arguments).all(axis=0) & ~np.isfinite(constants)
        values[self.symbols] = np.where(self._undefined, np.nan, constants)

    def find_idle(self, values: Vector, needed: Flags) -> None:
        """An atom is idle if it is constant or if nothing needs it. Mark what the others need."""
        constants = values[self.symbols]
        busy = needed[self.symbols] & np.isnan(constants)
        self.is_undefined = (busy & self._undefined).any()
        self._idle = np.flatnonzero(~busy)
        self._idle_values = np.where(np.isnan(constants), 0, constants)[self._idle]
        varies = self._varies & busy
        needed[self._forms.indices[varies.ravel().repeat(np.diff(self._forms.indptr))]] = True
        # An argument with no entries in its gradient is harmless, and far the commonest.
        held = ~varies & (self.argument_pattern.count.reshape(varies.shape) > 0)
        self._zero_partials = np.flatnonzero(held)
        self._zero_curvatures = np.flatnonzero(
            [held[i] | held[j] for i, j in self.operation.curved]
        )

    def evaluate(self, values: Vector) -> None:
        self._arguments = (self._forms @ values).reshape(self.operation.arity, -1)
        self._value = self.operation.value(*self._arguments)
        self._value[self._idle] = self._idle_values
        values[self.symbols] = self._value

    def differentiate(self, gradients: Vector) -> None:
        self._partials = self._stack(self.operation.first(*self._arguments, self._value))
        self._partials.put(self._zero_partials, 0)
        self.argument_gradients = self._differentiate_arguments(gradients)
        gradients[self._storage] = self._chain(self._partials.ravel(), self.argument_gradients)

    def pull_back(self, adjoints: Vector) -> Vector:
        """Pass these atoms' adjoints on to what they use. Returns their weighted curvature."""
        adjoint = adjoints[self.symbols]
        if len(self._used):
            adjoints[self._used] += self._forms_transposed @ (self._partials * adjoint).ravel()
        second = self._stack(self.operation.second(*self._arguments, self._value))
        curvatures = (second * adjoint).ravel()
        curvatures[self._zero_curvatures] = 0
        return curvatures

    def _stack(self, partials: Partials) -> Vector:
        stacked = np.empty((len(partials), len(self.symbols)))
        for row, partial in zip(stacked, partials, strict=True):
            row[:] = partial
        return stacked


class _GradientPattern:
    """Of every symbol's gradient. It is filled in place, so that a batch costs its own size."""

    def __init__(self, symbol_count: int, variables: Indices) -> None:
        self._width = self._size = len(variables)
        self._columns = np.arange(self._size)
        self._start, self._count = np.zeros((2, symbol_count), dtype=np.intp)
        self._start[variables], self._count[variables] = self._columns, 1

    def add(self, symbols: Indices, rows: Pattern) -> None:
        self._start[symbols], self._count[symbols] = rows.start + self._size, rows.count
        end = self._size + len(rows.columns)
        if end > len(self._columns):
            self._columns = np.append(self._columns, np.empty(end, np.intp))
        self._columns[self._size : end], self._size = rows.columns, end

    def so_far(self) -> Pattern:
        return Pattern(self._start, self._count, self._columns[: self._size], self._width)


def _transpose_on_atoms(forms: csr_array, is_atom: Flags) -> tuple[Indices, csc_array]:
    """The atoms that a batch uses, and its forms' transpose on those: no leaf needs an adjoint."""
    kept = is_atom[forms.indices]
    used, rows = np.unique(forms.indices[kept].astype(np.intp), return_inverse=True)
    pointers = np.append(0, np.cumsum(kept))[forms.indptr]
    return used, csc_array((forms.data[kept], rows, pointers), shape=(len(used), forms.shape[0]))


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
