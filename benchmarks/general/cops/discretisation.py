"""Differential equations as constraints: the trapezoidal rule, and collocation."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import factorial
from typing import Any

import numpy as np
import pyomo.core as pyo

from benchmarks.general.small import FREE


def empty_model() -> Any:
    model = pyo.ConcreteModel()
    model.rows = pyo.ConstraintList()
    return model


class Trapezoids:
    """Functions of time, as their values at the ends of equal intervals."""

    def __init__(self, intervals: int, free_time: bool = True) -> None:
        self.model, self._intervals = empty_model(), intervals
        self.model.duration = pyo.Var(bounds=(0, None), initialize=1)
        if not free_time:
            self.model.duration.fix()

    def path(
        self,
        name: str,
        start: float | Callable[[float], float],
        bounds: Any = FREE,
        ends: tuple[float | None, float | None] = FREE,
    ) -> list[Any]:
        """`start` is a function of the share of the time that has passed. `ends` are fixed."""
        count = self._intervals
        values = [start(k / count) if callable(start) else start for k in range(count + 1)]
        variable = pyo.Var(range(count + 1), bounds=bounds, initialize=dict(enumerate(values)))
        self.model.add_component(name, variable)
        for k, value in zip((0, count), ends, strict=True):
            if value is not None:
                variable[k].fix(value)
        return list(variable.values())

    def integrate(self, path: Sequence[Any], rates: Sequence[Any]) -> None:
        for (before, after), area in zip(pairwise(path), self.areas(rates), strict=True):
            self.model.rows.add(after == before + area)

    def areas(self, rates: Sequence[Any]) -> list[Any]:
        half_step = self.model.duration / (2 * self._intervals)
        return [half_step * (before + after) for before, after in pairwise(rates)]


class Collocation:
    """States as polynomials on equal intervals, for equations of some order at Gauss points.

    A polynomial is given by its Taylor coefficients at the start of its interval. The first
    `order` of them are derivatives, which are continuous. The others are scaled by the step.
    """

    def __init__(
        self, states: int, duration: float, intervals: int, points: int, order: int = 1
    ) -> None:
        self.model, self.step = empty_model(), duration / intervals
        self._states, self._order, self._terms = range(states), order, order + points
        self._last = intervals - 1
        shares = ((np.polynomial.legendre.leggauss(points)[0] + 1) / 2).tolist()
        self.points = [(i, share) for i in range(intervals) for share in shares]
        self.model.taylor = pyo.Var(
            range(intervals), self._states, range(self._terms), initialize=0
        )
        for i in range(self._last):
            for derivative in range(order):
                self.equate(self.at(i, 1, derivative), self.at(i + 1, 0, derivative))

    def at(self, interval: int, share: float, derivative: int = 0) -> list[Any]:
        """Each state's derivative, a share of the way through an interval."""
        weights = {
            k: self.step ** (min(k, self._order) - derivative)
            * share ** (k - derivative)
            / factorial(k - derivative)
            for k in range(derivative, self._terms)
        }
        taylor = self.model.taylor
        return [
            sum(weight * taylor[interval, state, k] for k, weight in weights.items() if weight)
            for state in self._states
        ]

    def at_time(self, time: float, derivative: int = 0) -> list[Any]:
        interval = min(int(time / self.step), self._last)
        return self.at(interval, time / self.step - interval, derivative)

    def equate(self, left: Sequence[Any], right: Sequence[Any]) -> None:
        for one, other in zip(left, right, strict=True):
            self.model.rows.add(one == other)

    def start_from(self, values: Callable[[float], Sequence[float]], derivative: int = 0) -> None:
        for i in range(self._last + 1):
            for state, value in enumerate(values(i * self.step)):
                self.model.taylor[i, state, derivative].set_value(float(value))
