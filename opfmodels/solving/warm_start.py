"""Solve a built model again, with no new export and from its last answer."""

import numpy as np

from custom_ipm import PyomoNLP, Solution, Status
from opfmodels.model.model import Model
from opfmodels.results.stopwatch import Stopwatch
from opfmodels.settings.schema import Settings
from opfmodels.solving.cold_start import run_solver
from opfmodels.solving.hooks import Hooks

_RETRIED = (Status.INFEASIBLE, Status.NUMERICAL_FAILURE)


def solve_again(
    model: Model,
    settings: Settings,
    seconds: Stopwatch,
    hooks: Hooks,
) -> tuple[PyomoNLP, Solution]:
    memory = model.memory
    with seconds.stage("export"):
        first_x = memory.nlp.x0 if memory.nlp else np.empty(0)
        if memory.nlp is None or not memory.nlp.refresh():
            memory.nlp = memory.solution = memory.grid = None  # in case the export is refused
            memory.nlp = PyomoNLP(model.pyomo)
    # Another solver is usually being compared, and new values of the variables are a new start.
    nlp, solver = memory.nlp, (hooks.method or settings.solver, settings.preset)
    is_warm = settings.warm_start and memory.solver == solver and np.array_equal(first_x, nlp.x0)
    last = memory.solution if is_warm and settings.preset == "robust" else None
    with seconds.stage("solve"):
        solution = run_solver(model, nlp, settings, hooks, last)
        if last and solution.status in _RETRIED:
            solution = run_solver(model, nlp, settings, hooks)
    if solution.status is Status.OPTIMAL:
        memory.solution, memory.solver = solution, solver
    return nlp, solution
