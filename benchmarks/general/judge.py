"""Judge a solver's claim from its point alone: its multipliers and residuals play no part."""

from enum import StrEnum
from typing import Any

import numpy as np
import pyomo.core as pyo

from benchmarks.general.neighbourhood import Neighbourhood
from benchmarks.general.problem import NoOptimum, Problem
from custom_ipm import PyomoNLP, Status
from custom_ipm.nlp import Vector

FEASIBLE, AGREES = 1e-5, 1e-4  # relative to the size of a row, and of the objective


class Verdict(StrEnum):
    SOLVED = "solved"
    FALSE_OPTIMAL = "false optimal"
    FALSE_UNBOUNDED = "false unbounded"
    FALSE_INFEASIBLE = "false infeasible"  # a local claim, so it may be true where it was made
    GAVE_UP = "gave up"


@np.errstate(all="ignore")
def judged(problem: Problem, nlp: PyomoNLP, status: Status, x: Vector) -> dict[str, Any]:
    """The judge's part of a record. `agrees` is false at a local optimum that is not the best."""
    around = Neighbourhood(problem, nlp, x)
    record = {"objective": nlp.sense * around.objective, "violation": around.violation(x)}
    truth, reason = problem.truth, None
    if status is Status.OPTIMAL:
        reason = _objection(problem, nlp, around)
        verdict = Verdict.FALSE_OPTIMAL if reason else Verdict.SOLVED
    elif status is Status.UNBOUNDED:
        verdict = Verdict.SOLVED if truth is NoOptimum.UNBOUNDED else Verdict.FALSE_UNBOUNDED
    elif status is Status.INFEASIBLE:
        verdict = Verdict.SOLVED if truth is NoOptimum.INFEASIBLE else Verdict.FALSE_INFEASIBLE
    else:
        verdict = Verdict.GAVE_UP
    solved = verdict is Verdict.SOLVED
    if not isinstance(truth, NoOptimum):
        record |= {"reference": truth, "agrees": solved and _reaches(nlp.sense * truth, around)}
    findings = {"verdict": verdict.value, "solved": solved}
    return record | findings | ({"message": reason} if reason else {})


def _objection(problem: Problem, nlp: PyomoNLP, around: Neighbourhood) -> str | None:
    """Why the point is no local optimum, if that can be shown."""
    if isinstance(problem.truth, NoOptimum):
        return f"The problem is {problem.truth}."
    if not np.isfinite(around.objective):
        return "The objective is not finite."
    if not _is_as_stated(nlp, around):
        return "The exported functions differ from Pyomo's own values."
    if not around.violation(around.x) <= FEASIBLE:
        return "The point is infeasible."
    if _reaches(nlp.sense * problem.truth, around):  # this needs no constraint qualification
        return None
    if problem.unimodal:
        return "The only optimum is better."
    if around.first_order_gain() > AGREES * around.objective_size:
        return "A feasible direction descends."
    if around.searched_gain() > AGREES * around.objective_size:
        return "A feasible point nearby is better."
    return None


def _is_as_stated(nlp: PyomoNLP, around: Neighbourhood) -> bool:
    """Whether Pyomo's own arithmetic gives the objective and the slacks that the judge uses."""
    for variable, value in zip(nlp.variables, around.x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    (objective,) = nlp.variables[0].model().component_data_objects(pyo.Objective)
    stated = [(row.lslack(), row.uslack()) for row in nlp.rows]
    sign = -1 if objective.sense == pyo.maximize else 1
    error = abs(sign * pyo.value(objective) - around.objective) / around.objective_size
    return error <= AGREES and around.has_slacks(np.transpose(stated), FEASIBLE)


def _reaches(minimum: float, around: Neighbourhood) -> bool:
    """A violation within the tolerance can buy a lower objective, and that is no fault."""
    return bool(around.objective <= minimum + AGREES * around.objective_size)
