"""Count the solver's work, for the rules that only save some of it."""

from typing import NamedTuple
from unittest.mock import patch

import custom_ipm
import opfmodels as opf
from opfmodels.model.model import model_of
from opfmodels.results.stopwatch import Stopwatch
from opfmodels.solving.hooks import Hooks
from opfmodels.studies.study import Study


class Work(NamedTuple):
    result: opf.Result
    sizes: list[int]  # the number of variables of each solve
    iterations: list[int]
    said: list[str]

    @property
    def solves(self):
        return len(self.sizes)


def study_of(net, problem="losses", **settings):
    model = model_of(opf.build(net, problem, **settings))
    model.is_held = False
    return Study(model, model.settings, Stopwatch(), Hooks())


def counted(*words, **settings):
    solve, sizes, iterations, said = custom_ipm.solve, [], [], []

    def counting(nlp, *solver, **options):
        solution = solve(nlp, *solver, **options)
        if solver:  # without one, a test's own solver is calling ours
            sizes.append(len(solution.x))
            iterations.append(solution.iterations)
        return solution

    with patch("custom_ipm.solve", counting):
        return Work(opf.solve(*words, **settings, progress=said.append), sizes, iterations, said)
