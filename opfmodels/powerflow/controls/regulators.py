"""Sources of power that follow a signal, within their limits.

Sources that hold the same quantity form a group. Each gives `base + weight × level`, and the
group's level is an unknown of the power flow.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opfmodels.grid import Flags, Floats, Grid, Integers, OperatingPoint
from opfmodels.powerflow.sharing import with_reactive_balance
from parsers.topology import components

LEAST_DROOP = 1e-6  # two compensators with none could share a bus in any way
SOLVED = 1e-3  # pu: a stored voltage this near its target comes with outputs that are to be kept


class Source(IntEnum):
    PLANT = 0  # the generators of a node, in Mvar
    COMPENSATOR = 1  # among the generators: its droop and its limits are in Mvar
    SHUNT = 2  # a compensator whose droop is in current, and whose limits are susceptances
    UNIT = 3  # its MW, in a shared slack


@dataclass(frozen=True)
class Regulators:
    """By source, and in per unit. A group has the target and the droop of its last source."""

    grid: Grid
    kind: Integers
    element: Integers  # its position among the buses, generators or shunts
    bus: Integers
    watched: Integers  # the bus whose voltage it holds, or its island's reference
    target: Floats
    droop: Floats
    base: Floats
    weight: Floats
    low: Floats
    high: Floats
    group: Integers
    sharing: Flags  # by generator: whether it is part of a plant

    @classmethod
    def of(cls, grid: Grid, state: OperatingPoint, controls: Collection[str]) -> Regulators:
        units, shunts = (
            _compensators(grid, state, kind, "compensators" in controls)
            for kind in (Source.COMPENSATOR, Source.SHUNT)
        )
        sharing = grid.regulating
        sharing[units["element"]] = False
        parts = [_plants(grid, state, sharing, controls), units, shunts]
        parts += [_slack(grid, state)] if "shared-slack" in controls else []
        columns = {
            name: np.concatenate([np.broadcast_to(part[name], len(part["bus"])) for part in parts])
            for name in parts[0]
        }
        keys = columns.pop("key") * len(Source) + columns["kind"]
        group = np.unique(keys, return_inverse=True)[1]
        return cls(grid, **columns, group=group, sharing=sharing)

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def node(self) -> Integers:
        return self.grid.nodes.root[self.bus]

    @property
    def leader(self) -> Integers:
        """For each group, its last source."""
        leader = np.zeros(self.group.max(initial=-1) + 1, dtype=np.int64)
        leader[self.group] = np.arange(len(self))
        return leader

    @property
    def local(self) -> Flags:
        """Plants that hold their own voltage by themselves, as in the plain power flow."""
        alone = np.bincount(self.group)[self.group] == 1
        return alone & (self.kind == Source.PLANT) & (self.watched == self.bus)

    def outputs(self, state: OperatingPoint) -> Floats:
        """What each source gives in a state, in the terms of its limits."""
        node = self.grid.nodes.root[self.grid.generators.at]
        by_kind = self.grid.at_buses(node, state.qg * self.sharing), state.qg, state.shunt, state.pg
        return np.concatenate([by_kind[kind][self.element[self.kind == kind]] for kind in Source])

    def unscheduled(self, state: OperatingPoint) -> OperatingPoint:
        """With nothing from these sources."""
        pg, qg, shunt = state.pg.copy(), state.qg * ~self.sharing, state.shunt.copy()
        for kind, values in ((Source.UNIT, pg), (Source.COMPENSATOR, qg), (Source.SHUNT, shunt)):
            values[self.element[self.kind == kind]] = 0
        return replace(state, pg=pg, qg=qg, shunt=shunt)

    def scheduled(self, state: OperatingPoint, output: Floats) -> OperatingPoint:
        """An `unscheduled` state, with each source's MW or Mvar given to its elements."""
        pg, qg, shunt = state.pg.copy(), state.qg.copy(), state.shunt.copy()
        amounts = output / np.where(self.kind == Source.SHUNT, state.vm[self.bus] ** 2, 1)
        for kind, values in ((Source.UNIT, pg), (Source.COMPENSATOR, qg), (Source.SHUNT, shunt)):
            values[self.element[self.kind == kind]] = amounts[self.kind == kind]
        of_plants = self.grid.at_buses(self.node, output * (self.kind == Source.PLANT))
        qg = with_reactive_balance(self.grid, qg, of_plants, self.sharing)
        return replace(state, pg=pg, qg=qg, shunt=shunt)


def controlled_buses(grid: Grid, table: str, at: Integers) -> tuple[Integers, Floats]:
    """The bus that each element regulates, and its target. -1 if there is none in its island."""
    watched = grid.positions(grid.column(table, "controlled_bus"))
    if (watched >= 0).any():
        watched[grid.reference_of_bus[watched] != grid.reference_of_bus[at]] = -1
    target = grid.column(table, "vm_target_pu")
    return watched, np.where(target > 0, target, grid.buses.vm[watched])


def _plants(
    grid: Grid, state: OperatingPoint, sharing: Flags, controls: Collection[str]
) -> dict[str, Any]:
    units, nodes, count = grid.generators, grid.nodes, len(grid.buses)
    node = nodes.root[units.at][sharing]
    plants = np.unique(node)
    watched, target, weight = np.arange(count), state.vm.copy(), np.ones(count)
    stored, low, high = (
        grid.at_buses(node, values[sharing]) for values in (state.qg, units.q_low, units.q_high)
    )
    if "remote" in controls:
        far, wanted = controlled_buses(grid, "generators", units.at)
        remote = sharing & (far >= 0) & grid.holding[units.at] & ~grid.buses.reference[units.at]
        watched[units.at[remote]], target[units.at[remote]] = far[remote], wanted[remote]
        while (cut_off := _without_a_say(grid, plants, nodes.root[watched])).any():
            watched[plants[cut_off]], target[plants[cut_off]] = (
                plants[cut_off],
                state.vm[plants[cut_off]],
            )
        weight[node] = np.maximum(grid.column("generators", "q_share")[sharing], 1e-6)
    limited = ("q-limits" in controls) & (
        ~grid.buses.reference | ("reference-q-limits" in controls)
    )
    # Last in its group, and so its leader, is a plant that holds its own bus.
    plants = plants[np.argsort(watched[plants] == plants, kind="stable")]
    is_solved = np.abs(grid.buses.vm[watched] - target) < SOLVED
    columns = {
        "bus": np.arange(count),
        "element": np.arange(count),
        "watched": watched,
        "key": nodes.root[watched],
        "target": target,
        "base": np.where(is_solved, stored, 0.0),
        "weight": weight
        / grid.at_buses(nodes.root[watched[plants]], weight[plants]).clip(1e-6)[
            nodes.root[watched]
        ],
        "low": np.where(limited, low, -np.inf),
        "high": np.where(limited, high, np.inf),
    }
    return _chosen(columns, plants) | {"kind": Source.PLANT, "droop": 0.0}


def _without_a_say(grid: Grid, plants: Integers, watched: Integers) -> Flags:
    """The plants whose every path to their remote bus passes a voltage that others hold."""
    count, root = len(grid.buses), grid.nodes.root
    held = np.isin(np.arange(count), watched[plants])
    start, end = root[grid.branches.start], root[grid.branches.end]
    free = ~held[start] & ~held[end]
    zone = components(start[free], end[free], count)
    borders = np.append(zone[start] * count + end, zone[end] * count + start)
    reaches = np.isin(zone[plants] * count + watched[plants], borders) & ~held[plants]
    return np.asarray((watched[plants] != plants) & ~reaches)


def _compensators(grid: Grid, state: OperatingPoint, kind: Source, wanted: bool) -> dict[str, Any]:
    if kind is Source.SHUNT:
        table, at, low, high = "shunts", grid.shunts.at, grid.shunts.b_min, grid.shunts.b_max
    else:
        units = grid.generators
        table, at, low, high = "generators", units.at, units.q_min, units.q_max
    droop = grid.column(table, "droop_pu")
    watched, target = controlled_buses(grid, table, at) if wanted else (at, droop)
    columns = {
        "bus": at,
        "element": np.arange(len(at)),
        "watched": watched,
        "key": np.arange(len(at)),
        "target": target,
        "droop": np.maximum(droop, LEAST_DROOP / grid.scale.power),
        "low": low,
        "high": high,
    }
    chosen = wanted & (droop >= 0) & (watched >= 0) & (low < high)
    return _chosen(columns, chosen) | {"kind": kind, "base": 0.0, "weight": 1.0}


def _slack(grid: Grid, state: OperatingPoint) -> dict[str, Any]:
    """By the case's participation factors or, in an island that has none, by size."""
    units, island = grid.generators, grid.reference_of_bus[grid.generators.at]

    def in_island(values: Floats) -> Floats:
        return np.bincount(island, values).astype(float)[island]

    is_fed = in_island((units.balancing & ~units.unit).astype(float)) > 0
    able = units.unit & ~is_fed
    given = np.nan_to_num(grid.column("generators", "participation")) * able
    size = np.where(np.isfinite(units.p_max), units.p_max, state.pg).clip(0)
    size *= able & grid.column("generators", "balances")
    weight = np.where(in_island(given) > 0, given, size)
    columns = {
        "bus": units.at,
        "element": np.arange(len(units)),
        "watched": np.flatnonzero(grid.buses.reference)[island],
        "key": island,
        "base": state.pg,
        "weight": weight / in_island(weight).clip(1e-12 * grid.scale.power),
        "low": np.minimum(np.where(np.isnan(units.p_min), -np.inf, units.p_min), state.pg),
        "high": np.maximum(np.where(np.isnan(units.p_max), np.inf, units.p_max), state.pg),
    }
    return _chosen(columns, weight > 0) | {"kind": Source.UNIT, "target": 0.0, "droop": 0.0}


def _chosen(columns: dict[str, NDArray[Any]], rows: NDArray[Any]) -> dict[str, Any]:
    return {name: values[rows] for name, values in columns.items()}
