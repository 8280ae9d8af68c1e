"""A built model → NLP → solution → `Result`."""

import time
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

import custom_ipm
from custom_ipm import NLP, Guess, Solution, Status
from custom_ipm.api import Solver
from custom_ipm.export.model import PyomoNLP
from custom_ipm.ipopt import FOR_POWER_NETWORKS, IpoptMissingError
from custom_ipm.options import OptionError
from custom_ipm.progress import BudgetSpentError
from custom_ipm.solution import Iteration, Observer
from opfmodels.formulations.components import Model
from opfmodels.grid import Grid
from opfmodels.modelling.interchange import broken_interchange
from opfmodels.modelling.readback import Reading, holding, variables_of
from opfmodels.results.assembly import assemble
from opfmodels.results.remarks import remarks
from opfmodels.results.result import Result
from opfmodels.settings.schema import Settings
from opfmodels.solving.hooks import Hooks
from opfmodels.solving.idle import without_idle_moves
from opfmodels.solving.tuning import has_adjustable_devices, tuned
from opfmodels.stopwatch import Stopwatch
from parsers import InputError, Network

MOST_RESTORATION, MOST_TIDYING = 6, 150  # iterations

# The result document has no words of its own for these.
_RESTATED = {
    Status.UNBOUNDED: ("numerical_failure", "The objective is unbounded: some limit is missing."),
    Status.INTERRUPTED: ("time_limit", "The solve was interrupted."),
}


def run_solver(
    model: Model,
    nlp: PyomoNLP,
    settings: Settings,
    hooks: Hooks,
    last: Solution | None = None,
) -> Solution:
    """`last` is an earlier solution of the same NLP, to start warm from."""
    guess = last.as_guess() if last else first_guess(model, nlp, settings)
    observer = hooks.observer
    if _diagnoses_failures(settings) and settings.solver != "ipopt":
        observer = _impatient(observer)
    worth = model.problem.worth_of_power(model.grid)
    return call_solver(
        nlp, tuned(settings, model, hooks), guess, worth, nlp.sense, observer, hooks.method
    )


def _impatient(observer: Observer | None) -> Observer:
    """Give up a long restoration. The diagnosis that follows does the same work, and sooner."""
    restoring = count(1)

    def watch(iteration: Iteration) -> None:
        if observer:
            observer(iteration)
        if iteration.restoration and next(restoring) >= MOST_RESTORATION:
            raise BudgetSpentError(Status.NUMERICAL_FAILURE)

    return watch


def call_solver(
    nlp: NLP,
    settings: Settings,
    guess: Guess,
    worth: float,
    sense: float,
    observer: Observer | None,
    method: Solver | None,
) -> Solution:
    limits = settings.given("tol", "max_iterations", "time_limit")
    options: dict[str, Any] = {"objective_scale": 1 / worth, **limits, **settings.options}
    if settings.solver != "ipopt" or settings.preset != "robust":
        options["preset"] = settings.preset
    if (method or settings.solver) == "ipopt":
        options = FOR_POWER_NETWORKS | options
    try:
        return custom_ipm.solve(
            nlp,
            method or settings.solver,
            guess=guess,
            observer=observer and (lambda iteration: observer(iteration.signed(sense))),
            **options,
        )
    except (OptionError, IpoptMissingError) as error:
        raise InputError(str(error)) from None


def first_guess(model: Model, nlp: PyomoNLP, settings: Settings) -> Guess:
    """The model's own values and, where power has a price, one on each active balance."""
    prices = np.zeros(len(nlp.rows) + 1)
    if model.problem.prices_power or settings.preset == "textbook":
        prices[nlp.positions(model.p_balance)] = model.problem.worth_of_power(model.grid)
    return Guess(nlp.x0, prices[:-1])


def calls_for_diagnosis(solution: Solution, settings: Settings) -> bool:
    """A solver that gives up by itself has usually met an infeasible problem too."""
    if solution.status in (Status.NUMERICAL_FAILURE, Status.ITERATION_LIMIT):
        return _diagnoses_failures(settings)
    return solution.status is Status.INFEASIBLE and settings.infeasible != "stop"


def _diagnoses_failures(settings: Settings) -> bool:
    unlimited = settings.preset == "robust" and settings.max_iterations is None
    return unlimited and settings.infeasible != "stop"


def solve_once(
    model: Model, settings: Settings, seconds: Stopwatch, hooks: Hooks
) -> tuple[PyomoNLP, Solution]:
    with seconds.stage("export"):
        nlp = PyomoNLP(model)
    with seconds.stage("solve"):
        began, solution = time.perf_counter(), run_solver(model, nlp, settings, hooks)
        tidies = settings.preset == "robust" and not hasattr(hooks.method, "solve")
        if tidies and solution.status is Status.OPTIMAL and has_adjustable_devices(model):
            again = partial(_solve_variant, model, tuned(settings, model, hooks), hooks, began)
            solution = without_idle_moves(model, nlp, solution, again)
    return nlp, solution


def _solve_variant(
    model: Model,
    settings: Settings,
    hooks: Hooks,
    began: float,
    nlp: NLP,
    guess: Guess,
    options: dict[str, Any],
) -> Solution:
    changes: dict[str, Any] = {"options": settings.options | options}
    changes["max_iterations"] = min(settings.max_iterations or MOST_TIDYING, MOST_TIDYING)
    if settings.time_limit:
        changes["time_limit"] = max(began + settings.time_limit - time.perf_counter(), 1e-9)
    worth = model.problem.worth_of_power(model.grid)
    return call_solver(
        nlp, settings.model_copy(update=changes), guess, worth, 1, None, hooks.method
    )


def result_of(
    model: Model,
    nlp: PyomoNLP,
    solution: Solution,
    settings: Settings,
    seconds: Stopwatch,
    grid: Grid | None = None,
    network: Network | None = None,
    *,
    violating: bool = False,
) -> Result:
    """The answer is checked against the limits of `grid`, by default those it was built with.

    `violating` says that it is the optimum of a problem whose limits had to be relaxed.
    """
    grid, is_optimal = grid or model.grid, solution.status is Status.OPTIMAL
    with holding(nlp.variables, solution.x), np.errstate(all="ignore"):
        state, variables = model.formulation.state(model), variables_of(model)
    status, *notes = _RESTATED.get(solution.status, (solution.status.value,))
    status = "infeasible" if violating and is_optimal else status
    tolerance = feasibility_tolerance(settings)
    result = assemble(
        network or model.network,
        grid,
        state,
        tolerance=tolerance,
        flow_limit=model.flow_limit,
        physics=model.formulation.physics,
        soft=tuple(settings.soft),
        multipliers=Reading(nlp).multipliers(model, solution) if is_optimal else None,
        history=[iteration.signed(nlp.sense) for iteration in solution.history],
        status=status,
        objective=nlp.sense * solution.objective + 0.0,
        objective_unit=model.problem.unit,
        iterations=solution.iterations,
        problem=model.problem.name,
        formulation=model.formulation.name,
        solver=settings.solver,
        seconds=dict(seconds),
        notes=[*model.network.notes, *solution.notes, *notes],
        variables=variables,
    )
    if settings.interchange:
        _check_interchange(result, settings, tolerance, grid.base_mva)
    if result.status == "optimal" and not result.max_violation_pu <= tolerance:
        result.status = "numerical_failure"
        result.notes.append(
            "The solver converged, but its point fails the independent feasibility check by "
            f"{result.max_violation_pu:.1e} pu. See `violations`."
        )
    result.notes += remarks(result, grid)
    return result


def _check_interchange(result: Result, settings: Settings, tolerance: float, base: float) -> None:
    broken = broken_interchange(
        result.buses, result.branches, settings.interchange, tolerance * base
    )
    if len(broken):
        listed = [broken, result.violations] if len(result.violations) else [broken]
        result.violations = pd.concat(listed, ignore_index=True)
        if "interchange" not in settings.soft:
            worst = (broken["value"] - broken["limit"]).abs().max() / base
            result.max_violation_pu = max(result.max_violation_pu, float(worst))


def feasibility_tolerance(settings: Settings) -> float:
    """What the independent check allows, in per unit. Limits on squares lose a little accuracy."""
    default = custom_ipm.Options.of(settings.preset).tol
    return max(2 * settings.options.get("tol", settings.tol or default), 1e-5)
