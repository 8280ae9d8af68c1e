"""`build` and `solve`."""

import os
from typing import Any

from custom_ipm.collector import collector_paused
from custom_ipm.directions import DirectionRule
from custom_ipm.export.model import PyomoNLP
from custom_ipm.solution import Observer
from opfmodels.building import build_model
from opfmodels.formulations import Formulation
from opfmodels.formulations.base import Model
from opfmodels.problems import Problem
from opfmodels.readback import grid_as_modelled
from opfmodels.results.result import Result
from opfmodels.settings import SOLVER_SETTINGS, Settings
from opfmodels.solving import Stopwatch, result_of, run_solver
from parsers import InputError, Network, read

Case = Network | str | os.PathLike[str]


def build(
    case: Case,
    problem: Problem | str | None = None,
    *,
    formulation: Formulation | str | None = None,
    **settings: Any,
) -> Model:
    """A plain Pyomo `ConcreteModel` of the problem, to inspect, extend and pass to `solve`.

    `case` is a `Network`, a path or a case's name. `settings` are those of docs/settings.md.
    """
    chosen, objects = _settings(settings, problem=problem, formulation=formulation)
    return build_model(_network(case), chosen, **objects)


@collector_paused()
def solve(
    case: Case | Model,
    problem: Problem | str | None = None,
    *,
    formulation: Formulation | str | None = None,
    solver: str | DirectionRule | None = None,
    observer: Observer | None = None,
    **settings: Any,
) -> Result:
    """Optimise a network, or a model from `build`. Neither is changed.

    `observer` is called with each iteration as it ends. `settings` are those of docs/settings.md.
    """
    chosen, objects = _settings(settings, problem=problem, formulation=formulation, solver=solver)
    method, seconds = objects.pop("solver", None), Stopwatch()
    if hasattr(case, "component_objects"):
        model = case
        chosen = _for_built_model(model, chosen, objects)
        grid = grid_as_modelled(model)
    else:
        with seconds.stage("read"):
            network = _network(case)
        with seconds.stage("build"):
            model = build_model(network, chosen, **objects)
        grid = model.grid
    with seconds.stage("export"):
        nlp = PyomoNLP(model)
    with seconds.stage("solve"):
        solution = run_solver(model, nlp, chosen, observer, method)
    result = result_of(model, grid, nlp, solution, chosen, seconds)
    result.solver = getattr(method, "__name__", result.solver)
    return result


def _network(case: Case) -> Network:
    return case if isinstance(case, Network) else read(case)


def _settings(settings: dict[str, Any], **choices: Any) -> tuple[Settings, dict[str, Any]]:
    """Choices made by name join the settings. Those made with an object are returned apart."""
    names = {key: value for key, value in choices.items() if isinstance(value, str)}
    objects = {k: v for k, v in choices.items() if v is not None and k not in names}
    return Settings.of(settings | names), objects


def _for_built_model(model: Model, chosen: Settings, objects: dict[str, Any]) -> Settings:
    if not hasattr(model, "grid"):
        raise InputError("This model was not made by `build`. Solve it with `custom_ipm`.")
    for name in sorted({*chosen.model_fields_set, *objects} - set(SOLVER_SETTINGS)):
        raise InputError("It shapes the model, so give it to `build`.", field=name)
    built_with: Settings = model.settings
    return built_with.model_copy(update=chosen.given(*SOLVER_SETTINGS))
