"""A model's expressions as affine forms and the nonlinear operations between them.

A *symbol* is the number 1 (symbol 0), a variable, a parameter, or an *atom*: one operation applied
to forms. A *form* is a linear combination of symbols. `3*x*cos(y - z) + 2` is the form 3·a + 2,
with the atoms a = product(x, b) and b = cos(y - z). Coefficients live in the forms, so a model of
any size has only a handful of operations, each applied to a long array.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from custom_ipm.export.operations import Operation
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
    named: list[Any]  # the named expressions that were inlined

    def in_evaluation_order(self) -> Iterator[Atoms]:
        """The atoms in batches, each of which needs only the batches before it."""
        uses = abs(self.forms)
        unknown = np.zeros(self.forms.shape[1])
        for atoms in self.atoms:
            unknown[atoms.symbols] = 1
        while unknown.any():
            waiting = uses @ unknown > 0
            for atoms in self.atoms:
                ready = (unknown[atoms.symbols] > 0) & ~waiting[atoms.arguments].any(axis=0)
                if ready.any():
                    unknown[atoms.symbols[ready]] = 0
                    yield Atoms(atoms.operation, atoms.symbols[ready], atoms.arguments[:, ready])
