"""A model's expressions as affine forms and the nonlinear operations between them.

A *symbol* is the number 1 (symbol 0), a variable, a parameter, or an *atom*: one operation applied
to forms. A *form* is a linear combination of symbols. `3*x*cos(y - z) + 2` is the form 3·a + 2,
with the atoms a = product(x, b) and b = cos(y - z). Coefficients live in the forms, so a model of
any size has only a handful of operations, each applied to a long array.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from graphlib import CycleError
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from custom_ipm.export.operations import Flags, Operation
from custom_ipm.linalg.sparse import Pattern, collect, distinct
from custom_ipm.nlp import Indices


@dataclass(frozen=True)
class Atoms:
    """Applications of one operation: symbols[i] = operation(*forms[arguments[:, i]])."""

    operation: Operation
    symbols: Indices
    arguments: Indices


@dataclass(frozen=True)
class Leaves:
    """Symbols whose values come from outside, and the Pyomo objects that they stand for."""

    symbols: Indices
    nodes: list[Any]


@dataclass(frozen=True)
class Graph:
    forms: csr_array  # forms × symbols; the first rows are the model's own expressions
    atoms: list[Atoms]
    variables: Leaves
    parameters: Leaves
    named: list[Any]  # the named expressions that were read
    definitions: list[Any]  # what each of them stood for
    conditions: list[tuple[Any, bool]]  # of each Expr_if, and whether it held
    templated: list[Any]  # the expressions and sums that were read from their templates

    def without_spare_symbols(self) -> "Graph":
        """Renumbered, since inlining leaves most symbols standing for nothing."""
        parts: list[Atoms | Leaves] = [*self.atoms, self.variables, self.parameters]
        kept = np.zeros(self.forms.shape[1], dtype=bool)
        kept[np.concatenate([[0], *(part.symbols for part in parts)])] = True
        number = np.cumsum(kept) - 1
        return replace(
            self,
            forms=self.forms[:, kept],
            atoms=[replace(atoms, symbols=number[atoms.symbols]) for atoms in self.atoms],
            variables=Leaves(number[self.variables.symbols], self.variables.nodes),
            parameters=Leaves(number[self.parameters.symbols], self.parameters.nodes),
        )

    def in_evaluation_order(self) -> Iterator[Atoms]:
        """The atoms in batches, each of which needs only the batches before it."""
        group, place = np.full((2, self.forms.shape[1]), -1)
        for i, atoms in enumerate(self.atoms):
            group[atoms.symbols], place[atoms.symbols] = i, np.arange(len(atoms.symbols))
        users = self._users(is_atom=group >= 0)
        waiting = np.bincount(users.columns, minlength=users.width)
        ready = np.flatnonzero((group >= 0) & (waiting == 0))
        while len(ready):
            for i in np.flatnonzero(np.bincount(group[ready])).tolist():
                atoms, chosen = self.atoms[i], place[ready[group[ready] == i]]
                yield Atoms(atoms.operation, atoms.symbols[chosen], atoms.arguments[:, chosen])
            served = users.columns[users.entries(ready)[1]]
            np.subtract.at(waiting, served, 1)
            ready = distinct(served[waiting[served] == 0])
        if waiting.any():
            raise CycleError

    def _users(self, is_atom: Flags) -> Pattern:
        """For each atom, the atoms that have it in an argument."""
        owner = np.full(self.forms.shape[0], -1)
        for atoms in self.atoms:
            owner[atoms.arguments] = atoms.symbols
        used, user = self.forms.indices.astype(np.intp), owner.repeat(np.diff(self.forms.indptr))
        between_atoms = is_atom[used] & (user >= 0)
        return collect(used[between_atoms], user[between_atoms], (len(is_atom), len(is_atom)))[0]
