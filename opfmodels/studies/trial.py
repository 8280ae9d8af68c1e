"""One solve of a study, and the export of the model that it belongs to."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from custom_ipm import PyomoNLP, Solution, Status
from opfmodels.grid import Floats
from opfmodels.model.model import Model
from opfmodels.solving.units import natural_units
from opfmodels.studies.controls import Control
from opfmodels.studies.limits import Limits

Ranges = Mapping[Control, tuple[float, float]]

NOISE = 1e-6  # in a merit, in the objective's natural unit


class Export:
    """A model as it was at one time. It stays valid when scenarios come and go."""

    def __init__(self, model: Model, nlp: PyomoNLP) -> None:
        self.nlp, self.units = nlp, natural_units(model, nlp)
        self.limits = Limits.of(model, nlp, self.units)
        self.states, self.cuts = [*model.states], model.cuts
        self._columns = {id(variable): i for i, variable in enumerate(nlp.variables)}

    def has(self, variable: Any) -> bool:
        return id(variable) in self._columns

    def column(self, variable: Any) -> int:
        return self._columns[id(variable)]


@dataclass(frozen=True)
class Trial:
    export: Export = field(repr=False)
    ranges: Ranges  # what the controls were confined to
    solution: Solution
    merit: float  # the minimised objective with its penalties; infinite if there is no solution
    excess: Floats  # of each of the export's limits, in natural units; 0 within the tolerance
    range_multipliers: Floats = field(
        repr=False
    )  # by variable: how fast the merit falls as its range rises

    @property
    def solved(self) -> bool:
        return self.solution.status is Status.OPTIMAL

    @property
    def settled(self) -> bool:
        """The solver came to an answer, and did not just give up."""
        return self.solution.status in (Status.OPTIMAL, Status.INFEASIBLE)

    @property
    def feasible(self) -> bool:
        return self.solved and not self.excess.any()

    @property
    def acceptable(self) -> bool:
        """It breaks nothing, except perhaps after contingencies that may be set aside."""
        return self.solved and not self.excess[self.export.limits.required].any()

    @property
    def gave_way(self) -> bool:
        """It is the optimum of a problem in which required limits had to give."""
        return self.solved and not self.acceptable

    @property
    def size(self) -> float:
        """Of its objective, to measure changes against."""
        return max(abs(self.solution.objective), self.export.units.objective)

    def value(self, control: Control) -> float:
        return float(self.solution.x[self.export.column(control.variable)])

    def multiplier(self, control: Control) -> float:
        variables = control.variable, *(follower.variable for follower in control.followers)
        return float(self.range_multipliers[[*map(self.export.column, variables)]].sum())

    def multipliers(self) -> Floats:
        """Of each limit, for one natural unit."""
        solution, limits = self.solution, self.export.limits
        stacked = np.append(solution.row_multipliers, solution.bound_multipliers)
        return stacked[limits.position] * limits.row_scale

    def as_a_failure(self) -> "Trial":
        """Of the solver, where it is known that a point exists."""
        if self.solution.status is Status.ITERATION_LIMIT:
            return self
        return replace(self, solution=replace(self.solution, status=Status.NUMERICAL_FAILURE))

    def __lt__(self, other: "Trial") -> bool:
        return (self._grade, self.merit) < (other._grade, other.merit)

    def beats(self, other: "Trial", share: float) -> bool:
        """By the limits that it meets, or else by more than this share of its merit."""
        if self._grade != other._grade:
            return self._grade < other._grade
        noise = NOISE * self.export.units.objective
        return other.merit - self.merit > max(share * abs(self.merit), noise)

    @property
    def _grade(self) -> tuple[bool, bool]:
        return not self.acceptable, not self.feasible
