"""Real tap positions and whole modules: round, dive, search nearby, and branch if few are left."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count

import numpy as np

from opfmodels.grid import Floats
from opfmodels.studies.controls import Control
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Ranges, Trial

Attempt = Callable[[Ranges, Trial], Trial]

CLOSE_ENOUGH = 5e-4  # of the continuous optimum, which no discrete point can beat
DIVE_ROUNDS = 6
MOST_SOLVES = 60
REPAIR_SOLVES = 150  # while no point without violations is known
ON_A_STEP = 1e-5  # natural units
FEW_CONTROLS = 8  # branch and bound can finish


def discretise(study: Study, relaxed: Trial, attempt: Attempt) -> Trial:
    """Controls that `relaxed` holds stay held."""
    return _Search(study, relaxed, attempt).run()


class _Search:
    def __init__(self, study: Study, relaxed: Trial, attempt: Attempt) -> None:
        self._study, self._relaxed, self._attempt = study, relaxed, attempt
        self._steps = {
            control: self._reachable(control, control.steps)
            for control in study.controls
            if control.steps is not None and control not in relaxed.ranges
        }
        self._began = study.solves
        # Where every combination fits the budget, none is left out that might be better.
        combinations = math.prod(map(len, self._steps.values()))
        self._is_complete = combinations <= REPAIR_SOLVES * study.effort**2

    def run(self) -> Trial:
        if not self._steps:
            return self._relaxed
        self._best = self._rounded(self._relaxed, list(self._steps))
        for stage in (self._dive, self._search_nearby, self._branch):
            if self._worth_going_on:
                stage()
        return self._best

    @property
    def _worth_going_on(self) -> bool:
        most = MOST_SOLVES if self._best.feasible or not self._relaxed.feasible else REPAIR_SOLVES
        spent = self._study.solves - self._began >= most * self._study.effort**2
        return (self._is_complete or not spent) and self._may_improve(self._relaxed)

    def _may_improve(self, bound: Trial) -> bool:
        return bound.beats(self._best, 0 if self._is_complete else CLOSE_ENOUGH)

    def _dive(self) -> None:
        """Fix the large steps first, so that the fine ones can make up for them."""
        trial, free = self._relaxed, list(self._steps)
        for rounds_left in range(min(DIVE_ROUNDS, len(free)), 0, -1):
            free.sort(key=lambda control: self._coarseness(trial, control))
            split = len(free) - math.ceil(len(free) / rounds_left)
            free, chosen = free[:split], free[split:]
            trial = self._repaired(self._rounded(trial, chosen), trial, chosen)
            if not trial.solved:
                return
        self._best = min(self._best, trial)

    def _repaired(self, trial: Trial, parent: Trial, fixed: list[Control]) -> Trial:
        """Where rounding has cost something, try the other way for the controls to blame."""
        untried, slight = set(fixed), CLOSE_ENOUGH / 4 * abs(parent.merit)
        while trial.solved and trial.merit > parent.merit + slight and self._worth_going_on:
            moves = self._downhill(trial, [c for c in fixed if c in untried])
            options = [move for move in moves if move[0] > slight]
            if not options:
                break
            _, control, step = max(options, key=lambda move: move[0])
            untried.remove(control)
            trial = min(trial, self._attempt({**trial.ranges, control: (step, step)}, trial))
        return trial

    def _search_nearby(self) -> None:
        """One step at a time, the steepest first. A bank's step may take the taps along."""
        failed: set[tuple[Control, float]] = set()
        while self._worth_going_on:
            options = [
                move for move in self._downhill(self._best, self._steps) if move[1:] not in failed
            ]
            if not options:
                return
            _, control, value = max(options, key=lambda move: move[0])
            held = {**self._best.ranges, control: (value, value)}
            trial = self._attempt(held, self._best)
            if not trial.feasible and self._best.feasible and control.kind.name == "shunt":
                taps = [each for each in self._steps if each.kind.name == "tap"]
                loose = self._attempt({c: r for c, r in held.items() if c not in taps}, trial)
                trial = self._rounded(loose, taps) if taps and loose < self._best else trial
            if trial < self._best:
                failed.add((control, self._best.ranges[control][0]))
                self._best = trial
            else:
                failed.add((control, value))

    def _downhill(
        self, trial: Trial, controls: Iterable[Control]
    ) -> Iterator[tuple[float, Control, float]]:
        """Each control's next step in the direction that its multiplier favours, and the gain."""
        for control in controls:
            steps, value = self._steps[control], trial.ranges[control][0]
            multiplier = trial.multiplier(control)
            beyond = steps[(steps - value) * np.sign(multiplier) > control.same]
            if len(beyond):
                step = float(beyond[0 if multiplier > 0 else -1])
                yield multiplier * (step - value), control, step

    def _branch(self) -> None:
        if len(self._steps) > FEW_CONTROLS and self._best.feasible:
            return
        self._began, order = self._study.solves, count()
        open_nodes = [(self._relaxed.merit, next(order), self._relaxed)]
        while open_nodes and self._worth_going_on:
            node = heapq.heappop(open_nodes)[2]
            if not self._may_improve(node):
                continue
            between = [c for c in self._steps if self._offset(node, c) > ON_A_STEP]
            if not between:
                self._best = min(self._best, self._rounded(node, list(self._steps)))
                continue
            control = max(between, key=lambda each: self._offset(node, each))
            for side in self._sides(node, control):
                child = self._attempt({**node.ranges, control: side}, node)
                heapq.heappush(open_nodes, (child.merit, next(order), child))

    def _sides(self, node: Trial, control: Control) -> Iterator[tuple[float, float]]:
        steps, value = self._steps[control], node.value(control)
        low, high = node.ranges.get(control, (steps[0], steps[-1]))
        for part in (
            steps[(steps >= low) & (steps < value)],
            steps[(steps > value) & (steps <= high)],
        ):
            if len(part):
                yield float(part[0]), float(part[-1])

    def _rounded(self, trial: Trial, controls: list[Control]) -> Trial:
        held = {control: (self._nearest(trial, control),) * 2 for control in controls}
        return self._attempt({**trial.ranges, **held}, trial)

    def _nearest(self, trial: Trial, control: Control) -> float:
        steps = self._steps[control]
        return float(steps[np.abs(steps - trial.value(control)).argmin()])

    def _offset(self, trial: Trial, control: Control) -> float:
        return abs(self._nearest(trial, control) - trial.value(control)) / control.kind.natural

    def _coarseness(self, trial: Trial, control: Control) -> tuple[float, float]:
        """Among equally coarse ones, those nearly on a step are the safest to fix."""
        return 1 / len(self._steps[control]), -self._offset(trial, control)

    def _reachable(self, control: Control, steps: Floats) -> Floats:
        low, high = self._study.reach(control)
        inside = steps[(steps >= low - control.same) & (steps <= high + control.same)]
        return inside if len(inside) else np.array([control.before])
