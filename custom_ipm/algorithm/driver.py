"""Runs the loop, and decides what to do when it stalls: restore feasibility, or change method."""

import math
from dataclasses import replace

import numpy as np

from custom_ipm.algorithm.directions import METHODS, DirectionRule
from custom_ipm.algorithm.globalisation.divergence import falls_without_limit, has_diverged
from custom_ipm.algorithm.globalisation.restoration import ELASTIC_START, LeastViolation
from custom_ipm.algorithm.kkt import StalledError
from custom_ipm.algorithm.loop import steps
from custom_ipm.algorithm.point import Point
from custom_ipm.algorithm.presets.base import Preset
from custom_ipm.algorithm.presets.robust import Robust
from custom_ipm.algorithm.presets.scales import renewed_row_scales, rescaled
from custom_ipm.algorithm.presets.starting import interior_start
from custom_ipm.algorithm.presets.stopping import objective_size
from custom_ipm.algorithm.presets.textbook import Textbook, textbook_start
from custom_ipm.algorithm.progress import BudgetSpentError, Progress
from custom_ipm.nlp import NLP
from custom_ipm.options import Options
from custom_ipm.solution import Guess, Observer, Solution, Status

MOST_RESTARTS = 8
RESTORED = 0.01  # the share of its violation at which restoration hands back
CLEAR = 10  # a violation of so many times the tolerance is clearly beyond it
ROUNDING = 1e-10  # a scaled violation this small may be no more than rounding
CLEAR_GAIN, LOW_BARRIER = 1e-3, 1e-4  # a share of the objective, and a first μ
RESTORATION_PUSH, RESTART_PUSH = 1e-3, 1e-2  # small, so as not to undo the progress made


@np.errstate(all="ignore")  # overflows and NaNs are looked for where they matter
def interior_point(
    nlp: NLP, method: DirectionRule, options: Options, guess: Guess, observer: Observer | None
) -> Solution:
    progress = Progress(options, observer)
    textbook = options.preset == "textbook"
    start = (textbook_start if textbook else interior_start)(nlp, guess, options)
    if not math.isfinite(start.values.f + start.infeasibility):
        progress.notes.append("A function is undefined at the starting point. Start elsewhere.")
        return progress.solution(Status.NUMERICAL_FAILURE, start)
    if not len(start.x):
        feasible = start.strict_violation <= options.tol
        return progress.solution(Status.OPTIMAL if feasible else Status.INFEASIBLE, start)
    if not len(start.s):
        method = METHODS["pd"]  # with no complementarity to correct, all methods are Newton's
    try:
        if textbook:
            status, end = _follow(Textbook(start, options), method, progress)
        else:
            status, end = _persist(start, method, options, progress)
    except BudgetSpentError as spent:
        status, end = spent.status, progress.best or start
    except KeyboardInterrupt:
        status, end = Status.INTERRUPTED, progress.best or start
    return progress.solution(status, end)


def _follow(preset: Preset, method: DirectionRule, progress: Progress) -> tuple[Status, Point]:
    """One run of the loop."""
    point, tol = preset.start, preset.options.tol
    if not progress.history:
        progress.record(preset, None)
    try:
        for step in steps(preset, method, progress.check_budget):
            progress.record(preset, step)
            previous, point = point, step.point
            if has_diverged(point):
                feasible = progress.feasible
                if feasible and falls_without_limit(previous, point, feasible, tol):
                    return Status.UNBOUNDED, point
                return Status.NUMERICAL_FAILURE, point
    except StalledError:
        return Status.NUMERICAL_FAILURE, point
    progress.notes += preset.remarks(point)
    return Status.OPTIMAL, point


def _persist(
    first: Point, method: DirectionRule, options: Options, progress: Progress
) -> tuple[Status, Point]:
    """Run the loop again and again, each time from a point that is nearer to feasibility."""
    start, near = first, replace(options, bound_push=RESTART_PUSH)
    for restarts in range(MOST_RESTARTS):
        status, point = _follow(Robust(start, options), method, progress)
        if status is Status.OPTIMAL:
            return _no_worse_than_seen(point, near, progress)
        if status is not Status.NUMERICAL_FAILURE:
            return status, point
        if has_diverged(point):
            point = progress.feasible or first
        point, is_least = _restore(point, RESTORED, method, options, progress)
        if is_least and not progress.feasible and progress.has_strayed:
            # The objective may have led here, so feasibility alone is sought from the start.
            other, is_least_too = _restore(first, 0.0, method, options, progress)
            point = other if is_least_too and other.violation < point.violation else point
        if is_least:
            if not progress.feasible:
                return Status.INFEASIBLE, point
            point = progress.feasible
        if restarts and method is not METHODS["pd"]:
            method = METHODS["pd"]
            progress.notes.append(
                f"The method stalled twice, and pd took over at iteration {len(progress.history)}."
            )
        progress.check_budget()
        start = interior_start(point.form.nlp, Guess(point.form.full(point.x)), near)
        progress.check_budget()
    return Status.NUMERICAL_FAILURE, progress.best or point


def _no_worse_than_seen(end: Point, options: Options, progress: Progress) -> tuple[Status, Point]:
    """A high barrier can carry the iterates uphill, even onto a plateau. So try a low one."""
    seen = progress.feasible or end
    gain = (end.objective - seen.objective) * end.form.objective_scale
    if gain <= max(CLEAR_GAIN * objective_size(end), CLEAR * end.gap):
        return Status.OPTIMAL, end
    low, notes = replace(options, mu0=LOW_BARRIER), len(progress.notes)
    start = interior_start(seen.form.nlp, Guess(seen.form.full(seen.x)), low)
    status, other = _follow(Robust(start, low), METHODS["pd"], progress)
    if status is not Status.NUMERICAL_FAILURE and other.objective < end.objective:
        return status, other
    del progress.notes[notes:]
    return Status.OPTIMAL, end


def _restore(
    stalled: Point, share: float, method: DirectionRule, options: Options, progress: Progress
) -> tuple[Point, bool]:
    """Lessen the violation to a share of itself. Also returns whether a clear one is the least."""
    if stalled.strict_violation <= options.tol:
        return stalled, False
    progress.check_budget()
    point = stalled = rescaled(stalled, options.objective_scale)
    form = stalled.form
    elastic = LeastViolation(form.nlp, form.full(stalled.x), form.row_scales)
    own = replace(options, objective_scale=1.0, mu0=ELASTIC_START, bound_push=RESTORATION_PUSH)
    preset = Robust(interior_start(elastic, Guess(elastic.x0), own), own, wary_steps=0)
    try:
        for step in steps(preset, method, progress.check_budget):
            x = elastic.original(step.point.form.full(step.point.x))
            point = replace(stalled, x=x[form.free])
            progress.record(preset, step, point)
            if (
                point.total_violation < share * stalled.total_violation
                or point.strict_violation <= options.tol
                or has_diverged(point)
            ):
                return point, False
    except StalledError:
        return point, False
    x = form.full(point.x)
    if renewed_row_scales(form.nlp, x, form.row_scales) is not form.row_scales:
        return _restore(point, share, method, options, progress)  # a shrunk row hides its slope
    return point, point.strict_violation > CLEAR * options.tol and point.scaled_violation > ROUNDING
