"""What a solve returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum

from custom_ipm.nlp import Vector


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"  # locally: no nearby point violates the constraints less
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_FAILURE = "numerical_failure"


@dataclass(frozen=True)
class Iteration:
    """One iterate, and the step that led to it. Iteration 0 is the start."""

    iteration: int
    objective: float
    primal_infeasibility: float
    dual_infeasibility: float
    mu: float
    primal_step: float
    dual_step: float
    corrections: int
    regularisation: float
    restoration: bool
    seconds: float

    def signed(self, sense: float) -> "Iteration":
        """With the objective as the model has it, if the NLP's is its negative."""
        return replace(self, objective=sense * self.objective)


Observer = Callable[[Iteration], None]


@dataclass(frozen=True)
class Guess:
    """Where to start. Multipliers follow `Solution`'s convention. With both, the start is warm."""

    x: Vector
    row_multipliers: Vector | None = None
    bound_multipliers: Vector | None = None


@dataclass(frozen=True)
class Solution:
    """Where a solve ended or, if it was cut short, the best point that it had seen.

    At an optimum, ∇f + Jᵀ·row_multipliers + bound_multipliers = 0. So a multiplier is positive
    at an upper bound and negative at a lower one, and raising that bound by one unit changes the
    minimum by minus the multiplier.
    """

    status: Status
    x: Vector
    objective: float
    row_multipliers: Vector
    bound_multipliers: Vector
    history: tuple[Iteration, ...] = ()
    notes: tuple[str, ...] = ()
    linear_seconds: float | None = None  # in factorisations and triangular solves, if known

    @property
    def iterations(self) -> int:
        return self.history[-1].iteration if self.history else 0

    def as_guess(self) -> Guess:
        """A warm start."""
        return Guess(self.x, self.row_multipliers, self.bound_multipliers)
