"""A solution → the tables of a `Result`, through the independent check. The verdict comes later."""

import numpy as np
import pandas as pd

from custom_ipm import PyomoNLP, Solution, Status
from custom_ipm.nlp import stacked_bounds
from opfmodels.grid import Grid
from opfmodels.model.components import Model
from opfmodels.model.devices.interchange import broken_interchange
from opfmodels.model.readback import Reading, holding, variables_of
from opfmodels.results.assembly import assemble
from opfmodels.results.result import ResultData
from opfmodels.results.stopwatch import Stopwatch
from opfmodels.results.verification import COLUMNS, joined
from opfmodels.settings.schema import Settings
from opfmodels.solving.solver_call import feasibility_tolerance
from opfmodels.solving.units import natural_units
from opfmodels.solving.verdict import Evidence, judged
from parsers import Network


def result_of(
    model: Model, nlp: PyomoNLP, solution: Solution, settings: Settings, seconds: Stopwatch
) -> ResultData:
    """Of one plain solve, with its verdict."""
    result = read_out(model, nlp, solution, settings, seconds)
    return judged(result, Evidence(solution.status), model.grid)


def read_out(
    model: Model,
    nlp: PyomoNLP,
    solution: Solution,
    settings: Settings,
    seconds: Stopwatch,
    grid: Grid | None = None,
    network: Network | None = None,
    *,
    violating: bool = False,
) -> ResultData:
    """The point is checked against the limits of `grid`, by default those it was built with.

    `violating` says that it is the optimum of a problem whose limits had to give.
    """
    grid, is_optimal = grid or model.grid, solution.status is Status.OPTIMAL
    with holding(nlp.variables, solution.x), np.errstate(all="ignore"):
        state, variables = model.formulation.state(model), variables_of(model)
    # A study counts a limit as broken from half the tolerance on, and each such one is named.
    tolerance = feasibility_tolerance(settings) / (2 if violating else 1)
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
        status="",
        objective=nlp.sense * solution.objective + 0.0,
        objective_unit=model.problem.unit,
        iterations=solution.iterations,
        problem=model.problem.name,
        formulation=model.formulation.name,
        solver=settings.solver,
        seconds=dict(seconds),
        notes=[*model.network.notes, *solution.notes],
        variables=variables,
    )
    if settings.interchange:
        _check_interchange(result, settings, tolerance * grid.scale.power, grid.base_mva)
    unexplained = solution.status is Status.INFEASIBLE and result.violations.empty
    if unexplained or model.editable:
        known = set() if unexplained else model.built
        own = _broken_constraints(model, nlp, solution, tolerance, known)
        result.violations = joined(result.violations, own)
    return result


def _broken_constraints(
    model: Model, nlp: PyomoNLP, solution: Solution, tolerance: float, known: set[str]
) -> pd.DataFrame:
    """Rows and bounds by their Pyomo names, for those that the independent check cannot know."""
    level, members = np.append(nlp.constraints(solution.x), solution.x), nlp.rows + nlp.variables
    limit, units = np.clip(level, *stacked_bounds(nlp)), natural_units(model, nlp)
    excess = np.abs(level - limit) / np.maximum(units.stacked, np.abs(limit))
    broken = np.flatnonzero(~(excess <= tolerance))
    rows = [
        ("constraint", members[at].name, limit[at], level[at], "")
        for at in broken[np.argsort(-excess[broken])].tolist()
        if _outermost(members[at]).local_name not in known
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _outermost(member: Model) -> Model:
    while member.parent_block().parent_block() is not None:
        member = member.parent_block()
    return member.parent_component()


def _check_interchange(
    result: ResultData, settings: Settings, tolerance: float, base: float
) -> None:
    broken = broken_interchange(
        result.buses, result.branches, settings.interchange, tolerance * base
    )
    result.violations = joined(broken, result.violations) if len(broken) else result.violations
    if len(broken) and "interchange" not in settings.soft:
        worst = (broken["value"] - broken["limit"]).abs().max() / base
        result.max_violation_pu = max(result.max_violation_pu, float(worst))
