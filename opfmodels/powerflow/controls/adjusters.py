"""Tap changers, phase shifters and switched banks: what each one sets, and what it watches."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from opfmodels.grid import Floats, Grid, OperatingPoint
from opfmodels.grid.flows import Complexes, branch_flows
from opfmodels.grid.steps import shunt_steps, tap_steps
from opfmodels.grid.taps import Tie, by_leader, common_range, parallel_controls
from opfmodels.powerflow.controls.regulators import Regulators, Source, controlled_buses

LEAST_TOLERANCE = 1e-5  # natural units


@dataclass(frozen=True)
class Adjuster:
    """In per unit or radians, and by position. Tied tap changers are one."""

    setting: str  # its attribute in an `OperatingPoint`: tap, shift or shunt
    at: int
    low: float
    high: float
    watched: int  # a bus, for its voltage; or for a shifter, the end at which power is metered
    target: float
    tolerance: float
    to_edge: bool = False
    sense: float = np.nan  # +1 if its reading rises with its setting, -1 if it falls; NaN: unknown
    steps: Floats | None = None
    followers: tuple[tuple[int, Tie], ...] = ()


def adjusters_of(regulators: Regulators, controls: Collection[str]) -> list[Adjuster]:
    grid = regulators.grid
    kinds = {"taps": _taps(grid, regulators), "shunts": _banks(grid), "shifts": _shifters(grid)}
    found = (each for kind, group in kinds.items() if kind in controls for each in group)
    return [each for each in found if each.low < each.high and each.tolerance < np.inf]


def settings_of(adjusters: list[Adjuster], state: OperatingPoint) -> Floats:
    return np.array([getattr(state, each.setting)[each.at] for each in adjusters])


def with_settings(
    adjusters: list[Adjuster], state: OperatingPoint, settings: Floats
) -> OperatingPoint:
    values = {name: getattr(state, name).copy() for name in ("tap", "shift", "shunt")}
    for each, setting in zip(adjusters, settings.tolist(), strict=True):
        if setting != values[each.setting][each.at]:
            values[each.setting][each.at] = setting
            for at, tie in each.followers:
                values["tap"][at] = tie.following(setting)
    return replace(state, **values)


def readings(adjusters: list[Adjuster], grid: Grid, state: OperatingPoint) -> Floats:
    sent, received = branch_flows(grid, state)
    return np.array(
        [
            state.vm[each.watched]
            if each.setting != "shift"
            else (sent if each.watched == grid.branches.start[each.at] else received)[each.at].real
            for each in adjusters
        ]
    )


def linearised(
    adjusters: list[Adjuster], grid: Grid, state: OperatingPoint
) -> tuple[csr_array, csr_array, Floats]:
    """d(mismatch)/d(settings), d(readings)/d(voltages), and d(reading)/d(its own setting).

    Mismatches are every P and then every Q. Voltages are every angle and then every magnitude.
    """
    lines, root, count = grid.branches, grid.nodes.root, len(grid.buses)
    inner = state.vm[lines.start] / state.tap * np.exp(1j * (state.va[lines.start] - state.shift))
    across = inner * (state.vm * np.exp(-1j * state.va))[lines.end]
    near, far = -grid.series.conj() * across, -(grid.series * across).conj()  # the mutual terms
    own = (grid.series + 1j * lines.charging).conj() * np.abs(inner) ** 2
    effects: list[tuple[Complexes, int, int]] = []
    meters: list[tuple[float, int, int]] = []
    direct = np.zeros(len(adjusters))
    for column, each in enumerate(adjusters):
        k = each.at
        if each.setting == "shift":
            start, end = root[lines.start[k]], root[lines.end[k]]
            effects += [(-1j * near[k], start, column), (1j * far[k], end, column)]
            # What the magnitudes do to its flow is slight, and the next round makes up for it.
            slope = -near[k].imag if each.watched == lines.start[k] else far[k].imag
            meters += [(slope, column, start), (-slope, column, end)]
            direct[column] = -slope
            continue
        meters.append((abs(grid.nodes.scale[each.watched]), column, count + root[each.watched]))
        if each.setting == "shunt":
            bus = grid.shunts.at[k]
            effects.append((-1j * state.vm[bus] ** 2, root[bus], column))
            continue
        rates = [(j, -(state.tap[j] ** 2) if tie.opposed else 1) for j, tie in each.followers]
        for j, rate in [(k, 1), *rates]:
            effects.append(
                (-rate * (2 * own[j] + near[j]) / state.tap[j], root[lines.start[j]], column)
            )
            effects.append((-rate * far[j] / state.tap[j], root[lines.end[j]], column))
    effect = _matrix(effects, (count, len(adjusters)))
    meter = _matrix(meters, (len(adjusters), 2 * count))
    return csr_array(vstack([effect.real, effect.imag])), meter, direct


def _matrix(entries: list[Any], shape: tuple[int, int]) -> csr_array:
    values, rows, columns = map(np.array, zip(*entries, strict=True))
    return coo_array((values, (rows, columns)), shape).tocsr()


def _taps(grid: Grid, regulators: Regulators) -> Iterator[Adjuster]:
    lines, root = grid.branches, grid.nodes.root
    watched, target = controlled_buses(grid, "branches", lines.start)
    # Where a compensator regulates, a file stores its set-point, which no tap is meant to reach.
    drooping = np.isin(regulators.kind, (Source.COMPENSATOR, Source.SHUNT))
    watched[np.isin(root[watched], root[regulators.watched[drooping]])] = -1
    watched[root[lines.start] == root[lines.end]] = -1  # a closed switch bypasses it
    position, ties = lines.by_id(np.arange(len(lines))), by_leader(parallel_controls(grid, "tap"))
    following = {tie.follower for group in ties.values() for tie in group}
    deadband = _deadband(grid, "branches")
    for k in lines.id[lines.tap_min < lines.tap_max].tolist():
        followers = tuple((position[tie.follower], tie) for tie in ties.get(k, ()))
        regulating = [at for at in (position[k], *dict(followers)) if watched[at] >= 0]
        if regulating and k not in following:
            at = regulating[0]
            tolerance, to_edge, stepwise = max(deadband[at] for at in regulating)
            steps = tap_steps(grid, k) if stepwise else None
            ends = common_range(grid, "tap", k, ties.get(k, []))
            sides = {root[lines.start[position[k]]]: 1.0, root[lines.end[position[k]]]: -1.0}
            aim = watched[at], target[at], tolerance, to_edge, sides.get(root[watched[at]], np.nan)
            yield Adjuster("tap", position[k], *ends, *aim, steps, followers)


def _banks(grid: Grid) -> Iterator[Adjuster]:
    banks, deadband = grid.shunts, _deadband(grid, "shunts")
    watched, target = controlled_buses(grid, "shunts", banks.at)
    switched = (banks.b_min < banks.b_max) & np.isnan(grid.column("shunts", "droop_pu"))
    for at in np.flatnonzero(switched & (watched >= 0)).tolist():
        tolerance, to_edge, stepwise = deadband[at]
        steps = shunt_steps(grid, banks.id[at]) if stepwise else None
        aim = watched[at], target[at], tolerance, to_edge, 1.0
        yield Adjuster("shunt", at, banks.b_min[at], banks.b_max[at], *aim, steps)


def _shifters(grid: Grid) -> Iterator[Adjuster]:
    lines = grid.branches
    target, tolerance = (
        grid.column("branches", name) / grid.base_mva for name in ("p_target_mw", "p_tolerance_mw")
    )
    at_to_end = grid.column("branches", "metered_bus") == lines.to_bus
    metered = np.where(at_to_end, lines.end, lines.start)
    for at in np.flatnonzero((lines.shift_min < lines.shift_max) & np.isfinite(target)).tolist():
        aim = metered[at], target[at], max(tolerance[at], LEAST_TOLERANCE * grid.scale.power)
        yield Adjuster("shift", at, lines.shift_min[at], lines.shift_max[at], *aim)


def _deadband(grid: Grid, table: str) -> list[tuple[float, bool, bool]]:
    tolerance = np.maximum(grid.column(table, "vm_tolerance_pu"), LEAST_TOLERANCE)
    flags = (grid.column(table, name).tolist() for name in ("to_edge", "stepwise"))
    return list(zip(tolerance.tolist(), *flags, strict=True))
