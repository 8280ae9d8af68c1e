"""Ipopt, through cyipopt, on the same NLP object as our own methods."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from custom_ipm.nlp import NLP
from custom_ipm.options import OptionError, Options
from custom_ipm.solution import Guess, Iteration, Observer, Solution, Status
from custom_ipm.standard_form import INFINITE, stacked_bounds

# The two changes from Ipopt's defaults that make it fastest on the PGLib cases. They can make it
# very slow on other problems, so whoever solves a network passes them.
FOR_POWER_NETWORKS: dict[str, Any] = {
    "mu_strategy": "adaptive",
    "mumps_pivot_order": 0,  # approximate minimum degree
}

_STATUSES = {
    0: Status.OPTIMAL,
    1: Status.OPTIMAL,  # to its acceptable level, which `_settings` keeps tight
    2: Status.INFEASIBLE,
    4: Status.UNBOUNDED,
    5: Status.INTERRUPTED,
    6: Status.OPTIMAL,  # a feasible point of a square problem
    -1: Status.ITERATION_LIMIT,
    -4: Status.TIME_LIMIT,
    -5: Status.TIME_LIMIT,
}
_WARM = {"warm_start_init_point": "yes", "mu_init": 1e-4}


class IpoptMissingError(ImportError):
    """cyipopt is not installed."""


def ipopt(
    nlp: NLP, options: Options, guess: Guess, observer: Observer | None, own: Mapping[str, Any]
) -> Solution:
    """`own` holds options under Ipopt's names, and overrides those that follow from `options`."""
    try:
        import cyipopt
    except ImportError:
        raise IpoptMissingError(
            "Ipopt is not installed. Install it with: pip install 'cyipopt-wheels>=1.7.0.dev0' "
            "(the extra `ipopt`; an official or conda cyipopt works too)."
        ) from None
    callbacks = _Callbacks(nlp, options, observer)
    sizes = len(nlp.x0), len(nlp.c_lower)
    problem = cyipopt.Problem(*sizes, callbacks, nlp.x_lower, nlp.x_upper, nlp.c_lower, nlp.c_upper)
    warm, multipliers = {}, []
    if guess.row_multipliers is not None and guess.bound_multipliers is not None:
        upper = np.maximum(guess.bound_multipliers, 0)
        warm, multipliers = _WARM, [guess.row_multipliers, upper - guess.bound_multipliers, upper]
    for name, value in (_settings(nlp, options) | warm | dict(own)).items():
        _set(problem, name, value)
    x, info = problem.solve(guess.x, *multipliers)
    status = callbacks.stopped or _STATUSES.get(info["status"], Status.NUMERICAL_FAILURE)
    notes = (f"Ipopt: {info['status_msg'].decode()}",) * (status is Status.NUMERICAL_FAILURE)
    rows, bounds = info["mult_g"], info["mult_x_U"] - info["mult_x_L"]
    return Solution(status, x, nlp.objective(x), rows, bounds, tuple(callbacks.history), notes)


def _settings(nlp: NLP, options: Options) -> dict[str, Any]:
    """Ask Ipopt for the accuracy that our own stopping test asks for."""
    lower, upper = stacked_bounds(nlp)
    pairs = sum(np.count_nonzero((abs(b) < INFINITE) & (lower < upper)) for b in (lower, upper))
    size = max(abs(nlp.objective(nlp.x0)), 1.0)
    product_tol = 10 * (options.gap_tol or options.tol) * size / max(pairs, 1)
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
    """The NLP's own methods, and the one through which Ipopt reports each iteration."""

    def __init__(self, nlp: NLP, options: Options, observer: Observer | None) -> None:
        self._nlp, self._observer, self._time_limit = nlp, observer, options.time_limit
        self._began = time.perf_counter()
        self.history: list[Iteration] = []
        self.stopped: Status | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._nlp, name)

    def intermediate(self, mode: int, count: int, *figures: float) -> bool:
        objective, primal, dual, mu, _, shift, dual_step, primal_step, _ = figures
        seconds = time.perf_counter() - self._began
        steps = primal_step, dual_step
        self.history.append(
            Iteration(count, objective, primal, dual, mu, *steps, 0, shift, mode == 1, seconds)
        )
        try:
            if self._observer:
                self._observer(self.history[-1])
        except KeyboardInterrupt:
            self.stopped = Status.INTERRUPTED
        if seconds > self._time_limit:
            self.stopped = Status.TIME_LIMIT
        return self.stopped is None
