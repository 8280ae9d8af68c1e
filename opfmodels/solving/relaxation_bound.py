"""How far a local optimum can be from the global one."""

from dataclasses import dataclass

import pyomo.core as pyo

from opfmodels.model.builder import build_model
from opfmodels.model.model import Model
from opfmodels.model.problems import PROBLEMS
from opfmodels.results.result import ResultData
from opfmodels.results.stopwatch import Stopwatch
from opfmodels.solving.cold_start import solve_once
from opfmodels.solving.convexity import declared_obstacle, inherited_obstacle
from opfmodels.solving.deadline import OutOfTimeError
from opfmodels.solving.hooks import Hooks
from opfmodels.solving.readout import result_of
from opfmodels.solving.units import objective_unit
from parsers import InputError, Network

CONTRADICTION = 1e-3  # of the objective


@dataclass(frozen=True)
class Bound:
    """From a convex relaxation, which no AC operating point can beat."""

    value: float | None = None
    status: str = ""  # of the relaxation, if that was tried
    obstacle: str = ""

    def add_to(self, result: ResultData, model: Model) -> None:
        result.bound = self.value
        if self.status == "infeasible" and not result.solved:
            result.notes.append(
                "Even the convex relaxation is infeasible, so no operating point exists."
            )
        elif self.value is None:
            obstacle = self.obstacle or f"The relaxation ended as {self.status}."
            result.notes.append(f"There is no bound. {obstacle}")
        elif result.solved and result.objective is not None:
            sense = 1 if model.problem.sense == pyo.minimize else -1
            size = max(abs(result.objective), 1e-6 * objective_unit(model))
            gap = sense * (result.objective - self.value) / size
            result.bound_gap = max(gap, 0)
            if gap < -CONTRADICTION * max(objective_unit(model) / size, 1):
                result.bound = result.bound_gap = None
                name = model.settings.bound_by or "soc"
                result.notes.append(
                    f"There is no bound. This point beats the optimum of {name}, which therefore "
                    "does not relax this problem."
                )


def find_bound(network: Network, model: Model, hooks: Hooks, spent: Stopwatch) -> Bound:
    """`model` was built from `network`, and took what `spent` says."""
    settings, problem = model.settings, model.problem
    if model.extend:
        return Bound(obstacle="What `extend` adds may not be convex.")
    if obstacle := "Limits are soft." if settings.soft else declared_obstacle(network, problem):
        return Bound(obstacle=obstacle)
    name = settings.bound_by or "soc"
    changes = {"formulation": name, "preset": "robust", "start": None, "infeasible": "stop"}
    relaxing, seconds = settings.model_copy(update=changes), Stopwatch()
    try:
        hooks.deadline.check(needed=spent.expected(builds=1, exports=1))
        with spent.stage("solve"):
            cone = build_model(network, relaxing, problem)
            if obstacle := inherited_obstacle(cone.pyomo, problem):
                return Bound(obstacle=obstacle)
            solved = solve_once(cone, relaxing, seconds, Hooks(deadline=hooks.deadline))
            relaxed = result_of(cone, *solved, relaxing, seconds)
    except OutOfTimeError:
        return Bound(status="time_limit", obstacle="There was no time left for it.")
    except InputError as error:
        return Bound(obstacle=str(error))
    except (AttributeError, KeyError) as error:
        if type(problem) in PROBLEMS.values():
            raise
        return Bound(obstacle=f"The problem asks for something that {name} lacks: {error}.")
    return Bound(relaxed.objective if relaxed.solved else None, relaxed.status)
