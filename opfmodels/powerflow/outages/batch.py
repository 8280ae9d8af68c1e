"""Many power flows after outages at once, as columns, from the base case's one factorisation.

These are chord steps, with Anderson's acceleration. A plant that lets its voltage go is found from
the Schur complement on the plants.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from opfmodels.grid import Flags, Floats, Integers, OperatingPoint
from opfmodels.grid.flows import Complexes
from opfmodels.powerflow.equations import Equations
from opfmodels.powerflow.outages.factors import Singles
from opfmodels.powerflow.outages.outage import Outage
from opfmodels.powerflow.outages.phasors import phasors
from opfmodels.powerflow.outages.plant_limits import voltage_changes
from opfmodels.powerflow.outages.response import CONTROLS, Response
from opfmodels.powerflow.outages.slopes import Slopes, Terms
from opfmodels.powerflow.outages.two_ports import TwoPorts
from opfmodels.powerflow.sharing import with_active_balance, with_reactive_balance

TOLERANCE = 1e-6  # of a mismatch, in natural units
MOST_STEPS = 30
THINNED = 0.8  # once so few columns are still at work, the others are dropped
LONGEST_STEP = 2.0  # radians or pu; beyond it a column has diverged


@dataclass
class _Columns:
    """The last axis of each array is the outage."""

    number: Integers
    opened: Integers
    vm: Floats
    va: Floats
    injection: Complexes  # the constant part, without the plants' Mvar or what the units pick up
    running: Flags  # of the units that share
    need: Floats  # by island
    q_low: Floats  # these three are by plant
    q_high: Floats
    side: Floats
    is_limited: Flags  # whether any plant is
    last_step: Singles  # as the chord asked for it
    last_extra: Singles  # what the acceleration took off it
    terms: Terms

    def __getitem__(self, kept: Flags) -> "_Columns":
        *arrays, terms = (getattr(self, each.name) for each in fields(self))
        thinned: list[Any] = [each.compress(kept, axis=-1) for each in arrays]
        thinned.append(Terms(*(each.compress(kept, axis=-1) for each in terms)))
        return _Columns(*thinned)

    def accelerated(self, step: Singles, chosen: Flags) -> Singles:
        """Aim between the last two steps' ends, where the next step is expected to be least."""
        if not chosen.any():
            self.last_step, self.last_extra = step, np.zeros_like(step)
            return step
        change = step - self.last_step
        weight = np.einsum("ic,ic->c", change, step) / np.einsum("ic,ic->c", change, change)
        extra = step - self.last_extra
        extra *= np.where(chosen & np.isfinite(weight), weight, 0)
        self.last_step, self.last_extra = step, extra
        return step - extra


class OutageFlows:
    def __init__(self, response: Response) -> None:
        """The response's grid must be solved. Raises RuntimeError if its Jacobian is singular."""
        grid, state = self._grid, self._state = response.grid, response.before
        self._response, self._ports = response, TwoPorts.of(grid, state, with_shunts=True)
        equations = Equations.of(grid, replace(state, qg=state.qg * ~grid.regulating))
        self._equations, self._slopes = equations, Slopes(equations)
        self._plants = self._slopes.plants
        self._fed = np.unique(grid.nodes.root[grid.generators.at])  # the nodes with generators
        self._loss_slopes = self._slopes.of_references(response.references)
        leeway = equations.leeway(tol := TOLERANCE * grid.scale.power)
        by_row = np.append(leeway[equations.unknown_angles], leeway[equations.unknown_magnitudes])
        self._allowed = (tol * by_row[:, None]).astype(np.float32)

    @np.errstate(all="ignore")  # a diverging column overflows
    def solve(self, outages: Sequence[Outage]) -> tuple[OperatingPoint, Flags]:
        """Each must open as many branches. Returns a row for each, and which have converged."""
        columns, count = self._start(outages), len(outages)
        vm, va = np.ones((2, count, len(self._grid.buses)))
        mismatches, need = np.zeros(vm.shape, dtype=complex), np.zeros_like(columns.need)
        converged, running = np.zeros(count, dtype=bool), columns.running
        is_lost = np.zeros(count, dtype=bool)
        for steps in range(MOST_STEPS):
            mismatch = self._mismatch(columns, at_start=steps == 0)
            residual, is_balanced = self._shared_out(columns, mismatch)
            is_done = is_balanced & (np.abs(residual) <= self._allowed).all(axis=0)
            new = is_done & ~converged[columns.number]
            if (checked := new & columns.is_limited).any():
                new[checked] = self._plants_agree(columns, mismatch, checked)
            if new.any():
                at = columns.number[new]
                vm[at], va[at] = (x.compress(new, axis=1).T for x in (columns.vm, columns.va))
                mismatches[at[:, None], self._fed] = mismatch[self._fed].T[new]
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

        injection = tiled(self._equations.generation - self._demand[0][:, 0])
        low, high = tiled(response.q_low[self._plants]), tiled(response.q_high[self._plants])
        units, running = self._grid.generators, tiled(response.units >= 0)
        for column, outage in enumerate(outages):
            for lost in outage.lost:
                bus = units.at[lost]
                injection[bus, column] -= state.pg[lost] + 1j * self._equations.state.qg[lost]
                running[response.units == lost, column] = False
                at = self._plants == bus, column
                low[at], high[at] = self._range_left(bus, outage)
        opened = np.array([outage.opened for outage in outages], dtype=np.int64).T
        unmoved = np.zeros((len(self._allowed) + 1, count), np.float32)
        return _Columns(
            np.arange(count),
            opened,
            tiled(state.vm),
            tiled(state.va),
            injection,
            running,
            np.zeros((len(response.references), count)),
            low,
            high,
            (low >= high) * 1.0,
            (np.isfinite(low) | np.isfinite(high)).any(axis=0),
            unmoved,
            unmoved,
            self._slopes.terms(self._ports[opened]),
        )

    def _range_left(self, bus: int, outage: Outage) -> tuple[float, float]:
        """In the Mvar of a plant that has lost units."""
        units = self._grid.generators
        left = (units.at == bus) & units.regulates
        left[list(outage.lost)] = False
        if left.any() and "q-limits" not in CONTROLS[self._response.name]:
            return -np.inf, np.inf
        return units.q_low[left].sum(), units.q_high[left].sum()

    def _mismatch(self, columns: _Columns, *, at_start: bool) -> Complexes:
        distinct = slice(1 if at_start else None)  # all start from the same voltages
        vm = columns.vm[:, distinct]
        voltage = phasors(vm, columns.va[:, distinct])
        taken = self._equations.admittance @ voltage
        np.conjugate(taken, out=taken)
        taken *= voltage
        for power, part in enumerate(self._demand[1:], 1):
            taken += part * vm**power
        mismatch = np.subtract(taken, columns.injection, out=None if at_start else taken)
        ports = self._ports[columns.opened]
        at = ports.node, np.broadcast_to(np.arange(len(columns.number)), ports.node.shape)
        np.subtract.at(mismatch, at, ports.powers(np.broadcast_to(voltage, mismatch.shape)[at]))
        return mismatch

    @cached_property
    def _demand(self) -> list[Complexes]:
        """By node, as a polynomial in its voltage."""
        at = [
            self._equations.demand(np.full(len(self._grid.buses), v))[:, None]
            for v in (0.0, 1.0, -1.0)
        ]
        is_constant = np.array_equal(at[0], at[1]) and np.array_equal(at[0], at[2])
        return at[:1] if is_constant else [at[0], (at[1] - at[2]) / 2, (at[1] + at[2]) / 2 - at[0]]

    def _shared_out(self, columns: _Columns, mismatch: Complexes) -> tuple[Floats, Flags]:
        """Have the units pick up what the references would have to give after the next step.

        Returns the residual with that, and the columns in which it has changed nothing.
        """
        equations, response = self._equations, self._response
        parts = mismatch.real[equations.unknown_angles], mismatch.imag[equations.unknown_magnitudes]
        residual = np.concatenate(parts, dtype=float if len(response.references) else np.float32)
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
        return csr_array((np.ones(count), (node, np.arange(count))), (len(self._grid.buses), count))

    @cached_property
    def _worth(self) -> Floats:
        """Of each sharing unit's MW, at its reference."""
        response, angles = self._response, self._equations.unknown_angles
        by_node = np.ones((len(response.references), len(self._grid.buses)))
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
        self, columns: _Columns, residual: Floats, reactive: Floats, under_way: Flags
    ) -> Floats:
        """Returns the longest move of each column. Those `under_way` are past their first step."""
        slopes, terms = self._slopes, columns.terms
        step = slopes.step(residual)
        amounts = slopes.amounts(terms, step)
        if (limited := under_way & columns.is_limited).any():
            reactive = reactive + slopes.at_plants(step)
            reactive -= np.einsum("kpc,kc->pc", terms.at_plants, amounts)
            step += self._let_go(columns, np.flatnonzero(limited), reactive, amounts)
        step += np.einsum("kic,kc->ic", terms.moved, amounts.astype(np.float32))
        step = columns.accelerated(step, under_way & ~columns.side.any(axis=0))
        in_magnitude, in_angle = slopes.by_bus(step)
        columns.vm += in_magnitude
        columns.va += in_angle
        longest: Floats = np.abs(step).max(axis=0)
        return longest

    def _let_go(
        self, columns: _Columns, chosen: Integers, reactive: Floats, amounts: Floats
    ) -> Singles:
        """Move the plants' voltages as their limits ask. Adds to `amounts`, and returns a step."""
        held, changes = self._state.vm[self._plants], np.zeros(reactive.shape, np.float32)
        for c in chosen.tolist():
            by_plants = self._slopes.amounts_by_plants(columns.terms, c)
            risen = columns.vm[self._plants, c] - held
            limits = columns.q_low[:, c], columns.q_high[:, c]
            outage = columns.terms.at_plants[..., c].T, by_plants
            change = voltage_changes(
                self._slopes.stiffness, outage, reactive[:, c], risen, limits, columns.side[:, c]
            )
            columns.vm[self._plants, c] = held + (risen + change)
            amounts[:, c] += by_plants @ change
            changes[:, c] = change
        return self._slopes.step_with_plants(changes)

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
        has_sharing = (grid.regulating & ~is_alone).any()
        for row, outage in enumerate(outages):
            for lost in outage.lost:
                pg[row, lost] = qg[row, lost] = 0
            if has_sharing:
                left = outage.applied_to(grid) if outage.lost else grid
                sharing = left.regulating & ~is_alone
                qg[row] = with_reactive_balance(left, qg[row], mismatch[row].imag, sharing)
        nodes = grid.nodes
        return replace(state, vm=nodes.magnitudes(vm), va=nodes.angles(va), pg=pg, qg=qg)
