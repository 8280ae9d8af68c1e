"""Ipopt, through cyipopt, on the same NLP object as our own methods."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from custom_ipm.frontends.ipopt_claims import (
    UNSCALED_SLOPE,
    Sizes,
    Yardstick,
    has_flattened,
    way_off_saddle,
)
from custom_ipm.nlp import INFINITE, NLP, Vector, stacked_bounds
from custom_ipm.options import OptionError, Options
from custom_ipm.solution import Guess, Iteration, Observer, Solution, Status

# The two changes from Ipopt's defaults that make it fastest on the PGLib cases. They can make it
# very slow on other problems, so whoever solves a network passes them.
FOR_POWER_NETWORKS: dict[str, Any] = {
    "mu_strategy": "adaptive",
    "mumps_pivot_order": 0,  # approximate minimum degree
}

MOST_RUNS = 4

# Optimal, infeasible and unbounded are only claims, until `_doubt` finds nothing against them.
_STATUSES = {
    0: Status.OPTIMAL,
    1: Status.OPTIMAL,  # to its acceptable level, which `_settings` keeps tight
    6: Status.OPTIMAL,  # a feasible point of a square problem, whose objective it ignores
    2: Status.INFEASIBLE,
    4: Status.UNBOUNDED,  # diverging iterates, feasible or not
    5: Status.INTERRUPTED,
    -1: Status.ITERATION_LIMIT,
    -4: Status.TIME_LIMIT,
    -5: Status.TIME_LIMIT,
}
_WARM = {"warm_start_init_point": "yes", "mu_init": 1e-4}
_RESCALED = {"nlp_scaling_method": "user-scaling", "bound_relax_factor": 0.0}


class IpoptMissingError(ImportError):
    """cyipopt is not installed."""


@np.errstate(all="ignore")  # iterates may diverge
def ipopt(
    nlp: NLP, options: Options, guess: Guess, observer: Observer | None, own: Mapping[str, Any]
) -> Solution:
    """`own` holds options under Ipopt's names, and overrides those that follow from `options`.

    If a claim fails our check, Ipopt goes on from where it ended, in the units of that point.
    """
    callbacks = _Callbacks(nlp, options, observer, guess.x)
    yardstick, start = callbacks.yardstick, callbacks.yardstick.start
    problem = _problem(nlp, callbacks)
    settings = _settings(nlp, options, max(abs(nlp.objective(nlp.x0)), 1.0))
    multipliers = []
    if guess.row_multipliers is not None and guess.bound_multipliers is not None:
        upper = np.maximum(guess.bound_multipliers, 0)
        multipliers = [guess.row_multipliers, upper - guess.bound_multipliers, upper]
        settings |= _WARM
    runs = 0
    while True:
        runs += 1
        for name, value in (settings | dict(own)).items():
            _set(problem, name, value)
        solution = callbacks.solution(*problem.solve(start.x, *multipliers))
        end = yardstick.sizes(solution.x)
        doubt = _doubt(solution, start, end, yardstick, callbacks.met_feasible_point)
        if solution.status is Status.OPTIMAL and not doubt:
            lower = way_off_saddle(nlp, guess.x, solution, options)
            if lower is not None:
                doubt, end = "Ipopt stopped at a saddle.", yardstick.sizes(lower)
        if not doubt:
            return solution
        if solution.status is Status.UNBOUNDED or runs == MOST_RUNS or not end.are_finite:
            return replace(solution, status=Status.NUMERICAL_FAILURE, notes=(doubt,))
        start, multipliers, size = end, [], yardstick.objective_size(end, solution)
        problem = _problem(nlp, callbacks)
        rows = np.maximum(yardstick.row_units(end), end.rows / UNSCALED_SLOPE)
        problem.set_problem_scaling(UNSCALED_SLOPE / size, 1 / end.variables, 1 / rows)
        settings = _settings(nlp, options, size) | _RESCALED
        settings["max_iter"] = max(options.max_iterations - solution.iterations, 0)


def _doubt(
    claim: Solution, start: Sizes, end: Sizes, yardstick: Yardstick, met_feasible_point: bool
) -> str | None:
    """Why Ipopt's verdict cannot be passed on, if it cannot."""
    match claim.status:
        case Status.OPTIMAL if not yardstick.is_feasible(end):
            return "Ipopt stopped at a point that violates a constraint."
        case Status.OPTIMAL if not yardstick.is_stationary(end, claim):
            return "Ipopt stopped at a point that is not stationary."
        case Status.OPTIMAL if yardstick.profits_from_relaxed_bounds(claim):
            return "Ipopt's objective is too low, because it passes a bound."
        case Status.INFEASIBLE if met_feasible_point:
            return "Ipopt met a feasible point, and could not return to one."
        case Status.INFEASIBLE if has_flattened(start, end):
            return "Ipopt stopped before the violation was least."
        case Status.UNBOUNDED if not (
            met_feasible_point and yardstick.is_feasible(end) and yardstick.is_falling(end)
        ):
            return "Ipopt's iterates diverged, without a falling objective at feasible points."
    return None


def _problem(nlp: NLP, callbacks: "_Callbacks") -> Any:
    try:
        import cyipopt
    except ImportError:
        raise IpoptMissingError(
            "Ipopt is not installed. Install it with: pip install 'cyipopt-wheels>=1.7.0.dev0' "
            "(the extra `ipopt`; an official or conda cyipopt works too)."
        ) from None
    sizes = len(nlp.x0), len(nlp.c_lower)
    return cyipopt.Problem(*sizes, callbacks, nlp.x_lower, nlp.x_upper, nlp.c_lower, nlp.c_upper)


def _settings(nlp: NLP, options: Options, objective_size: float) -> dict[str, Any]:
    """Ask Ipopt for the accuracy that our own stopping test asks for."""
    lower, upper = stacked_bounds(nlp)
    pairs = sum(np.count_nonzero((abs(b) < INFINITE) & (lower < upper)) for b in (lower, upper))
    product_tol = 10 * (options.gap_tol or options.tol) * objective_size / max(pairs, 1)
    return {
        "sb": "yes",
        "print_level": 0,
        "option_file_name": "",  # never pick up an ipopt.opt from the working folder
        "max_iter": options.max_iterations,
        "tol": options.tol,
        "constr_viol_tol": options.tol,
        "compl_inf_tol": product_tol if math.isfinite(product_tol) else options.tol,
        "acceptable_tol": 100 * options.tol,
        "acceptable_constr_viol_tol": options.tol,
        "honor_original_bounds": "no",  # projecting back would upset the equalities
    }


def _set(problem: Any, name: str, value: Any) -> None:
    value = value.item() if isinstance(value, np.generic) else value  # cyipopt wants exact types
    spellings = [value, float(value)] if type(value) is int else [value]
    for spelling in spellings:
        try:
            problem.add_option(name, spelling)
        except (TypeError, ValueError):
            continue
        return
    raise OptionError(f"Ipopt has no option {name!r} that can be {value!r}.")


class _Callbacks:
    """The NLP's own methods, and one history and one clock for all of Ipopt's runs."""

    def __init__(
        self, nlp: NLP, options: Options, observer: Observer | None, start: Vector
    ) -> None:
        self._nlp, self._observer, self._time_limit = nlp, observer, options.time_limit
        self._began = time.perf_counter()
        self._history: list[Iteration] = []
        self._earlier = 0  # iterations, in the runs before this one
        self._stopped: Status | None = None
        self.yardstick = Yardstick(nlp, start, options)
        self.met_feasible_point = not len(nlp.c_lower)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._nlp, name)

    def constraints(self, x: Vector) -> Vector:
        levels = self._nlp.constraints(x)
        self.met_feasible_point = self.met_feasible_point or self.yardstick.admits(x, levels)
        return levels

    def intermediate(self, mode: int, count: int, *figures: float) -> bool:
        objective, primal, dual, mu, _, shift, dual_step, primal_step, _ = figures
        seconds = time.perf_counter() - self._began
        count, steps = count + self._earlier, (primal_step, dual_step)
        self._history.append(
            Iteration(count, objective, primal, dual, mu, *steps, 0, shift, mode == 1, seconds)
        )
        try:
            if self._observer:
                self._observer(self._history[-1])
        except KeyboardInterrupt:
            self._stopped = Status.INTERRUPTED
        if seconds > self._time_limit:
            self._stopped = Status.TIME_LIMIT
        return self._stopped is None

    def solution(self, x: Vector, info: Mapping[str, Any]) -> Solution:
        """What Ipopt claims at the end of a run."""
        status = self._stopped or _STATUSES.get(info["status"], Status.NUMERICAL_FAILURE)
        notes = (f"Ipopt: {info['status_msg'].decode()}",) * (status is Status.NUMERICAL_FAILURE)
        multipliers = info["mult_g"], info["mult_x_U"] - info["mult_x_L"]
        claim = Solution(status, x, self._nlp.objective(x), *multipliers, (*self._history,), notes)
        self._earlier = claim.iterations
        return claim
