"""What an operator can set: each control's variable, its present value and its real steps."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from opfmodels.grid import Flags, Floats, Grid
from opfmodels.grid.controls import ControlKind, control_kinds
from opfmodels.grid.steps import shunt_steps, tap_steps
from opfmodels.grid.taps import TIED_SETTINGS, Tie, by_leader, common_range, parallel_controls
from opfmodels.model.devices.tied_taps import in_step
from opfmodels.model.model import Model
from opfmodels.settings.schema import Settings
from parsers import InputError
from parsers.naming import labels

SAME = 1e-7  # natural units


class Follower(NamedTuple):
    variable: Any
    before: float  # where it stays while its leader does, even between two steps
    tie: Tie
    row: Any  # the constraint that makes it follow


@dataclass(frozen=True, eq=False)
class Control:
    """In per unit or radians. Transformers that move together are one control."""

    kind: ControlKind
    ids: tuple[int, ...]
    variable: Any
    before: float
    low: float
    high: float
    steps: Floats | None  # if it is discrete
    followers: tuple[Follower, ...] = ()

    def __len__(self) -> int:
        return len(self.ids)

    def names(self, grid: Grid) -> list[str]:
        return labels(grid.network, self.kind.table, self.ids)

    @property
    def same(self) -> float:
        """Two settings that differ by no more than this are one."""
        return SAME * self.kind.natural

    @property
    def held(self) -> tuple[float, float]:
        return self.before, self.before

    @property
    def is_between_steps(self) -> bool:
        return self.steps is not None and bool((abs(self.steps - self.before) > self.same).all())

    @property
    def must_move(self) -> bool:
        """A device cannot stay outside its range. A voltage can, unless that is a single value."""
        inside = self.low - self.same <= self.before <= self.high + self.same
        return not inside and (self.kind.name != "generator_voltage" or self.low == self.high)


Found = dict[tuple[str, int], Control]  # by kind and id


def declare_controls(model: Model, grid: Grid, settings: Settings) -> list[Control]:
    """Also gives the model a variable for each set-point, and ties parallel transformers."""
    stored, found = grid.stored_state(), {}
    model.pyomo.set_point, model.pyomo.together = (
        pyo.Var(model.pyomo.buses, dense=False),
        pyo.ConstraintList(),
    )
    model.base.built |= {"set_point", "together"}
    for kind in control_kinds(grid):
        elements, before = getattr(grid, kind.table), getattr(stored, kind.attribute)
        for at in np.flatnonzero(settable(grid, kind)):
            row = elements[int(kind.ids[at])]
            low, high = (getattr(row, f"{kind.quantity}_{side}") for side in ("min", "max"))
            variable = _variable(model, kind, row.id)
            room = max(abs(low - before[at]), abs(high - before[at]))
            if variable.fixed or room <= SAME * kind.natural:
                continue
            steps = _steps(model.grid, kind, row, settings) if settings.discrete else None
            found[kind.name, row.id] = Control(
                kind, (row.id,), variable, float(before[at]), low, high, steps
            )
    for setting in TIED_SETTINGS:
        for leader, ties in by_leader(_ties(model, grid, settings, setting, found)).items():
            followers = [found.pop((setting, tie.follower)) for tie in ties]
            found[setting, leader] = _joined(model, grid, found[setting, leader], followers, ties)
    return list(found.values())


def settable(grid: Grid, kind: ControlKind) -> Flags:
    """The first unit at a reference bus is no control: it gives whatever is needed."""
    if kind.name != "generator_p":
        return kind.present
    units = grid.generators
    balancing = np.flatnonzero(grid.balancing & kind.present)
    present = kind.present.copy()
    present[balancing[np.unique(units.at[balancing], return_index=True)[1]]] = False
    return present


def _variable(model: Model, kind: ControlKind, id: int) -> Any:
    quantity = model.pyomo.component(kind.variable)[id]
    if quantity.is_variable_type():
        return quantity
    model.pyomo.set_point[id].value = quantity()
    model.pyomo.together.add(model.pyomo.set_point[id] == quantity)
    return model.pyomo.set_point[id]


def _steps(grid: Grid, kind: ControlKind, row: Any, settings: Settings) -> Floats | None:
    """The device's own, as `grid` has it, within the range that its variable has now."""
    if kind.name == "tap":
        steps, low, high = tap_steps(grid, row.id, settings.tap_positions), row.tap_min, row.tap_max
    elif kind.name == "shunt" and (modules := shunt_steps(grid, row.id)) is not None:
        steps, low, high = modules, row.b_min, row.b_max
    else:
        return None
    slight = SAME * kind.natural
    if not (inside := (steps > low - slight) & (steps < high + slight)).any():
        [name] = labels(grid.network, kind.table, [row.id])
        raise InputError(
            f"No step of {kind.name} {name} is within its bounds. Widen them.", field="discrete"
        )
    return steps[inside]


def _ties(model: Model, grid: Grid, settings: Settings, setting: str, found: Found) -> list[Tie]:
    """The model's own, which this takes over, and under `discrete` those between twin taps."""
    ties, rows = [], model.pyomo.component("tap_tie") or {}
    for tie in parallel_controls(grid, setting):
        leader, follower = (setting, tie.leader), (setting, tie.follower)
        if leader in found and follower in found and follower in rows and rows[follower].active:
            rows[follower].deactivate()
            ties += _on_steps(tie, found[leader], found[follower])
    if setting == "tap" and settings.discrete and settings.tie_taps:
        ties += _twins(grid, settings, found)
    return ties


def _on_steps(tie: Tie, leader: Control, follower: Control) -> list[Tie]:
    """With its difference in whole positions. There is none if their positions do not match."""
    if leader.steps is None or follower.steps is None:
        return [tie]
    first = leader.steps[np.abs(leader.steps - leader.before).argmin()]
    second = follower.steps[np.abs(follower.steps - follower.before).argmin()]
    tie = tie._replace(offset=float(tie.leading(second) + tie.offset - first))
    reached = tie.following(leader.steps)
    reached = reached[(reached > follower.low - SAME) & (reached < follower.high + SAME)]
    fits = np.abs(reached[:, None] - follower.steps).min(axis=1) < SAME
    return [tie] if len(fits) > 1 and fits.all() else []


def _twins(grid: Grid, settings: Settings, found: Found) -> list[Tie]:
    """Among the taps that `taps` frees. Where moves count, they must also start alike."""
    leaders, ties = dict[Any, int](), []
    starts_count = settings.counts_moves or settings.max_change
    for k in grid.branches.id[~grid.column("branches", "tied")].tolist():
        if (tap := found.get(("tap", k))) is not None and tap.steps is not None:
            line, start = grid.branches[k], tap.before if starts_count else None
            likeness = line.from_bus, line.to_bus, tap.low, tap.high, len(tap.steps), start
            if leaders.setdefault(likeness, k) != k:
                ties.append(Tie("tap", leaders[likeness], k, opposed=False))
    return ties


def _joined(
    model: Model, grid: Grid, leader: Control, followers: list[Control], ties: list[Tie]
) -> Control:
    low, high = common_range(grid, leader.kind.name, leader.ids[0], ties)
    leader.variable.bounds = low, high
    for follower in followers:
        follower.variable.bounds = None, None
    steps = leader.steps
    return replace(
        leader,
        ids=tuple(control.ids[0] for control in (leader, *followers)),
        low=low,
        high=high,
        steps=None if steps is None else steps[(steps > low - SAME) & (steps < high + SAME)],
        followers=tuple(
            Follower(
                control.variable,
                control.before,
                tie,
                model.pyomo.together.add(in_step(model.pyomo, tie)),
            )
            for control, tie in zip(followers, ties, strict=True)
        ),
    )
