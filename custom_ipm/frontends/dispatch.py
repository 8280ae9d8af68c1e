"""Solve an NLP with any of the five solvers."""

from dataclasses import fields
from typing import Any, Protocol

import numpy as np

from custom_ipm.algorithm.directions import METHODS, DirectionRule
from custom_ipm.algorithm.driver import interior_point
from custom_ipm.frontends.callbacks import CallbackNLP
from custom_ipm.frontends.ipopt import ipopt
from custom_ipm.nlp import NLP, stacked_bounds
from custom_ipm.options import OptionError, Options
from custom_ipm.solution import Guess, Observer, Solution, Status

DEFAULT_SOLVER = "mcc"
SOLVERS = (*METHODS, "ipopt")

_SHARED_WITH_IPOPT = {"tol", "gap_tol", "max_iterations", "time_limit", "objective_scale"}


class OutsideSolver(Protocol):
    def solve(self, nlp: NLP, guess: Guess, **options: Any) -> Solution: ...


Solver = str | DirectionRule | OutsideSolver


def solve(
    nlp: NLP,
    solver: Solver = DEFAULT_SOLVER,
    *,
    guess: Guess | None = None,
    observer: Observer | None = None,
    **options: Any,
) -> Solution:
    """Find a local minimum. `observer` sees each iteration as it ends.

    `solver` is a name, a direction rule to put in our loop, or an object with its own `solve`.

    `options` are the fields of `Options`. Ipopt takes the tolerances and limits among them, and
    its own options under their own names.
    """
    if not isinstance(getattr(nlp, "x0", None), np.ndarray) or not hasattr(nlp, "hessianstructure"):
        if not hasattr(nlp, "x0"):
            raise OptionError("That is not an NLP. Wrap it in PyomoNLP or CallbackNLP.")
        sides = (getattr(nlp, name, None) for name in ("x_lower", "x_upper", "c_lower", "c_upper"))
        nlp = CallbackNLP(nlp, nlp.x0, *sides)
    guess = guess or Guess(np.asarray(nlp.x0, dtype=float))
    if hasattr(solver, "solve"):
        return solver.solve(nlp, guess, **options)
    own = {}
    if solver == "ipopt":
        own = {name: options.pop(name) for name in options.keys() - _SHARED_WITH_IPOPT}
        for name in own.keys() & {field.name for field in fields(Options)} - {"bound_push"}:
            raise OptionError(f"The option {name} belongs to our own methods, not to Ipopt.")
    elif isinstance(solver, str) and solver not in METHODS:
        raise OptionError(f"Unknown solver {solver!r}. Choose from {', '.join(SOLVERS)}.")
    chosen = Options.of(**options)

    lower, upper = stacked_bounds(nlp)
    if (lower > upper).any():
        multipliers = np.zeros(len(nlp.c_lower)), np.zeros(len(guess.x))
        note = "A lower bound is above its upper bound."
        return Solution(
            Status.INFEASIBLE, guess.x, nlp.objective(guess.x), *multipliers, (), (note,)
        )
    if solver == "ipopt":
        return ipopt(nlp, chosen, guess, observer, own)
    method = METHODS[solver] if isinstance(solver, str) else solver
    return interior_point(nlp, method, chosen, guess, observer)
