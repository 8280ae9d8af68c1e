"""`build` and `solve`."""

from typing import Any

from custom_ipm.api import Solver
from custom_ipm.collector import collector_paused
from custom_ipm.export.model import PyomoNLP
from custom_ipm.solution import Observer
from opfmodels.building import build_model
from opfmodels.formulations import Formulation
from opfmodels.formulations.base import Model
from opfmodels.problems import Problem
from opfmodels.readback import grid_as_modelled
from opfmodels.results.result import Result
from opfmodels.settings import SOLVER_SETTINGS, Settings
from opfmodels.solving import result_of, run_solver
from opfmodels.stopwatch import Stopwatch
from opfmodels.study_file import StudyPath, blaming, settings_from
from parsers import InputError, read
from parsers.reading import Source


def build(
    case: Source,
    problem: Problem | str | None = None,
    *,
    formulation: Formulation | str | None = None,
    study: StudyPath = None,
    **settings: Any,
) -> Model:
    """A plain Pyomo `ConcreteModel` of the problem, to inspect, extend and pass to `solve`.

    `case` is anything that `read` takes. `settings` are those of docs/settings.md, and override
    those of the `study` file.
    """
    objects = _join_names(settings, problem=problem, formulation=formulation)
    with blaming(study, except_for=settings):
        return build_model(read(case), settings_from(study, settings), **objects)


@collector_paused()
def solve(
    case: Source | Model,
    problem: Problem | str | None = None,
    *,
    formulation: Formulation | str | None = None,
    solver: Solver | None = None,
    study: StudyPath = None,
    observer: Observer | None = None,
    **settings: Any,
) -> Result:
    """Optimise a network, or a model from `build`. Neither is changed.

    `observer` is called with each iteration as it ends. The rest is as for `build`.
    """
    objects = _join_names(settings, problem=problem, formulation=formulation, solver=solver)
    chosen, method, seconds = (
        settings_from(study, settings),
        objects.pop("solver", None),
        Stopwatch(),
    )
    if hasattr(case, "component_objects"):
        model = case
        chosen = _for_built_model(model, chosen, objects)
        grid = grid_as_modelled(model)
    else:
        with seconds.stage("read"):
            network = read(case)
        with seconds.stage("build"), blaming(study, except_for=settings):
            model = build_model(network, chosen, **objects)
        grid = model.grid
    with seconds.stage("export"):
        nlp = PyomoNLP(model)
    with seconds.stage("solve"):
        solution = run_solver(model, nlp, chosen, observer, method)
    result = result_of(model, grid, nlp, solution, chosen, seconds)
    if method is not None:
        result.solver = getattr(method, "__name__", type(method).__name__)
    return result


def _join_names(settings: dict[str, Any], **choices: Any) -> dict[str, Any]:
    """Choices made by name join the settings. Those made with an object are returned."""
    settings.update((key, value) for key, value in choices.items() if isinstance(value, str))
    return {
        key: value for key, value in choices.items() if value is not None and key not in settings
    }


def _for_built_model(model: Model, chosen: Settings, objects: dict[str, Any]) -> Settings:
    if not hasattr(model, "grid"):
        raise InputError("This model was not made by `build`. Solve it with `custom_ipm`.")
    for name in sorted({*chosen.model_fields_set, *objects} - set(SOLVER_SETTINGS)):
        raise InputError("It shapes the model, so give it to `build`.", field=name)
    built_with: Settings = model.settings
    return built_with.model_copy(update=chosen.given(*SOLVER_SETTINGS))
