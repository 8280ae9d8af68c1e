"""`SolverFactory("custom_ipm")`, with Pyomo's conventions."""

import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from pyomo.opt import OptSolver

from custom_ipm.export.model import PyomoNLP
from custom_ipm.frontends import pyomo_results
from custom_ipm.frontends.dispatch import DEFAULT_SOLVER, solve
from custom_ipm.frontends.log import log_lines
from custom_ipm.solution import Guess, Iteration, Solution, Status

# Ipopt's names, and the one that Pyomo gives to the pc of SolverFactory("custom_ipm:pc").
_ALIASES = {"max_iter": "max_iterations", "max_wall_time": "time_limit", "solver": "method"}
# We write no file and start no process. The model's own import suffixes are always filled.
_WITHOUT_EFFECT = {
    *("keepfiles", "solnfile", "solver_io", "io_options", "writer_config", "use_signal_handling"),
    *("file_determinism", "skip_trivial_constraints", "output_fixed_variable_bounds"),
    *("show_section_timing", "row_order", "column_order", "linear_presolve", "scale_model"),
    *("export_defined_variables", "export_nonlinear_variables"),
    *("suffixes", "save_results", "available", "select"),
}
_CONSTANT_TOL = 1e-8  # what rounding may leave of a row that no variable moves

OptionValues = Mapping[str, Any] | None


class PyomoSolver(OptSolver):  # type: ignore[misc]
    """`options` are `method` (pd, pc, mpc, mcc or ipopt) and the fields of `Options`."""

    def __init__(
        self, options: OptionValues = None, solver_options: OptionValues = None, **others: Any
    ) -> None:
        _refuse_unknown(others.keys() - {"solver", "solver_io", "validate"}, "SolverFactory")
        super().__init__(type="custom_ipm", options={**(options or {}), **(solver_options or {})})

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("opfmodels").split(".")[:3])

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        logfile: str | os.PathLike[str] | None = None,
        options: OptionValues = None,
        solver_options: OptionValues = None,
        options_string: str = "",
        timelimit: float | None = None,
        warmstart: bool = False,
        load_solutions: bool = True,
        symbolic_solver_labels: bool = False,
        raise_exception_on_nonoptimal_result: bool = False,
        report_timing: bool = False,
        **others: Any,
    ) -> Any:
        _refuse_unknown(others.keys() - _WITHOUT_EFFECT, "solve")
        chosen = _merged(
            self.options,
            options,
            solver_options,
            self._options_string_to_dict(options_string),
            {"time_limit": timelimit} if timelimit else None,
        )
        began = time.perf_counter()
        with _timed("presolve", report_timing):
            nlp = PyomoNLP(model, feasibility=True)
            guess = pyomo_results.warm_start(model, nlp) if warmstart else None
        with _timed("solver", report_timing), _log_streams(tee, logfile) as streams:
            solution = _solve(nlp, guess, chosen, streams)
        if raise_exception_on_nonoptimal_result and solution.status is not Status.OPTIMAL:
            from pyomo.contrib.solver.common.util import NoOptimalSolutionError  # not in 6.9.0

            raise NoOptimalSolutionError(f"No optimum was found: {pyomo_results.message(solution)}")
        with _timed("postsolve", report_timing):
            results = pyomo_results.of(nlp, solution, by_name=symbolic_solver_labels)
            results.solver.name, results.solver.time = self.name, time.perf_counter() - began
            pyomo_results.deliver(results, model, load=load_solutions)
        return results


def _refuse_unknown(keywords: set[str], function: str) -> None:
    for name in sorted(keywords):
        raise TypeError(
            f"{function}() got an unexpected keyword argument {name!r}. "
            "The solver's own options go in options={...}."
        )


def _merged(*sources: OptionValues) -> dict[str, Any]:
    """A later source wins, under whichever name it gives an option."""
    return {
        _ALIASES.get(name, name): value
        for source in sources
        for name, value in (source or {}).items()
    }


def _solve(
    nlp: PyomoNLP, guess: Guess | None, options: dict[str, Any], streams: Sequence[TextIO]
) -> Solution:
    def write(*lines: str) -> None:
        for stream in streams:
            print(*lines, sep="\n", file=stream, flush=True)

    def show(row: Iteration) -> None:
        write(*log_lines(row.signed(nlp.sense)))

    method = options.pop("method", DEFAULT_SOLVER)
    observer = show if streams else None
    settled = _fixed_out_of_bounds(nlp) or _settle_constant_rows(nlp)
    solution = settled or solve(nlp, method, guess=guess, observer=observer, **options)
    write(pyomo_results.message(solution))
    return solution


def _fixed_out_of_bounds(nlp: PyomoNLP) -> Solution | None:
    """Pyomo's own writers call such a model infeasible too."""
    for variable in nlp.fixed_variables:
        value, (low, high) = variable.value, variable.bounds
        margin = _CONSTANT_TOL * max(1, abs(value))
        if (low is not None and value < low - margin) or (
            high is not None and value > high + margin
        ):
            note = f"'{variable.name}' is fixed at {value:g}, outside its bounds {low} and {high}."
            return _at_start(nlp, Status.INFEASIBLE, note)
    return None


def _settle_constant_rows(nlp: PyomoNLP) -> Solution | None:
    """Lift the bounds of rows that no variable moves, or return the verdict if they decide it.

    Such a row has no interior and no gradient, and Ipopt would count it against the variables.
    """
    values = nlp.constant_rows
    margin = _CONSTANT_TOL * np.maximum(1, np.abs(np.nan_to_num(values)))
    broken = np.flatnonzero((values < nlp.c_lower - margin) | (values > nlp.c_upper + margin))
    if len(broken):
        note = f"'{nlp.rows[broken[0]].name}' does not hold, and no free variable can change that."
        return _at_start(nlp, Status.INFEASIBLE, note)
    if not nlp.variables and np.isfinite([nlp.objective(nlp.x0), *values]).all():
        return _at_start(nlp, Status.OPTIMAL, "No variable is free.")
    constant = np.isfinite(values)
    nlp.c_lower[constant], nlp.c_upper[constant] = -np.inf, np.inf
    return None


def _at_start(nlp: PyomoNLP, status: Status, note: str) -> Solution:
    multipliers = np.zeros(len(nlp.c_lower)), np.zeros(len(nlp.x0))
    return Solution(status, nlp.x0, nlp.objective(nlp.x0), *multipliers, (), (note,))


@contextmanager
def _log_streams(tee: bool, logfile: str | os.PathLike[str] | None) -> Iterator[list[TextIO]]:
    streams = [sys.stdout] if tee else []
    if logfile is None:
        yield streams
    else:
        with Path(logfile).open("w", encoding="utf-8") as file:
            yield [*streams, file]


@contextmanager
def _timed(stage: str, report: bool) -> Iterator[None]:
    began = time.perf_counter()
    yield
    if report:
        print(f"{time.perf_counter() - began:12.2f} seconds required for {stage}")
