"""One call of a solver: in the network's natural units, and within the deadline."""

import math
from typing import Any

import custom_ipm
from custom_ipm import NLP, Guess, Iteration, Solution
from custom_ipm.frontends.ipopt import FOR_POWER_NETWORKS, IpoptMissingError
from custom_ipm.options import OptionError
from custom_ipm.variants.scaling import Scaled, Units
from opfmodels.settings.schema import Settings
from opfmodels.solving.hooks import Hooks
from parsers import InputError

INSTANT = 1e-9  # seconds; a solver that is given this returns its start


def call_solver(
    nlp: NLP,
    guess: Guess,
    settings: Settings,
    hooks: Hooks,
    units: Units,
    power_price: float,
    sense: float,
) -> Solution:
    """`power_price` is what a natural unit of power does to the objective. `sense` is its sign."""
    scaled = None if units.are_trivial else Scaled(nlp, units)

    def observe(iteration: Iteration) -> None:
        if hooks.observer:
            hooks.observer((scaled.iteration(iteration) if scaled else iteration).signed(sense))

    options = {"objective_scale": 1 / power_price} | _options(settings, hooks)
    if scaled:
        options["objective_scale"] *= units.objective
    try:
        solution = custom_ipm.solve(
            scaled or nlp,
            hooks.method or settings.solver,
            guess=scaled.guess(guess) if scaled else guess,
            observer=hooks.observer and observe,
            **options,
        )
    except (OptionError, IpoptMissingError) as error:
        raise InputError(str(error)) from None
    return scaled.solution(solution) if scaled else solution


def feasibility_tolerance(settings: Settings) -> float:
    """What the independent check allows, in natural units. Limits on squares lose some accuracy."""
    default = custom_ipm.Options.of(settings.preset).tol
    return max(2 * settings.options.get("tol", settings.tol or default), 1e-5)


def _options(settings: Settings, hooks: Hooks) -> dict[str, Any]:
    options = settings.given("tol", "max_iterations") | settings.options
    if (hooks.method or settings.solver) == "ipopt":
        options = FOR_POWER_NETWORKS | options
    if settings.solver != "ipopt" or settings.preset != "robust":
        options["preset"] = settings.preset
    if math.isfinite(left := hooks.deadline.left):
        options["time_limit"] = min(max(left, INSTANT), options.get("time_limit", math.inf))
    return options
