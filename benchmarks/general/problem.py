"""A test problem: its model, what is true of it, and the points to start it from."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from custom_ipm import NLP
from custom_ipm.nlp import Vector

MOST_DRAWS = 100


class NoOptimum(StrEnum):
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"  # and with no local minimum either


class Units(NamedTuple):
    """What counts as a quantity of size one. The judge knows this, and the solvers do not."""

    objective: float | None = None  # if not given, the objective's own size, and at least 1
    rows: float | Sequence[float] = 1.0
    variables: float | Sequence[float] = 1.0


NATURAL = Units()


@dataclass(frozen=True)
class Problem:
    build: Callable[[], Any]  # a Pyomo model, at its standard start
    truth: float | NoOptimum  # the best known objective, in the model's own sense
    unimodal: bool = False  # every local optimum has that objective, as in a convex problem
    units: Units = NATURAL
    spreads: Sequence[float] = (0.3, 1, 3, 10)  # how far each further start may lie

    def sizes(self, x: Vector) -> Vector:
        return np.maximum(np.abs(x), self.units.variables)

    @np.errstate(all="ignore")
    def start(self, nlp: NLP, name: str, number: int) -> Vector:
        """Start 0 is the model's own. The others are drawn around it, where it is defined."""
        if number == 0:
            return nlp.x0
        random = np.random.RandomState([zlib.crc32(name.encode()), number])  # a frozen stream
        centre = nlp.x0.clip(nlp.x_lower, nlp.x_upper)
        reach = self.spreads[(number - 1) % len(self.spreads)] * self.sizes(centre)
        box = np.maximum(centre - reach, nlp.x_lower), np.minimum(centre + reach, nlp.x_upper)
        for _ in range(MOST_DRAWS):
            x = random.uniform(*box)
            values = [nlp.objective(x)], nlp.gradient(x), nlp.constraints(x), nlp.jacobian(x)
            if np.isfinite(np.concatenate(values)).all():
                return x
        raise ValueError(f"{name} is undefined around its standard start.")
