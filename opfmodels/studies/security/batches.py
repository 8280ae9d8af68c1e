"""Contingencies that fit the base case's own arrays, solved and checked many at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from opfmodels.grid import Integers, OperatingPoint
from opfmodels.grid.flows import Complexes
from opfmodels.powerflow.outages.batch import OutageFlows
from opfmodels.powerflow.outages.outage import Outage, Topology
from opfmodels.powerflow.outages.phasors import phasors
from opfmodels.powerflow.outages.response import Response
from opfmodels.powerflow.outages.two_ports import TwoPorts
from opfmodels.studies.excess import Excess, excesses
from opfmodels.studies.security.contingencies import Contingency

COLUMNS = 48  # more no longer fit a processor's cache


class Batches:
    def __init__(self, response: Response) -> None:
        self.response, grid = response, response.grid
        self.topology = Topology(grid)
        fitting = {
            "open_branch": (grid.branches, self.topology.can_open),
            "lose_generator": (grid.generators, self.topology.can_lose),
        }
        self._positions = {
            (action, int(elements.id[at])): at
            for action, (elements, fits) in fitting.items()
            for at in np.flatnonzero(fits).tolist()
        }
        if (grid.balancing & ~grid.generators.unit).any():  # a DC link follows an island
            self._positions = {}

    def outage_of(self, contingency: Contingency) -> Outage | None:
        events = dict.fromkeys(contingency.events)
        if not all(event in self._positions for event in events):
            return None
        opened, lost = (
            tuple(self._positions[event] for event in events if event[0] == action)
            for action in ("open_branch", "lose_generator")
        )
        return Outage(opened, lost)

    def solved(
        self,
        outages: Mapping[Contingency, Outage],
        before_each: Callable[[], object] = lambda: None,
    ) -> Iterator[tuple[list[Contingency], OperatingPoint]]:
        """Batch by batch, those that converge, and a row for each."""
        alike = defaultdict(list)
        for contingency, outage in outages.items():
            alike[len(outage.opened)].append(contingency)
        for listed in alike.values():
            for first in range(0, len(listed) if self._flows else 0, COLUMNS):
                assert self._flows is not None
                before_each()
                chosen = listed[first : first + COLUMNS]
                points, converged = self._flows.solve([outages[each] for each in chosen])
                if kept := np.flatnonzero(converged).tolist():
                    points = points if converged.all() else rows_of(points, kept)
                    yield [chosen[row] for row in kept], points

    def excesses(self, outages: Sequence[Outage], points: OperatingPoint) -> Iterator[Excess]:
        grid = self.response.grid
        if grid.curves or np.isfinite(grid.branches.rating[grid.nodes.switches]).any():
            each = (excesses(o.applied_to(grid), rows_of(points, i)) for i, o in enumerate(outages))
            for alike in zip(*each, strict=True):
                yield alike[0]._replace(amounts=np.array([excess.amounts for excess in alike]))
            return
        gone = {
            "branches": _cells([outage.opened for outage in outages]),
            "generators": _cells([outage.lost for outage in outages]),
        }
        for excess in excesses(grid, replace(points, flows=self.branch_flows(points))):
            excess.amounts[gone.get(excess.table, ([], []))] = 0
            yield excess

    def branch_flows(self, points: OperatingPoint) -> tuple[Complexes, Complexes]:
        """At both ends, with a row for each point. An open branch is taken to be closed."""
        voltage = phasors(points.vm.T, points.va.T)
        conjugate, flows = voltage.conj(), []
        for node, admittance in self._ends:
            power = admittance @ conjugate
            power *= voltage.take(node, axis=0)
            flows.append(power.T)
        return flows[0], flows[1]

    @cached_property
    def _flows(self) -> OutageFlows | None:
        try:
            return OutageFlows(self.response)
        except (RuntimeError, np.linalg.LinAlgError):  # a singular Jacobian
            return None

    @cached_property
    def _ends(self) -> list[tuple[Integers, csr_array]]:
        """For each end of the branches: its nodes, and the conjugate of what gives its currents."""
        grid = self.response.grid
        ports, shape = (
            TwoPorts.of(grid, self.response.before),
            (len(grid.branches), len(grid.buses)),
        )
        rows = np.tile(np.arange(len(grid.branches)), 2)
        return [
            (near, csr_array((np.append(own, mutual), (rows, np.append(near, far))), shape))
            for near, far, own, mutual in zip(
                ports.node, ports.node[::-1], ports.own, ports.mutual, strict=True
            )
        ]


def _cells(by_row: Sequence[Sequence[int]]) -> tuple[list[int], list[int]]:
    rows = [row for row, columns in enumerate(by_row) for _ in columns]
    return rows, [column for columns in by_row for column in columns]


def rows_of(points: OperatingPoint, rows: Any) -> OperatingPoint:
    return replace(
        points, **{name: getattr(points, name)[rows] for name in ("vm", "va", "pg", "qg")}
    )
