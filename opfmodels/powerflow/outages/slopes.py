"""The Jacobian after each of many outages, from the base case's one factorisation.

An open branch changes it by rank 3, which Woodbury's identity puts in: it is J - W·V.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array

from opfmodels.grid import Floats, Integers
from opfmodels.powerflow.equations import Equations, factorised
from opfmodels.powerflow.newton import mismatch_slopes
from opfmodels.powerflow.outages.factors import Factors, Singles
from opfmodels.powerflow.outages.two_ports import TwoPorts


class Terms(NamedTuple):
    """Woodbury's, three for each open branch. The last axis of each array is the outage."""

    plus: Integers  # a row of V measures one unknown less another
    minus: Integers
    moved: Singles  # J⁻¹W, for each term
    coupling: Floats  # (I - VJ⁻¹W)⁻¹
    at_plants: Floats  # what each term takes from the plants' Mvar


class Slopes:
    """The unknowns are the angles, then the free magnitudes. The plants' magnitudes follow them.

    A step has a row for each unknown, and a last one of zeros for whatever is held.
    """

    def __init__(self, equations: Equations) -> None:
        """Raises RuntimeError if the Jacobian is singular."""
        state, self.plants = equations.state, np.flatnonzero(equations.regulated)
        angles, free = equations.unknown_angles, equations.unknown_magnitudes
        size = self._size = len(angles) + len(free)
        magnitudes = np.append(free, self.plants)
        # Where a bus's P and angle are, and its Q and magnitude. What has no place lands last.
        self._p, self._q = np.full((2, len(state.vm)), len(angles) + len(magnitudes))
        self._p[angles] = np.arange(len(angles))
        self._q[magnitudes] = len(angles) + np.arange(len(magnitudes))
        self._voltage = state.vm * np.exp(1j * state.va)

        by_angle, by_magnitude = mismatch_slopes(equations, state.vm, state.va)
        by_bus = csr_array(block_array([[by_angle[:, angles], by_magnitude[:, magnitudes]]]))
        whole = csr_array(block_array([[by_bus[angles].real], [by_bus[magnitudes].imag]]))
        self._of_buses, self._jacobian = by_bus[:, :size], csc_array(whole[:size, :size])
        self._by_plants, self._among_plants = whole[:size, size:], whole[size:, size:]
        self._of_plants = whole[size:, :size].astype(np.float32)
        self._factors = Factors(self._jacobian)

    def step(self, residual: Floats | Singles) -> Singles:
        """Newton's, with no branch open."""
        step = np.empty((self._size + 1, residual.shape[1]), np.float32)
        np.negative(self._factors.solve(residual), out=step[:-1])
        step[-1] = 0
        return step

    def step_with_plants(self, changes: Singles) -> Singles:
        """What follows from these changes in the plants' voltages, with no branch open."""
        return self.step(self._by_plants @ changes)

    def by_bus(self, step: Singles) -> tuple[Singles, Singles]:
        """In the magnitudes, and in the angles."""
        rows: Integers = np.array([self._q, self._p])
        in_magnitude, in_angle = step.take(rows, axis=0, mode="clip")
        return in_magnitude, in_angle

    def at_plants(self, step: Singles) -> Singles:
        """What it adds to their Mvar, with no branch open."""
        return self._of_plants @ step[:-1]

    def of_references(self, buses: Integers) -> Floats:
        """How much less each has to give after the next step, for each unit of each residual."""
        slopes = self._of_buses[buses].real.toarray()
        return factorised(self._jacobian.T.tocsc()).solve(slopes.T).T if len(buses) else slopes

    def terms(self, opened: TwoPorts) -> Terms:
        """Of branches that are arranged with a column for each outage."""
        (start, end), size, nowhere = opened.node, self._size, self._size + len(self.plants)
        terms, count = 3 * len(start), start.shape[1]
        slopes = opened.slopes(self._voltage[opened.node])
        slopes = np.moveaxis(slopes, 1, 0).reshape(2, terms, count)
        plus = np.concatenate([self._p[start], self._q[start], self._q[end]])
        minus = np.concatenate([self._p[end], np.full((2 * len(start), count), nowhere)])

        w, (term, column) = (
            np.zeros((terms, nowhere + 1, count), np.float32),
            np.indices(plus.shape),
        )
        for node, slope in zip(opened.node, slopes, strict=True):
            w[term, np.tile(self._p[node], (3, 1)), column] += slope.real
            w[term, np.tile(self._q[node], (3, 1)), column] += slope.imag
        moved = np.zeros((terms, size + 1, count), np.float32)
        at_plants, inner = w[:, size:-1].astype(float), np.tile(np.eye(terms), (count, 1, 1))
        for k in range(terms):
            moved[k, :-1] = self._factors.solve(w[k, :size])
            at_plants[k] -= self.at_plants(moved[k])
            inner[:, :, k] -= self._measured(moved[k], plus, minus).T
        inner[~(np.abs(np.linalg.det(inner)) > 0)] = np.eye(terms)  # it will not converge
        coupling = np.linalg.inv(inner).astype(float).transpose(1, 2, 0)
        return Terms(plus, minus, moved, coupling, at_plants)

    def amounts(self, terms: Terms, step: Singles) -> Floats:
        """How much of each term's `moved` the outages add to a step."""
        return np.einsum("jkc,kc->jc", terms.coupling, self._measured(step, *terms[:2]))

    def amounts_by_plants(self, terms: Terms, column: int) -> Floats:
        """How one outage's amounts rise with each plant's voltage."""
        plus, minus = (self._following[at[:, column]] for at in terms[:2])
        return terms.coupling[..., column] @ (plus - minus)

    @cached_property
    def stiffness(self) -> Floats:
        """How the plants' Mvar rise with their voltages, with no branch open."""
        through_others = self._of_plants.astype(float) @ self._following[: self._size]
        return self._among_plants.toarray() + through_others

    @cached_property
    def _following(self) -> Singles:
        """How far what is in each place rises with each plant's voltage."""
        own = np.eye(len(self.plants), dtype=np.float32)
        return np.insert(self.step_with_plants(own), [self._size], own, axis=0)

    def _measured(self, step: Singles, plus: Integers, minus: Integers) -> Floats:
        """V·step."""
        column = np.arange(step.shape[1])
        first, second = (step[np.minimum(at, self._size), column] for at in (plus, minus))
        return np.subtract(first, second, dtype=float)
