"""A built model → NLP → solution → `Result`."""

from typing import Any

import numpy as np

import custom_ipm
from custom_ipm import Guess, Solution, Status
from custom_ipm.api import Solver
from custom_ipm.export.model import PyomoNLP
from custom_ipm.ipopt import IpoptMissingError
from custom_ipm.options import OptionError
from custom_ipm.solution import Observer
from opfmodels.formulations.components import Model
from opfmodels.grid import Grid
from opfmodels.readback import Reading, holding, variables_of
from opfmodels.results.assembly import assemble
from opfmodels.results.remarks import remarks
from opfmodels.results.result import Result
from opfmodels.settings import Settings
from opfmodels.stopwatch import Stopwatch
from parsers import InputError, Network

# The result document has no words of its own for these.
_RESTATED = {
    Status.UNBOUNDED: ("numerical_failure", "The objective is unbounded: some limit is missing."),
    Status.INTERRUPTED: ("time_limit", "The solve was interrupted."),
}


def run_solver(
    model: Model,
    nlp: PyomoNLP,
    settings: Settings,
    observer: Observer | None = None,
    method: Solver | None = None,
    last: Solution | None = None,
) -> Solution:
    """`last` is an earlier solution of the same NLP, to start warm from."""
    worth = model.problem.worth_of_power(model.grid)
    limits = settings.given("tol", "max_iterations", "time_limit")
    options: dict[str, Any] = {"objective_scale": 1 / worth, **limits, **settings.options}
    if settings.solver != "ipopt" or settings.preset != "robust":
        options["preset"] = settings.preset
    guess = (
        Guess(last.x, last.row_multipliers, last.bound_multipliers)
        if last
        else Guess(nlp.x0, _prices(model, nlp, settings) * worth)
    )
    try:
        return custom_ipm.solve(
            nlp,
            method or settings.solver,
            guess=guess,
            observer=observer and (lambda iteration: observer(iteration.signed(nlp.sense))),
            **options,
        )
    except (OptionError, IpoptMissingError) as error:
        raise InputError(str(error)) from None


def _prices(model: Model, nlp: PyomoNLP, settings: Settings) -> Any:
    """First multipliers: where power has a price, a unit one on each active balance."""
    prices = np.zeros(len(nlp.rows) + 1)
    prices[nlp.positions(model.p_balance)] = (
        model.problem.prices_power or settings.preset == "textbook"
    )
    return prices[:-1]


def solve_once(
    model: Model,
    settings: Settings,
    seconds: Stopwatch,
    observer: Observer | None = None,
    method: Solver | None = None,
) -> Result:
    with seconds.stage("export"):
        nlp = PyomoNLP(model)
    with seconds.stage("solve"):
        solution = run_solver(model, nlp, settings, observer, method)
    return result_of(model, nlp, solution, settings, seconds)


def result_of(
    model: Model,
    nlp: PyomoNLP,
    solution: Solution,
    settings: Settings,
    seconds: Stopwatch,
    grid: Grid | None = None,
    network: Network | None = None,
) -> Result:
    """The answer is checked against the limits of `grid`, by default those it was built with."""
    grid, is_optimal = grid or model.grid, solution.status is Status.OPTIMAL
    with holding(nlp.variables, solution.x), np.errstate(all="ignore"):
        state, variables = model.formulation.state(model), variables_of(model)
    status, *notes = _RESTATED.get(solution.status, (solution.status.value,))
    tolerance = feasibility_tolerance(settings)
    result = assemble(
        network or model.network,
        grid,
        state,
        tolerance=tolerance,
        flow_limit=model.flow_limit,
        physics=model.formulation.physics,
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
    if result.status == "optimal" and not result.max_violation_pu <= tolerance:
        result.status = "numerical_failure"
        result.notes.append(
            "The solver converged, but its point fails the independent feasibility check by "
            f"{result.max_violation_pu:.1e} pu. See `violations`."
        )
    result.notes += remarks(result, grid)
    return result


def feasibility_tolerance(settings: Settings) -> float:
    """What the independent check allows, in per unit. Limits on squares lose a little accuracy."""
    default = custom_ipm.Options.of(settings.preset).tol
    return max(2 * settings.options.get("tol", settings.tol or default), 1e-5)
