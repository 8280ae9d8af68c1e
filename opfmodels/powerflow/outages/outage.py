"""Outages that leave a grid's buses as they are, and so fit its own arrays."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from opfmodels.grid import Flags, Grid, Integers
from parsers.topology import components


class Outage(NamedTuple):
    """By position in the grid."""

    opened: tuple[int, ...] = ()  # branches
    lost: tuple[int, ...] = ()  # generators
    left: float = 0.0  # of the opened branches' admittance: the outage is only under way

    def applied_to(self, base: Grid) -> Grid:
        grid, lines, units = copy.copy(base), base.branches, base.generators
        closed, running = np.ones(len(lines), dtype=bool), np.ones(len(units), dtype=bool)
        closed[list(self.opened)], running[list(self.lost)] = False, False
        share = np.where(closed, 1.0, self.left)
        grid.branches = replace(
            lines,
            **{name: getattr(lines, name) * share for name in ("g", "b", "charging", "leakage")},
            rating=np.where(closed, lines.rating, np.inf),
            angle_min=np.where(closed, lines.angle_min, -np.inf),
            angle_max=np.where(closed, lines.angle_max, np.inf),
        )
        kept = ~np.isin(base.shunts.branch, lines.id[~closed])
        grid.shunts = replace(base.shunts, g=base.shunts.g * kept, b=base.shunts.b * kept)
        if self.lost:
            powers = "p", "q", "p_min", "p_max", "q_min", "q_max", "q_low", "q_high"
            grid.generators = replace(
                units,
                **{name: np.where(running, getattr(units, name), 0.0) for name in powers},
                regulates=units.regulates & running,
                unit=units.unit & running,
            )
            is_supplied = base.at_buses(units.at, grid.generators.regulates.astype(float)) > 0
            grid.buses = replace(base.buses, pv=base.buses.pv & is_supplied)
        return grid


class Topology:
    """Which outages fit a grid, and what they cut off."""

    def __init__(self, grid: Grid) -> None:
        self._grid, lines, units, shunts = grid, grid.branches, grid.generators, grid.shunts
        self.can_open = ~grid.nodes.is_switch
        for branch, at in zip(shunts.branch.tolist(), shunts.at.tolist(), strict=True):
            if branch >= 0:  # a branch's own shunts go with it, as parts of its two ends
                self.can_open &= (lines.id != branch) | (lines.start == at) | (lines.end == at)
        is_alone = np.bincount(grid.nodes.root)[grid.nodes.root[units.at]] == 1
        self.can_lose = units.unit & is_alone & ~grid.buses.reference[units.at]
        self.can_lose &= ~np.isin(units.id, list(grid.curves))

    def adrift(self, opened: tuple[int, ...]) -> tuple[Integers, Integers]:
        """The buses that lose their way to every reference, and the island of each."""
        lines, buses = self._grid.branches, self._grid.buses
        if len(opened) <= 1:
            behind = self._behind.get(opened[0], lines.id[:0]) if opened else lines.id[:0]
            return behind, np.zeros_like(behind)
        closed: Flags = ~np.isin(np.arange(len(lines)), opened)
        island = components(lines.start[closed], lines.end[closed], len(buses))
        behind = np.flatnonzero(~np.isin(island, island[buses.reference]))
        return behind, island[behind]

    @cached_property
    def _behind(self) -> dict[int, Integers]:
        """By bridge. A search from an imagined bus that feeds every reference finds them all."""
        lines, count = self._grid.branches, len(self._grid.buses)
        references = np.flatnonzero(self._grid.buses.reference)
        start = np.append(lines.start, references)
        end = np.append(lines.end, np.full(len(references), count))
        graph = coo_array((np.ones(len(start)), (start, end)), (count + 1,) * 2).tocsr()
        order, parent = depth_first_order(graph, count, directed=False)
        rank = np.argsort(order)
        upper, lower = np.where(rank[start] < rank[end], [start, end], [end, start])
        # Every edge joins a bus to an ancestor, so a subtree's sum counts the edges that leave it.
        leaving = np.bincount(lower, minlength=count + 1) - np.bincount(upper, minlength=count + 1)
        edges, size, above = leaving.tolist(), [1] * (count + 1), parent.tolist()
        for bus in order[:0:-1].tolist():
            edges[above[bus]] += edges[bus]
            size[above[bus]] += size[bus]
        return {
            k: order[rank[bus] : rank[bus] + size[bus]].astype(np.int64)
            for k, bus in enumerate(lower[: len(lines)].tolist())
            if edges[bus] == 1 and above[bus] == upper[k]
        }
