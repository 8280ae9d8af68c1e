"""The power-flow equations with regulators, some of which are pinned at a limit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import block_array, coo_array, csc_array, csr_array

from opfmodels.grid import Flags, Floats, OperatingPoint
from opfmodels.grid.flows import Complexes
from opfmodels.powerflow.controls.regulators import Regulators, Source
from opfmodels.powerflow.equations import Equations
from opfmodels.powerflow.newton import mismatch_slopes
from opfmodels.powerflow.sharing import with_active_balance

# A plant that has no say in its remote bus then runs to a limit, and leaves no singular matrix.
PIVOT = 1e-9


@dataclass(frozen=True)
class Point:
    vm: Floats
    va: Floats
    level: Floats  # of each group of regulators


class RegulatedFlow:
    """The unknowns are angles, magnitudes and levels. A local plant needs no level of its own."""

    def __init__(self, regulators: Regulators, passive: Equations, side: Floats) -> None:
        """`passive` has no output from the regulators. `side` is -1, +1, or 0 for a free one."""
        self.regulators, self.passive, self.side = regulators, passive, side
        grid, kind, free = passive.grid, regulators.kind, side == 0
        self._node, self._leader = regulators.node, regulators.leader
        self._power = grid.scale.power
        self._axis = np.where(kind == Source.UNIT, 1, 1j)
        self._exponent = (kind == Source.SHUNT) * (2 - free)  # of V, in a source's power
        self._holding = regulators.local & free
        self.coupled = free & ~self._holding
        self.held = np.isin(np.arange(len(grid.buses)), self._node[self._holding])

        groups = np.unique(regulators.group[self.coupled])
        self._is_slack = kind[self._leader] == Source.UNIT
        self.angles = passive.unknown_angles
        self.magnitudes = np.flatnonzero(grid.nodes.is_root & ~self.held)
        self.groups = groups
        count, watched = len(grid.buses), regulators.watched[self._leader[groups]]
        # A shared slack's equation is the active balance that its reference bus no longer frees.
        own_rows = np.where(self._is_slack[groups], watched, 2 * count + groups)
        self.rows = np.concatenate([self.angles, count + self.magnitudes, own_rows])
        self.columns = np.concatenate([self.angles, count + self.magnitudes, 2 * count + groups])

    @property
    def is_plain(self) -> bool:
        return not (self.coupled.any() or self._exponent.any())

    def start(self, vm: Floats, va: Floats, level: Floats) -> Point:
        vm = vm.copy()
        vm[self._node[self._holding]] = self.regulators.target[self._holding]
        return Point(vm, va, level)

    def plain(self, point: Point, *, own_voltages: bool = False) -> Equations:
        """With the coupled sources frozen: at their outputs, or plants at their voltages."""
        plants = self._node[self.coupled & (self.regulators.kind == Source.PLANT) & own_voltages]
        regulated = self.held | np.isin(np.arange(len(self.held)), plants)
        generation = self.passive.generation + self._at_nodes(self._output(point))
        return replace(self.passive, generation=generation, regulated=regulated)

    def residual(self, point: Point) -> Floats:
        mismatch = self._mismatch(point)
        return np.concatenate([mismatch.real, mismatch.imag, self._voltage_error(point)])[self.rows]

    def error(self, residual: Floats, tol: float) -> float:
        """The largest, in its row's leeway."""
        of_powers = self.passive.leeway(tol)
        leeway = np.concatenate([of_powers, of_powers, np.full(len(self._leader), 1 / self._power)])
        return float((np.abs(residual) / leeway[self.rows]).max(initial=0))

    def jacobian(self, point: Point) -> csc_array:
        regulators, nodes, node = self.regulators, self.passive.grid.nodes, self._node
        count, groups = len(point.vm), np.arange(len(self._leader))
        by_angle, by_magnitude = mismatch_slopes(self.passive, point.vm, point.va)
        slope = self._axis * self._exponent * self._output(point) / point.vm[node]
        by_magnitude = by_magnitude - _sparse(slope, node, node, count, count)
        share = self._axis * regulators.weight * self._voltage_factor(point) * self.coupled
        by_level = _sparse(-share, node, regulators.group, count, len(groups))
        watched = regulators.watched[self._leader]
        meter = _sparse(abs(nodes.scale[watched]), groups, nodes.root[watched], len(groups), count)
        droop = _sparse(
            np.maximum(regulators.droop[self._leader], PIVOT / self._power),
            groups,
            groups,
            len(groups),
            len(groups),
        )
        whole = block_array(
            [
                [by_angle.real, by_magnitude.real, by_level.real],
                [by_angle.imag, by_magnitude.imag, by_level.imag],
                [None, meter, droop],
            ],
            format="csr",
        )
        return csc_array(whole[self.rows][:, self.columns])

    def moved(self, point: Point, step: Floats | float) -> Point:
        stacked = np.concatenate([point.va, point.vm, point.level])
        stacked[self.columns] += step
        va, vm, level = np.split(stacked, [len(point.vm), 2 * len(point.vm)])
        return Point(vm, va, level)

    def levelled(self, point: Point) -> Point:
        """With each local plant's level at what its bus needs."""
        level, holding = point.level.copy(), self._holding
        level[self.regulators.group[holding]] += self._mismatch(point).imag[self._node[holding]]
        return replace(point, level=level)

    def excess(self, point: Point) -> Floats:
        """How far beyond its limits each source is asked to go."""
        regulators, wanted = self.regulators, self._wanted(point)
        scale = np.where(regulators.kind == Source.SHUNT, self._voltages(point), 1)
        return wanted - np.clip(wanted, scale * regulators.low, scale * regulators.high)

    def called_back(self, point: Point, margin: float) -> Flags:
        """The pinned sources whose signal points back into their range."""
        regulators, side = self.regulators, self.side
        wanted = np.where(self._is_slack, 0, -self._voltage_error(self.at_limits(point)))
        wanted = wanted * self._power  # so that one margin serves voltages and powers
        at_reference = self._mismatch(point).real[regulators.watched[self._leader]]
        wanted = np.where(self._is_slack, at_reference, wanted)[regulators.group]
        limit = np.where(side > 0, regulators.high, regulators.low)
        has_free_fellow = np.isin(regulators.group, self.groups)
        signal = np.where(has_free_fellow, self._wanted(point) - limit, wanted)
        return (
            (side != 0)
            & (side * signal < -margin * self._power)
            & (regulators.low < regulators.high)
        )

    def at_limits(self, point: Point) -> Point:
        """With the level of each group that is wholly pinned where its leader's limit is."""
        regulators, leader = self.regulators, self._leader
        pinned = ~np.isin(np.arange(len(leader)), regulators.group[self.side == 0])
        is_shunt = regulators.kind == Source.SHUNT
        amount = self._output(point) / np.where(is_shunt, self._voltages(point), 1)
        level = ((amount - regulators.base) / regulators.weight)[leader]
        return replace(point, level=np.where(pinned, level, point.level))

    def state(self, point: Point) -> OperatingPoint:
        """For a `levelled` point."""
        grid = self.passive.grid
        vm, va = grid.nodes.magnitudes(point.vm), grid.nodes.angles(point.va)
        passive = replace(self.passive.state, vm=vm, va=va)
        state = self.regulators.scheduled(passive, self._output(point))
        return replace(state, pg=with_active_balance(grid, state.pg, self._mismatch(point).real))

    def _wanted(self, point: Point) -> Floats:
        regulators = self.regulators
        return regulators.base + regulators.weight * point.level[regulators.group]

    def _output(self, point: Point) -> Floats:
        sides, limits = [self.side < 0, self.side > 0], [self.regulators.low, self.regulators.high]
        return np.select(sides, limits, self._wanted(point)) * self._voltage_factor(point)

    def _voltages(self, point: Point) -> Floats:
        return self.passive.grid.nodes.magnitudes(point.vm)[self.regulators.bus]

    def _voltage_factor(self, point: Point) -> Floats:
        return self._voltages(point) ** self._exponent

    def _at_nodes(self, output: Floats) -> Complexes:
        total = np.zeros(len(self.held), dtype=complex)
        np.add.at(total, self._node, self._axis * output)
        return total

    def _mismatch(self, point: Point) -> Complexes:
        return self.passive.mismatch(point.vm, point.va) - self._at_nodes(self._output(point))

    def _voltage_error(self, point: Point) -> Floats:
        regulators, leader = self.regulators, self._leader
        vm = self.passive.grid.nodes.magnitudes(point.vm)[regulators.watched[leader]]
        return vm + regulators.droop[leader] * point.level - regulators.target[leader]


def _sparse(values: Complexes, rows: Complexes, columns: Complexes, *shape: int) -> csr_array:
    return coo_array((values, (rows, columns)), (shape[0], shape[1])).tocsr()
