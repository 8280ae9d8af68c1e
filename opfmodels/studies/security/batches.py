"""Contingencies that fit the base case's own arrays, solved and checked many at a time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from opfmodels.grid import OperatingPoint
from opfmodels.powerflow.outages.batch import OutageFlows
from opfmodels.powerflow.outages.outage import Outage, Topology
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
        self, outages: Mapping[Contingency, Outage]
    ) -> Iterator[tuple[list[Contingency], OperatingPoint]]:
        """Batch by batch, those that converge, and a row for each."""
        alike = defaultdict(list)
        for contingency, outage in outages.items():
            alike[len(outage.opened)].append(contingency)
        for listed in alike.values():
            for first in range(0, len(listed) if self._flows else 0, COLUMNS):
                assert self._flows is not None
                chosen = listed[first : first + COLUMNS]
                points, converged = self._flows.solve([outages[each] for each in chosen])
                if kept := np.flatnonzero(converged).tolist():
                    yield [chosen[row] for row in kept], rows_of(points, kept)

    def excesses(self, outages: Sequence[Outage], points: OperatingPoint) -> Iterator[Excess]:
        grid = self.response.grid
        if grid.curves or np.isfinite(grid.branches.rating[grid.nodes.switches]).any():
            each = (excesses(o.applied_to(grid), rows_of(points, i)) for i, o in enumerate(outages))
            for alike in zip(*each, strict=True):
                yield alike[0]._replace(amounts=np.array([excess.amounts for excess in alike]))
            return
        voltage = (points.vm * np.exp(1j * points.va))[:, self._ports.node[:, 0]]
        flows = self._ports.powers(np.moveaxis(voltage, 1, 0))
        for excess in excesses(grid, replace(points, flows=tuple(flows))):
            for row, (opened, lost) in enumerate(outages if excess.amounts.any() else ()):
                gone = {"branches": opened, "generators": lost}.get(excess.table, ())
                excess.amounts[row, list(gone)] = 0
            yield excess

    @cached_property
    def _flows(self) -> OutageFlows | None:
        try:
            return OutageFlows(self.response)
        except (RuntimeError, np.linalg.LinAlgError):  # a singular Jacobian
            return None

    @cached_property
    def _ports(self) -> TwoPorts:
        grid = self.response.grid
        return TwoPorts.of(grid, self.response.before)[np.arange(len(grid.branches))[None]]


def rows_of(points: OperatingPoint, rows: Any) -> OperatingPoint:
    return replace(
        points, **{name: getattr(points, name)[rows] for name in ("vm", "va", "pg", "qg")}
    )
