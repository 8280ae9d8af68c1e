"""`SolverFactory("custom_ipm")`, with Pyomo's conventions."""

import time
from importlib.metadata import version
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.core import SymbolMap, maximize, minimize
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from custom_ipm.api import DEFAULT_SOLVER, solve
from custom_ipm.export.model import PyomoNLP
from custom_ipm.log import log_lines
from custom_ipm.solution import Iteration, Solution, Status

_OUTCOMES = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.ITERATION_LIMIT: (SolverStatus.warning, TerminationCondition.maxIterations),
    Status.TIME_LIMIT: (SolverStatus.warning, TerminationCondition.maxTimeLimit),
    Status.INTERRUPTED: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.NUMERICAL_FAILURE: (SolverStatus.error, TerminationCondition.internalSolverError),
}
_ALIASES = {"max_iter": "max_iterations", "max_wall_time": "time_limit"}  # Ipopt's names
_ABOUT_FILES = {"keepfiles", "symbolic_solver_labels", "report_timing", "warmstart"}


class PyomoSolver:
    """`options` are `method` (pd, pc, mpc or mcc) and the fields of `Options`."""

    name = "custom_ipm"

    def __init__(self, options: dict[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("opfmodels").split(".")[:3])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        options: dict[str, Any] | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        **others: Any,
    ) -> Any:
        for name in others.keys() - _ABOUT_FILES:
            raise TypeError(f"solve() got an unexpected keyword argument {name!r}")
        given = {
            **self.options,
            **(options or {}),
            **({"time_limit": timelimit} if timelimit else {}),
        }
        chosen = {_ALIASES.get(name, name): value for name, value in given.items()}
        began, nlp = time.perf_counter(), PyomoNLP(model)

        def show(row: Iteration) -> None:
            print(*log_lines(row.signed(nlp.sense)), sep="\n", flush=True)

        solution = solve(
            nlp, chosen.pop("method", DEFAULT_SOLVER), observer=show if tee else None, **chosen
        )
        results = _results(nlp, solution)
        results.solver.time = time.perf_counter() - began
        if load_solutions and results.solver.status != SolverStatus.error:
            model.solutions.load_from(results)
            results.solution.clear()
        return results


def _results(nlp: PyomoNLP, solution: Solution) -> Any:
    results = SolverResults()
    results.solver.name, results.solver.iterations = PyomoSolver.name, solution.iterations
    results.solver.status, results.solver.termination_condition = _OUTCOMES[solution.status]
    results.solver.message = " ".join([solution.status.value, *solution.notes])
    results.problem.sense = minimize if nlp.sense > 0 else maximize
    results.problem.number_of_variables, results.problem.number_of_constraints = (
        len(nlp.x0),
        len(nlp.rows),
    )

    # As for Pyomo's other solvers, a dual is d(objective)/d(bound).
    results._smap, found = SymbolMap(), results.solution.add()
    found.status = (
        SolutionStatus.optimal if solution.status is Status.OPTIMAL else SolutionStatus.other
    )
    found._cuid = False
    for i, (row, multiplier) in enumerate(
        zip(nlp.rows, solution.row_multipliers.tolist(), strict=True)
    ):
        results._smap.addSymbol(row, f"c{i}")
        found.constraint[f"c{i}"] = {"Dual": -nlp.sense * multiplier}
    columns = zip(
        nlp.variables, solution.x.tolist(), solution.bound_multipliers.tolist(), strict=True
    )
    for i, (variable, value, multiplier) in enumerate(columns):
        results._smap.addSymbol(variable, f"x{i}")
        found.variable[f"x{i}"] = {
            "Value": value,
            "rc": -nlp.sense * multiplier,
            "ipopt_zL_out": -nlp.sense * min(multiplier, 0),
            "ipopt_zU_out": -nlp.sense * max(multiplier, 0),
        }
    return results
