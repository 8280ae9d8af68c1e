"""The way back: a solution as Pyomo's results, and multipliers to and from a model's suffixes.

As for Pyomo's other solvers, a suffix holds d(objective)/d(bound).
"""

from typing import Any

import numpy as np
from pyomo.core import Suffix, SymbolMap, maximize, minimize
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.kernel.suffix import ISuffix
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from custom_ipm.export.components import is_kernel
from custom_ipm.export.model import PyomoNLP
from custom_ipm.nlp import Vector
from custom_ipm.solution import Guess, Solution, Status

_OUTCOMES = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.ITERATION_LIMIT: (SolverStatus.warning, TerminationCondition.maxIterations),
    Status.TIME_LIMIT: (SolverStatus.warning, TerminationCondition.maxTimeLimit),
    Status.INTERRUPTED: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.NUMERICAL_FAILURE: (SolverStatus.error, TerminationCondition.internalSolverError),
}
# The suffixes that may hold the bounds' multipliers, the most deliberate first.
_BOUND_SUFFIXES = [("ipopt_zL_in", "ipopt_zU_in"), ("ipopt_zL_out", "ipopt_zU_out"), ("rc",)]


def message(solution: Solution) -> str:
    return " ".join([solution.status.value, *solution.notes])


def of(nlp: PyomoNLP, solution: Solution, *, by_name: bool) -> Any:
    results = SolverResults()
    results.solver.status, results.solver.termination_condition = _OUTCOMES[solution.status]
    results.solver.iterations, results.solver.message = solution.iterations, message(solution)
    results.problem.sense = minimize if nlp.sense > 0 else maximize
    results.problem.number_of_variables = len(nlp.variables)
    results.problem.number_of_constraints = len(nlp.c_lower)
    is_optimal = solution.status is Status.OPTIMAL
    if is_optimal:  # a local optimum bounds the global one from one side
        side = "upper_bound" if nlp.sense > 0 else "lower_bound"
        setattr(results.problem, side, nlp.sense * solution.objective)

    found = results.solution.add()
    found.status = SolutionStatus.optimal if is_optimal else SolutionStatus.other
    found._cuid = False
    results._smap = labels = SymbolMap()

    def label(member: Any, short: str) -> str:
        symbol = member.name if by_name else short
        labels.addSymbol(member, symbol)
        return symbol

    duals = (-nlp.sense * solution.row_multipliers).tolist()
    for i, (row, dual) in enumerate(zip(nlp.rows, duals, strict=True)):
        found.constraint[label(row, f"c{i}")] = {"Dual": dual}
    columns = nlp.variables, solution.x.tolist(), solution.bound_multipliers.tolist()
    for i, (variable, value, multiplier) in enumerate(zip(*columns, strict=True)):
        found.variable[label(variable, f"x{i}")] = {
            "Value": value,
            "rc": -nlp.sense * multiplier,
            "ipopt_zL_out": -nlp.sense * min(multiplier, 0),
            "ipopt_zU_out": -nlp.sense * max(multiplier, 0),
        }
    return results


def deliver(results: Any, model: Any, *, load: bool) -> None:
    """Load the results, unless the solver failed, or else leave them ready for the user to load."""
    load = load and results.solver.status != SolverStatus.error
    if is_kernel(model):
        found = results.solution(0)
        found.symbol_map, found.default_variable_value = results._smap, None
        if load:
            model.load_solution(found)
        return
    if not hasattr(model, "solutions"):  # Pyomo's writers give a block one in the same way
        model.solutions = ModelSolutions(model)
    if load:
        model.solutions.load_from(results)
        results.solution.clear()


def warm_start(model: Any, nlp: PyomoNLP) -> Guess:
    """The variables' values, with the multipliers that the model's suffixes hold."""

    def multipliers(names: tuple[str, ...], members: list[Any]) -> Vector | None:
        suffixes = [getattr(model, name, None) for name in names]
        held = [s for s in suffixes if isinstance(s, Suffix | ISuffix) and s.active and len(s)]
        if members and not held:
            return None
        return -nlp.sense * np.array([sum(s.get(m, 0.0) for s in held) for m in members], float)

    on_bounds = (multipliers(names, nlp.variables) for names in _BOUND_SUFFIXES)
    first = next((found for found in on_bounds if found is not None), None)
    return Guess(nlp.x0, multipliers(("dual",), nlp.rows), first)
