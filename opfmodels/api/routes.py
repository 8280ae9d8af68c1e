"""The way from a case or a built model to a result: one solve, or a study if that is needed."""

from dataclasses import replace
from functools import partial
from typing import Any

from custom_ipm import PyomoNLP, Solution
from opfmodels.grid import Grid
from opfmodels.model.builder import build_model
from opfmodels.model.components import Model
from opfmodels.model.readback import Reading, with_model_loads
from opfmodels.model.user_edits import base_case_only, with_model_limits
from opfmodels.results.result import ResultData
from opfmodels.results.stopwatch import Stopwatch
from opfmodels.settings.schema import Settings
from opfmodels.solving.cold_start import calls_for_diagnosis, solve_once
from opfmodels.solving.fixed_variables import name_fixed_outside_limits
from opfmodels.solving.hooks import Hooks
from opfmodels.solving.no_worse import against_declared_limits
from opfmodels.solving.readout import read_out
from opfmodels.solving.relaxation_bound import find_bound
from opfmodels.solving.verdict import Evidence, judged
from opfmodels.solving.warm_start import solve_again
from parsers import InputError, Network, read
from parsers.reading import Source


def solve_case(case: Source, settings: Settings, hooks: Hooks, **objects: Any) -> ResultData:
    seconds = Stopwatch()
    with seconds.stage("read"):
        network = read(case)
    if settings.by_island:
        from opfmodels.studies.islands import by_island

        return by_island(network, settings, partial(solve_case, hooks=hooks, **objects))
    with seconds.stage("build"):
        model = build_model(network, settings, **objects)
    if _is_study(model, settings):
        result, evidence = _study(model, settings, seconds, hooks)
    else:
        nlp, solution = solve_once(model, settings, seconds, hooks)
        result, evidence = _conclude(model, nlp, solution, settings, seconds, hooks)
    bound = find_bound(network, model, hooks, seconds) if settings.bound else None
    if bound and bound.status == "time_limit":
        evidence = replace(evidence, cut_short=True)
    judged(result, evidence, model.grid).seconds = dict(seconds)
    if bound:
        bound.add_to(result, model)
    return against_declared_limits(result, model)


def solve_built(model: Model, settings: Settings, hooks: Hooks) -> ResultData:
    seconds, network = Stopwatch(), with_model_loads(model.network, model)
    if _is_study(model, settings):
        with seconds.stage("export"):
            reading = Reading(PyomoNLP(model))
        with seconds.stage("build"):
            copy = model.clone()
        if settings.adds_scenarios:
            network, copy.redispatch = with_model_limits(network, model, reading)
        present = reading.grid(model, network.loads), network
        result, evidence = _study(copy, settings, seconds, hooks, present=present)
        result.notes += base_case_only(model) if settings.adds_scenarios else ()
    else:
        nlp, solution = solve_again(model, settings, seconds, hooks)
        present = Reading(nlp).grid(model, network.loads), network
        result, evidence = _conclude(model, nlp, solution, settings, seconds, hooks, present)
    result = against_declared_limits(judged(result, evidence, present[0]), model)
    name_fixed_outside_limits(result, model)
    return result


def _conclude(
    model: Model,
    nlp: PyomoNLP,
    solution: Solution,
    settings: Settings,
    seconds: Stopwatch,
    hooks: Hooks,
    present: tuple[Grid, Network] | None = None,
) -> tuple[ResultData, Evidence]:
    if calls_for_diagnosis(solution, settings):
        return _study(model, settings, seconds, hooks, solution, nlp=nlp, present=present)
    result = read_out(model, nlp, solution, settings, seconds, *present or ())
    return result, Evidence(solution.status)


def _study(
    model: Model,
    settings: Settings,
    seconds: Stopwatch,
    hooks: Hooks,
    failed: Solution | None = None,
    **known: Any,
) -> tuple[ResultData, Evidence]:
    from opfmodels.studies.procedure import conduct  # most runs need none, and start-up counts
    from opfmodels.studies.study import Study

    study = Study(model, settings, seconds, hooks, **known)
    return conduct(study, study.failed(failed) if failed else None)


def _is_study(model: Model, settings: Settings) -> bool:
    """Also refuses what would otherwise be ignored."""
    is_study = settings.steers or settings.adds_scenarios or bool(settings.soft)
    if (settings.steers or settings.adds_scenarios) and model.formulation.physics != "ac":
        reason = f"This study needs an exact formulation, and {model.formulation.name} is not."
        raise InputError(reason, field="formulation")
    if is_study and settings.preset != "robust":
        raise InputError("A study solves many times, and needs the robust one.", field="preset")
    if settings.tap_positions and not settings.discrete:
        raise InputError(
            "It applies only to discrete taps. Set discrete too.", field="tap_positions"
        )
    if settings.corrective and not (settings.contingencies or settings.n_1):
        raise InputError("There is no contingency to correct. Name one.", field="corrective")
    if settings.discrete and settings.corrective.keys() & {"tap", "shunt"}:
        raise InputError("Moves after a contingency cannot be discrete.", field="corrective")
    return is_study
