"""The record of one solve: its history, its budget, and the best point so far."""

import time

from custom_ipm.algorithm.point import Point
from custom_ipm.algorithm.presets.base import Preset
from custom_ipm.algorithm.step import Step
from custom_ipm.options import Options
from custom_ipm.solution import Iteration, Observer, Solution, Status


class BudgetSpentError(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


class Progress:
    def __init__(self, options: Options, observer: Observer | None) -> None:
        self._options, self._observer = options, observer
        self._began = time.perf_counter()
        self.history: list[Iteration] = []
        self.notes: list[str] = []
        self._linear_seconds = 0.0
        self.best: Point | None = None

    def record(self, preset: Preset, step: Step | None, original: Point | None = None) -> None:
        """Log a step, or with None the start. In restoration, `original` is the NLP's own point."""
        own = step.point if step else preset.start
        point = original or own
        if self.best is None or self._rank(point) <= self._rank(self.best):
            self.best = point
        iteration = Iteration(
            iteration=len(self.history),
            objective=point.objective,
            primal_infeasibility=point.violation,
            dual_infeasibility=preset.dual_infeasibility(own),
            mu=step.direction.mu if step else own.mean_gap,
            primal_step=step.primal_length if step else 0.0,
            dual_step=step.dual_length if step else 0.0,
            corrections=step.direction.corrections if step else 0,
            regularisation=preset.kkt.shift,
            restoration=original is not None,
            seconds=time.perf_counter() - self._began,
        )
        self._linear_seconds += preset.kkt.take_seconds()
        self.history.append(iteration)
        if self._observer:
            self._observer(iteration)

    def check_budget(self) -> None:
        """Called before each iteration, and before the setup of each run of them."""
        if len(self.history) > self._options.max_iterations:
            raise BudgetSpentError(Status.ITERATION_LIMIT)
        if time.perf_counter() - self._began > self._options.time_limit:
            raise BudgetSpentError(Status.TIME_LIMIT)

    @property
    def feasible(self) -> Point | None:
        """The best point so far, if it meets the constraints."""
        return self.best if self.best and self.best.strict_violation <= self._options.tol else None

    @property
    def has_strayed(self) -> bool:
        """Whether the violation has ever been well above that of the start."""
        violations = [row.primal_infeasibility for row in self.history]
        return max(violations) > 2 * violations[0]

    def solution(self, status: Status, point: Point) -> Solution:
        form = point.form
        rows, bounds = form.multipliers(point.x, point.y, point.z)
        record = tuple(self.history), tuple(self.notes), self._linear_seconds
        return Solution(status, form.full(point.x), point.objective, rows, bounds, *record)

    def _rank(self, point: Point) -> tuple[float, float]:
        """Feasible points by their objective, then the others by their violation."""
        return max(point.strict_violation, self._options.tol), point.objective
