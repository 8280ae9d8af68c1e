"""Move the adjusters that are outside their tolerance, all at once, until they come to rest."""

from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, hstack, vstack

from opfmodels.grid import Flags, Floats, Integers
from opfmodels.powerflow.controls.adjusters import (
    Adjuster,
    linearised,
    readings,
    settings_of,
    with_settings,
)
from opfmodels.powerflow.controls.limiting import Limiter, Solved
from opfmodels.powerflow.controls.regulators import Source
from opfmodels.powerflow.equations import factorised

MOST_ROUNDS = 40
MOST_PASSES = 3  # of moving freely and then on to steps
MOST_REVERSALS = 6  # an adjuster that turns round more often is hunting, and stops
ARRIVED = 1e-7  # natural units
LONGEST_MOVE = 0.25  # in one round, as a share of the range
MOST_CLIPPINGS = 4  # solves of one round's linear system, as moves meet their bounds
# Both in natural units of the reading, for a move over the whole range.
LEAST_EFFECT, RESISTANCE = 1e-4, 1e-3


class Adjustment:
    def __init__(self, adjusters: list[Adjuster], limiter: Limiter, solved: Solved) -> None:
        self._adjusters, self._limiter, self.solved = adjusters, limiter, solved
        self._grid = solved.flow.passive.grid
        self._first = self._settings
        names = "low", "high", "watched", "target", "tolerance", "sense"
        self._low, self._high, self._watched, self._target, self._tolerance, self._sense = (
            np.array([getattr(each, name) for each in adjusters]) for name in names
        )
        self._to_edge = np.array([each.to_edge or each.steps is not None for each in adjusters])
        self._watches_voltage = np.array([each.setting != "shift" for each in adjusters])
        self._range = self._high - self._low
        power = self._grid.scale.power
        self._reading_unit = np.where(self._watches_voltage, 1.0, power)
        self._setting_unit = np.array([power if a.setting == "shunt" else 1.0 for a in adjusters])
        self._low, self._high = np.fmin(self._low, self._first), np.fmax(self._high, self._first)
        self._heading, self._reversals = np.zeros((2, len(adjusters)))

    def run(self) -> None:
        earlier = self._first
        for _ in range(MOST_PASSES):
            before = self._settings
            self._move_freely()
            stepped = self._on_steps(before)
            if (stepped == self._settings).all():
                return
            if not self._try(stepped) and not self._try(self._on_steps(before, backwards=True)):
                self._try(before)
                return
            if (stepped == earlier).all():
                return
            earlier = stepped

    def outside_tolerance(self) -> Flags:
        return self._outside(self._readings())

    def _outside(self, reading: Floats) -> Flags:
        return np.abs(reading - self._target) > self._tolerance + 10 * ARRIVED * self._reading_unit

    def _move_freely(self) -> None:
        """One that has started goes on to its aim, for as long as the aims come nearer."""
        aim, last_distance = np.full(len(self._adjusters), np.nan), np.inf
        for _ in range(MOST_ROUNDS):
            reading = self._readings()
            outside = self._outside(reading)
            edge = self._target + np.sign(reading - self._target) * self._tolerance
            aim = np.where(outside, np.where(self._to_edge, edge, self._target), aim)
            error = np.nan_to_num(reading - aim)
            acting = self._able(~np.isnan(aim), error)
            distance = np.abs(error / self._reading_unit)[acting].max(initial=0)
            if distance <= ARRIVED or (
                distance > 0.7 * last_distance and not outside[acting].any()
            ):
                return
            move, step = self._newton_move(acting, error[acting])
            if not any(self._try(self._settings + move * part, step * part) for part in (1, 0.25)):
                return
            heading = np.where(np.abs(move) > 1e-3 * self._range, np.sign(move), self._heading)
            self._reversals += heading * self._heading < 0
            self._heading, last_distance = heading, distance

    def _able(self, started: Flags, error: Floats) -> Integers:
        """Those that have a say in what they watch, and room to move the right way."""
        flow = self.solved.flow
        if len(unknown := np.flatnonzero(started & np.isnan(self._sense))):
            jacobian, effect, meter, direct = self._linear_system(unknown)
            response = factorised(jacobian).solve(effect.toarray())
            own = direct - meter.multiply(response.T).sum(axis=1)
            effect = abs(own) * self._range[unknown] / self._reading_unit[unknown]
            self._sense[unknown] = np.sign(own) * (effect > LEAST_EFFECT)
        holding = (flow.regulators.kind == Source.PLANT) & (flow.side == 0)
        root = self._grid.nodes.root
        is_held = np.isin(root[self._watched], root[flow.regulators.watched[holding]])
        limit = np.where(self._sense * error < 0, self._high, self._low)
        at_limit = np.abs(self._settings - limit) < 1e-12 * self._setting_unit
        idle = (is_held & self._watches_voltage) | at_limit
        return np.flatnonzero(
            started & ~idle & (self._sense != 0) & (self._reversals <= MOST_REVERSALS)
        )

    def _newton_move(self, acting: Integers, error: Floats) -> tuple[Floats, Floats]:
        """The change in every setting, and in the flow's unknowns."""
        jacobian, effect, meter, direct = self._linear_system(acting)
        # A resistance to moving shares a task among adjusters that watch the same thing, and
        # keeps the move of one with little effect within bounds.
        least = RESISTANCE * self._reading_unit[acting]
        resistance = (least + np.abs(error) / LONGEST_MOVE) / self._range[acting]
        own, wanted = direct + self._sense[acting] * resistance, -error
        reach, settings = 2 * LONGEST_MOVE * self._range[acting], self._settings[acting]
        low = np.maximum(self._low[acting] - settings, -reach)
        high = np.minimum(self._high[acting] - settings, reach)
        free = np.ones(len(acting))
        for _ in range(MOST_CLIPPINGS):
            rows = [[jacobian, effect], [diags_array(free) @ meter, diags_array(own)]]
            solution = factorised(block_array(rows)).solve(np.r_[np.zeros(effect.shape[0]), wanted])
            step, change = np.split(solution, [effect.shape[0]])
            allowed = np.clip(change, low, high)
            if not (clipped := np.abs(allowed - change) > 1e-9 * self._setting_unit[acting]).any():
                break
            free[clipped], own[clipped], wanted[clipped] = 0, 1, allowed[clipped]
        move = np.zeros(len(self._adjusters))
        move[acting] = allowed
        return move, step * (not clipped.any())

    def _linear_system(self, acting: Integers) -> tuple[Any, Any, Any, Floats]:
        flow, point = self.solved.flow, self.solved.point
        chosen = [self._adjusters[i] for i in acting]
        effect, meter, direct = linearised(chosen, self._grid, flow.state(point))
        padding = csr_array((len(point.level), len(acting)))
        effect = vstack([effect, padding], format="csr")[flow.rows]
        meter = hstack([meter, padding.T], format="csr")[:, flow.columns]
        return flow.jacobian(point), effect, meter, direct

    def _on_steps(self, before: Floats, *, backwards: bool = False) -> Floats:
        """The next step beyond the edge of its band, or else the one before."""
        settings = self._settings
        for i in np.flatnonzero(settings != before).tolist():
            each, heading = self._adjusters[i], np.sign(settings[i] - before[i])
            if each.steps is not None:
                unit = self._setting_unit[i]
                inside = (
                    np.abs(each.steps - each.steps.clip(self._low[i], self._high[i])) <= 1e-9 * unit
                )
                steps = each.steps[inside] if inside.any() else before[i : i + 1]
                ahead = (steps - settings[i]) * heading * (-1 if backwards else 1) >= -1e-6 * unit
                steps = steps[ahead] if ahead.any() else steps
                settings[i] = steps[np.abs(steps - settings[i]).argmin()]
        return settings

    def _try(self, settings: Floats, step: Floats | float = 0.0) -> bool:
        """Take these settings, if the flow converges with them."""
        passive = with_settings(self._adjusters, self.solved.flow.passive.state, settings)
        trial = self._limiter.again(
            self.solved, passive, self.solved.flow.moved(self.solved.point, step)
        )
        if trial.converged:
            self.solved = trial
        return trial.converged

    def _readings(self) -> Floats:
        return readings(self._adjusters, self._grid, self.solved.flow.state(self.solved.point))

    @property
    def _settings(self) -> Floats:
        return settings_of(self._adjusters, self.solved.flow.passive.state)
