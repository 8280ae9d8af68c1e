"""The network after one contingency, optimised by itself."""

from dataclasses import replace
from typing import Any

from opfmodels.grid import Grid, OperatingPoint
from opfmodels.grid.controls import control_kinds
from opfmodels.model.builder import build_model
from opfmodels.model.problems import MinDeviation, Problem
from opfmodels.results.stopwatch import Stopwatch
from opfmodels.settings.schema import CONTROL_KINDS, Settings
from opfmodels.solving.deadline import Deadline
from opfmodels.solving.hooks import Hooks
from opfmodels.studies.security.contingencies import Contingency
from opfmodels.studies.study import Study
from parsers import InputError, Network

MOST_ITERATIONS = 40


def is_hopeless(study: Study, contingency: Contingency) -> bool:
    """Whether every setting breaks one of its limits, whatever that does to the base case."""
    study.check_time(builds=1, exports=1)
    network, hooks = contingency.applied_to(study.network), replace(study.hooks, observer=None)
    freedom = {"redispatch": study.model.redispatch, "max_change": {}}
    try:
        alone = _alone(network, study.model.problem, study.settings, hooks, freedom)
    except InputError:  # the problem names something that is lost
        return False
    brief = alone.settings.brief(2 * MOST_ITERATIONS)
    least = alone.solve(prices=alone.limits.severity, weight=0, settings=brief)
    return least.settled and not least.feasible


def corrected(grid: Grid, asked: Settings, deadline: Deadline) -> OperatingPoint | None:
    """The smallest allowed moves that clear its violations, from the base case's settings."""
    weights = {kind.name: kind.natural**-2 for kind in control_kinds(grid)}
    reach = dict.fromkeys(CONTROL_KINDS, 0.0) | asked.corrective
    problem, freedom = (
        MinDeviation(control_weights=weights),
        {"redispatch": True, "max_change": reach},
    )
    study = _alone(grid.network, problem, asked, Hooks(deadline=deadline), freedom)
    trial = study.solve(settings=study.settings.brief(MOST_ITERATIONS))
    return study.points(trial, study.model.base)[0] if trial.feasible else None


def _alone(
    network: Network, problem: Problem, asked: Settings, hooks: Hooks, freedom: dict[str, Any]
) -> Study:
    # An interchange is limited in the base case only, and the power flow's controls have acted.
    settings = asked.for_substudy(interchange={}, controls="none", **freedom)
    model = build_model(network, settings, problem)
    return Study(model, settings, Stopwatch(), hooks, auxiliary=True)
