"""Many power flows after outages at once, as columns, from the base case's one factorisation.

These are chord steps. An open branch changes the Jacobian by rank 3, which Woodbury's identity
puts in. A plant that lets its voltage go is found from the Schur complement on the plants.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array

from opfmodels.grid import Flags, Floats, Integers, OperatingPoint
from opfmodels.grid.flows import Complexes
from opfmodels.powerflow.equations import Equations, factorised
from opfmodels.powerflow.newton import mismatch_slopes
from opfmodels.powerflow.outages.factors import Factors, Singles
from opfmodels.powerflow.outages.outage import Outage
from opfmodels.powerflow.outages.plant_limits import voltage_changes
from opfmodels.powerflow.outages.response import Response
from opfmodels.powerflow.outages.two_ports import TwoPorts
from opfmodels.powerflow.sharing import with_active_balance, with_reactive_balance

TOLERANCE = 1e-6  # of a mismatch, in natural units
MOST_STEPS = 30
THINNED = 0.6  # once so few columns are still at work, the others are dropped
LONGEST_STEP = 2.0  # radians or pu; beyond it a column has diverged


@dataclass
class _Columns:
    """The last axis of each array is the outage."""

    number: Integers
    opened: Integers
    vm: Floats
    va: Floats
    generation: Complexes  # by node, without what the plants give in Mvar or the units pick up
    running: Flags  # of the units that share
    need: Floats  # by island
    q_low: Floats  # these three are by plant
    q_high: Floats
    side: Floats
    plus: Integers  # each of the Woodbury terms measures one unknown less another
    minus: Integers
    moved: Singles  # J⁻¹W, for each term
    coupling: Floats  # (I - VJ⁻¹W)⁻¹
    at_plants: Floats  # what each term takes from the plants' Mvar

    def __getitem__(self, kept: Flags) -> "_Columns":
        return _Columns(*(getattr(self, f.name).compress(kept, axis=-1) for f in fields(self)))


class OutageFlows:
    def __init__(self, response: Response) -> None:
        """The response's grid must be solved. Raises RuntimeError if its Jacobian is singular."""
        grid, state = self._grid, self._state = response.grid, response.before
        self._response, self._ports = response, TwoPorts.of(grid, state, with_shunts=True)
        equations = Equations.of(grid, replace(state, qg=state.qg * ~grid.regulating))
        self._equations, self._plants = equations, np.flatnonzero(grid.holding)
        angles, free = equations.unknown_angles, equations.unknown_magnitudes
        size = self._size = len(angles) + len(free)
        magnitudes = np.append(free, self._plants)
        # Where a bus's P and angle are, and its Q and magnitude. What has no place lands last.
        self._p, self._q = np.full((2, len(grid.buses)), len(angles) + len(magnitudes))
        self._p[angles] = np.arange(len(angles))
        self._q[magnitudes] = len(angles) + np.arange(len(magnitudes))

        by_angle, by_magnitude = mismatch_slopes(equations, state.vm, state.va)
        slopes = csr_array(block_array([[by_angle[:, angles], by_magnitude[:, magnitudes]]]))
        self._whole = csr_array(block_array([[slopes[angles].real], [slopes[magnitudes].imag]]))
        self._factors = Factors(jacobian := csc_array(self._whole[:size, :size]))
        self._of_plants = self._whole[size:, :size]
        leeway = equations.leeway(tol := TOLERANCE * grid.scale.power)
        self._weights = (1 / (tol * np.append(leeway[angles], leeway[free])))[:, None]
        if len(response.references):
            at_references = slopes[response.references][:, :size].real.toarray()
            self._loss_slopes = factorised(jacobian.T.tocsc()).solve(at_references.T).T

    @np.errstate(all="ignore")  # a diverging column overflows
    def solve(self, outages: Sequence[Outage]) -> tuple[OperatingPoint, Flags]:
        """Each must open as many branches. Returns a row for each, and which have converged."""
        columns, count = self._start(outages), len(outages)
        vm, va = np.ones((2, count, len(self._grid.buses)))
        mismatches, need = np.zeros(vm.shape, dtype=complex), np.zeros_like(columns.need)
        converged, running = np.zeros(count, dtype=bool), columns.running
        is_lost = np.zeros(count, dtype=bool)
        for steps in range(MOST_STEPS):
            mismatch = self._mismatch(columns)
            residual, is_balanced = self._shared_out(columns, mismatch)
            is_done = is_balanced & ((np.abs(residual) * self._weights).max(0, initial=0) <= 1)
            is_done[is_done] = self._plants_agree(columns, mismatch, is_done)
            if (new := is_done & ~converged[columns.number]).any():
                at = columns.number[new]
                vm[at], va[at], mismatches[at] = (
                    x.T[new] for x in (columns.vm, columns.va, mismatch)
                )
                need[:, at], converged[at] = columns.need[:, new], True
            at_work = ~(converged | is_lost)[columns.number]
            if not at_work.any():
                break
            reactive = mismatch.imag[self._plants]
            if at_work.mean() <= THINNED:
                residual, reactive = (x.compress(at_work, axis=1) for x in (residual, reactive))
                columns, at_work = columns[at_work], at_work[at_work]
            longest = self._step(columns, residual, reactive, at_work & (steps > 0))
            is_lost[columns.number] |= ~(longest < LONGEST_STEP)
        converged &= vm.min(axis=1) > 0
        return self._points(outages, vm, va, mismatches, need, running), converged

    def _start(self, outages: Sequence[Outage]) -> _Columns:
        state, response, count = self._state, self._response, len(outages)

        def tiled(values: Any) -> Any:
            return np.repeat(values[:, None], count, axis=1)

        generation, running = tiled(self._equations.generation), tiled(response.units >= 0)
        low, high = tiled(response.q_low[self._plants]), tiled(response.q_high[self._plants])
        for column, outage in enumerate(outages):
            if outage.lost:
                at, lost = self._grid.generators.at[list(outage.lost)], list(outage.lost)
                output = state.pg[lost] + 1j * self._equations.state.qg[lost]
                np.subtract.at(generation[:, column], at, output)
                running[:, column] = ~np.isin(response.units, lost)
                left = Response(response.name, outage.applied_to(self._grid))
                holds = left.grid.holding[self._plants]
                low[:, column] = np.where(holds, left.q_low[self._plants], 0)
                high[:, column] = np.where(holds, left.q_high[self._plants], 0)
        opened = np.array([outage.opened for outage in outages], dtype=np.int64).T
        return _Columns(
            np.arange(count),
            opened,
            tiled(state.vm),
            tiled(state.va),
            generation,
            running,
            np.zeros((len(response.references), count)),
            low,
            high,
            (low >= high) * 1.0,
            *self._woodbury(opened),
        )

    def _woodbury(self, opened: Integers) -> tuple[Any, ...]:
        """The Jacobian after the outage is the base case's less W·V."""
        ports, size, nowhere = self._ports[opened], self._size, self._whole.shape[0]
        (start, end), count, terms = ports.node, opened.shape[1], 3 * len(opened)
        voltage = (self._state.vm * np.exp(1j * self._state.va))[ports.node]
        slopes = np.moveaxis(ports.slopes(voltage), 1, 0).reshape(2, terms, count)
        plus = np.concatenate([self._p[start], self._q[start], self._q[end]])
        minus = np.concatenate([self._p[end], np.full((2 * len(opened), count), nowhere)])

        w, (term, column) = (
            np.zeros((nowhere + 1, terms, count), np.float32),
            np.indices(plus.shape),
        )
        for node, slope in zip(ports.node, slopes, strict=True):
            w[np.tile(self._p[node], (3, 1)), term, column] += slope.real
            w[np.tile(self._q[node], (3, 1)), term, column] += slope.imag
        moved = np.zeros((terms, size + 1, count), np.float32)
        at_plants = np.moveaxis(w[size:-1], 1, 0).astype(float)
        inner = np.tile(np.eye(terms), (count, 1, 1))
        for k in range(terms):
            moved[k, :-1] = self._factors.solve(w[:size, k])
            at_plants[k] -= self._of_plants @ moved[k, :-1]
            inner[:, :, k] -= self._measured(moved[k], plus, minus).T
        inner[~(np.abs(np.linalg.det(inner)) > 0)] = np.eye(terms)  # it will not converge
        return plus, minus, moved, np.moveaxis(np.linalg.inv(inner), 0, -1), at_plants

    def _measured(self, step: Any, plus: Integers, minus: Integers) -> Floats:
        """V·step, for a step with one more row, of zeros."""
        ends = (np.take_along_axis(step, np.minimum(at, self._size), 0) for at in (plus, minus))
        return np.subtract(*ends, dtype=float)

    def _mismatch(self, columns: _Columns) -> Complexes:
        voltage = np.empty(columns.vm.shape, dtype=complex)
        np.multiply(columns.vm, np.cos(columns.va), out=voltage.real)
        np.multiply(columns.vm, np.sin(columns.va), out=voltage.imag)
        mismatch = self._equations.admittance @ voltage
        np.conjugate(mismatch, out=mismatch)
        mismatch *= voltage
        mismatch -= columns.generation
        constant, *varying = self._demand
        mismatch += constant
        for power, part in enumerate(varying, 1):
            mismatch += part * columns.vm**power
        ports, column = self._ports[columns.opened], np.arange(voltage.shape[1])
        at = ports.node, np.broadcast_to(column, ports.node.shape)
        np.subtract.at(mismatch, at, ports.powers(voltage[at]))
        return mismatch

    @cached_property
    def _demand(self) -> list[Complexes]:
        """By node, as a polynomial in its voltage."""
        at = [self._equations.demand(np.full(len(self._p), v))[:, None] for v in (0.0, 1.0, -1.0)]
        is_constant = np.array_equal(at[0], at[1]) and np.array_equal(at[0], at[2])
        return at[:1] if is_constant else [at[0], (at[1] - at[2]) / 2, (at[1] + at[2]) / 2 - at[0]]

    def _shared_out(self, columns: _Columns, mismatch: Complexes) -> tuple[Floats, Flags]:
        """Have the units pick up what the references would have to give after the next step.

        Returns the residual with that, and the columns in which it has changed nothing.
        """
        equations, response = self._equations, self._response
        parts = mismatch.real[equations.unknown_angles], mismatch.imag[equations.unknown_magnitudes]
        residual = np.concatenate(parts)
        if not len(response.references):
            return residual, np.ones(mismatch.shape[1], dtype=bool)
        given, free = response.pick_up(columns.need, columns.running)
        at_nodes = self._spread @ given
        short = (mismatch.real - at_nodes)[response.references]
        residual[: len(parts[0])] -= at_nodes[equations.unknown_angles]
        short -= self._loss_slopes @ residual
        share = response.share[:, None] * free
        worth = response.by_island(share * self._worth) / response.by_island(share)
        total = response.by_island(given) + np.nan_to_num(short / np.nan_to_num(worth, nan=1.0))
        change = response.pick_up(total, columns.running)[0] - given
        residual[: len(parts[0])] -= (self._spread @ change)[equations.unknown_angles]
        columns.need = total
        return residual, np.abs(change).sum(axis=0) <= TOLERANCE * self._grid.scale.power

    @cached_property
    def _spread(self) -> csr_array:
        """From the units that share to their nodes."""
        node = self._grid.nodes.root[self._grid.generators.at[self._response.units]]
        count = len(node)
        return csr_array((np.ones(count), (node, np.arange(count))), (len(self._p), count))

    @cached_property
    def _worth(self) -> Floats:
        """Of each sharing unit's MW, at its reference."""
        response, angles = self._response, self._equations.unknown_angles
        by_node = np.ones((len(response.references), len(self._p)))
        by_node[:, angles] = -self._loss_slopes[:, : len(angles)]
        by_unit: Floats = by_node @ self._spread
        return by_unit[response.island, np.arange(len(response.units)), None]

    def _plants_agree(self, columns: _Columns, mismatch: Complexes, chosen: Flags) -> Flags:
        """Each is within its limits, and at the right one if its voltage has moved."""
        at = np.ix_(self._plants, np.flatnonzero(chosen))
        reactive, sag = mismatch.imag[at], self._state.vm[at[0]] - columns.vm[at]
        low, high = columns.q_low[:, chosen], columns.q_high[:, chosen]
        wanted = np.select([sag > 0, sag < 0], [high, low], np.clip(reactive, low, high))
        agree: Flags = (np.abs(reactive - wanted) <= TOLERANCE * self._grid.scale.power).all(axis=0)
        return agree

    def _step(
        self, columns: _Columns, residual: Floats, reactive: Floats, limited: Flags
    ) -> Floats:
        """Returns the longest move of each column. Plants can let go in the `limited` ones."""
        step = np.zeros((self._size + 1, residual.shape[1]), np.float32)
        np.negative(self._factors.solve(residual), out=step[:-1])
        measured = self._measured(step, columns.plus, columns.minus)
        terms = np.einsum("jkc,kc->jc", columns.coupling, measured)
        limited = limited & (np.isfinite(columns.q_low) | np.isfinite(columns.q_high)).any(axis=0)
        if limited.any():
            reactive = reactive + self._of_plants @ step[:-1]
            reactive -= np.einsum("kpc,kc->pc", columns.at_plants, terms)
            self._let_go(columns, np.flatnonzero(limited), reactive, step, terms)
        for moved, term in zip(columns.moved, terms.astype(np.float32), strict=True):
            step += moved * term
        angles, free = self._equations.unknown_angles, self._equations.unknown_magnitudes
        columns.va[angles] += step[: len(angles)]
        columns.vm[free] += step[len(angles) : -1]
        longest: Floats = np.maximum(step.max(axis=0), -step.min(axis=0))
        return longest

    def _let_go(
        self, columns: _Columns, chosen: Integers, reactive: Floats, step: Singles, terms: Floats
    ) -> None:
        """Move the plants' voltages as their limits ask, and add what follows to the step."""
        (following, stiffness), size = self._by_plants, self._size
        held = self._state.vm[self._plants]
        changes = np.zeros(reactive.shape, np.float32)
        for c in chosen.tolist():
            ends = columns.plus[:, c], columns.minus[:, c]
            slopes = columns.coupling[..., c] @ (following[ends[1]] - following[ends[0]])
            risen = columns.vm[self._plants, c] - held
            limits = columns.q_low[:, c], columns.q_high[:, c]
            outage = columns.at_plants[..., c].T, slopes
            change = voltage_changes(
                stiffness, outage, reactive[:, c], risen, limits, columns.side[:, c]
            )
            columns.vm[self._plants, c] = held + (risen + change)
            terms[:, c] += slopes @ change
            changes[:, c] = change
        step[:-1] -= self._factors.solve(self._whole[:size, size:] @ changes)

    @cached_property
    def _by_plants(self) -> tuple[Singles, Floats]:
        """How far every unknown falls as each plant's voltage rises, and how their Mvar rise."""
        size, count = self._size, len(self._plants)
        following = np.zeros((size + count + 1, count), np.float32)
        following[:size] = self._factors.solve(self._whole[:size, size:].toarray())
        following[size:-1] = -np.eye(count)
        return following, self._whole[size:, size:].toarray() - self._of_plants @ following[:size]

    def _points(
        self,
        outages: Sequence[Outage],
        vm: Floats,
        va: Floats,
        mismatch: Complexes,
        need: Floats,
        running: Flags,
    ) -> OperatingPoint:
        grid, state, response = self._grid, self._state, self._response
        pg, qg = np.tile([[state.pg], [self._equations.state.qg]], (len(outages), 1))
        if len(response.references):
            given = response.pick_up(need, running)[0]
            pg[:, response.units] += given.T
            mismatch.real -= (self._spread @ given).T
        node = grid.nodes.root[grid.generators.at]
        pg = with_active_balance(grid, pg, mismatch.real)
        is_alone = np.bincount(node, grid.regulating)[node] == 1
        qg += mismatch.imag[:, node] * (grid.regulating & is_alone)
        for row, outage in enumerate(outages):
            pg[row, list(outage.lost)] = qg[row, list(outage.lost)] = 0
            if (sharing := grid.regulating & ~is_alone).any():
                left = outage.applied_to(grid) if outage.lost else grid
                sharing &= left.regulating
                qg[row] = with_reactive_balance(left, qg[row], mismatch[row].imag, sharing)
        nodes = grid.nodes
        return replace(state, vm=nodes.magnitudes(vm), va=nodes.angles(va), pg=pg, qg=qg)
