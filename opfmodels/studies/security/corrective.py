"""The network after one contingency, optimised by itself."""

from dataclasses import replace
from typing import Any

import numpy as np

from opfmodels.grid import OperatingPoint
from opfmodels.grid.controls import control_kinds
from opfmodels.model.builder import build_model
from opfmodels.model.problems import MinDeviation, Problem
from opfmodels.powerflow.driver import Outcome
from opfmodels.powerflow.outages.response import Response
from opfmodels.preparation.changes import with_dispatch
from opfmodels.results.operating_point import at_operating_point
from opfmodels.results.stopwatch import Stopwatch
from opfmodels.results.tables import tabulate
from opfmodels.settings.schema import CONTROL_KINDS, Settings
from opfmodels.solving.deadline import Deadline
from opfmodels.solving.hooks import Hooks
from opfmodels.studies.security.contingencies import Contingency
from opfmodels.studies.study import Study
from parsers import InputError, Network

MOST_ITERATIONS = 40


def is_hopeless(study: Study, contingency: Contingency) -> bool | None:
    """Whether every setting breaks a limit after it, whatever the base case. None if undecided."""
    study.check_time(builds=1, exports=1)
    network, hooks = contingency.applied_to(study.network), replace(study.hooks, observer=None)
    responsive = study.settings.moves_units_afterwards
    network = with_dispatch(network, redispatch=study.model.redispatch, responsive=responsive)
    freedom = {"redispatch": study.model.redispatch or responsive, "max_change": {}}
    try:
        alone = _alone(network, study.model.problem, study.settings, hooks, freedom)
    except InputError:  # the problem names something that is lost
        return False
    brief = alone.settings.brief(2 * MOST_ITERATIONS)
    least = alone.solve(prices=alone.limits.severity, weight=0, settings=brief)
    return not least.feasible if least.settled else None


def corrected(
    response: Response, automatic: Outcome, asked: Settings, deadline: Deadline
) -> OperatingPoint | None:
    """The smallest allowed moves that clear its violations, from where the response leaves it."""
    grid, network, is_standard = response.grid, response.grid.network, response.name == "standard"
    if is_standard and automatic.converged:
        network = at_operating_point(network, tabulate(grid, automatic.state))
    weights = {kind.name: kind.natural**-2 for kind in control_kinds(grid)}
    reach = dict.fromkeys(CONTROL_KINDS, 0.0) | asked.corrective
    problem, freedom = (
        MinDeviation(control_weights=weights),
        {"redispatch": True, "max_change": reach},
    )
    study = _alone(network, problem, asked, Hooks(deadline=deadline), freedom)
    trial = study.solve(settings=study.settings.brief(MOST_ITERATIONS))
    if not trial.feasible:
        return None
    [point] = study.points(trial, study.model.base)
    if is_standard and "generator_voltage" not in asked.corrective:  # the set-points stay
        point = replace(point, vm=np.where(grid.holding, response.before.vm, point.vm))
    return point


def _alone(
    network: Network, problem: Problem, asked: Settings, hooks: Hooks, freedom: dict[str, Any]
) -> Study:
    # An interchange is limited in the base case only, and the power flow's controls have acted.
    settings = asked.for_substudy(interchange={}, controls="none", **freedom)
    model = build_model(network, settings, problem)
    return Study(model, settings, Stopwatch(), hooks, auxiliary=True)
