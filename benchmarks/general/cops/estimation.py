"""Rate constants fitted to measurements. The equations are COPS's, and the data are synthetic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy.integrate import solve_ivp

from benchmarks.general.cops.discretisation import Collocation
from custom_ipm.nlp import Vector

MEASUREMENTS, NOISE = 21, 0.05  # the noise is relative


@dataclass(frozen=True)
class Kinetics:
    rates: Callable[[Any, Any], list[Any]]  # of the states, from the states and the constants
    constants: Sequence[float]  # from which the data are made
    initial: Sequence[float]
    duration: float
    points: int  # of collocation, in each interval
    first_guess: float = 0.0  # of every constant
    knows_initial: bool = True

    @property
    def times(self) -> Vector:
        return np.linspace(0, self.duration, MEASUREMENTS)

    def simulated(self, constants: Any) -> Vector:
        """Times × states."""
        return solve_ivp(
            lambda _, y: self.rates(y, constants),
            (0, self.duration),
            np.array(self.initial, float),
            t_eval=self.times,
            rtol=1e-10,
            atol=1e-12,
        ).y.T

    def measured(self) -> Vector:
        exact = self.simulated(self.constants)
        return exact * np.random.RandomState(0).normal(1, NOISE, exact.shape)

    def model(self, intervals: int) -> Any:
        fit = Collocation(len(self.initial), self.duration, intervals, self.points)
        model, data = fit.model, self.measured()
        model.constants = pyo.Var(
            range(len(self.constants)), bounds=(0, None), initialize=self.first_guess
        )
        fit.start_from(lambda time: data[np.searchsorted(self.times, time)].tolist())
        if self.knows_initial:
            fit.equate(fit.at_time(0), self.initial)
        constants = list(model.constants.values())
        for point in fit.points:
            fit.equate(fit.at(*point, derivative=1), self.rates(fit.at(*point), constants))
        model.misfit = pyo.Objective(
            expr=sum(
                (state - value) ** 2
                for time, values in zip(self.times.tolist(), data.tolist(), strict=True)
                for state, value in zip(fit.at_time(time), values, strict=True)
            )
        )
        return model


def _cracking(y: Any, k: Any) -> list[Any]:
    return [-(k[0] + k[2]) * y[0] ** 2, k[0] * y[0] ** 2 - k[1] * y[1]]


def _conversion(y: Any, k: Any) -> list[Any]:
    shared = k[0] * y[0] / ((k[1] + k[4]) * y[0] + y[1])
    return [
        shared * y[1] - (2 * k[1] + k[2] + k[3]) * y[0],
        shared * (k[1] * y[0] - y[1]) + k[2] * y[0],
        shared * (y[1] + k[4] * y[0]) + k[3] * y[0],
    ]


def _isomerisation(y: Any, k: Any) -> list[Any]:
    to_dimer = k[3] * y[2] - k[4] * y[4]
    return [
        -(k[0] + k[1]) * y[0],
        k[0] * y[0],
        k[1] * y[0] - k[2] * y[2] - to_dimer,
        k[2] * y[2],
        to_dimer,
    ]


def _life_stages(y: Any, k: Any) -> list[Any]:
    """The constants are each stage's mortality, and then its growth into the next."""
    stages = range(len(y))
    grown = [0, *(k[len(y) + j] * y[j] for j in stages[:-1]), 0]
    return [grown[j] - grown[j + 1] - k[j] * y[j] for j in stages]


GAS_OIL = Kinetics(_cracking, (12, 8, 1), (1, 0), duration=0.95, points=4)
METHANOL = Kinetics(_conversion, (1.8, 2.2, 1.9, 1.8, 0), (1, 0, 0), 1.1, points=3, first_guess=1)
PINENE = Kinetics(_isomerisation, (6e-5, 3e-5, 2e-5, 3e-4, 4e-5), (100, 0, 0, 0, 0), 36e3, points=3)
MARINE = Kinetics(
    _life_stages,
    (0.3, 0.1, 0.25, 0.1, 0, 0, 0.3, 0.4, 0.7, 0.8, 0.45, 0.5, 0.5, 0.6, 0.5),
    (20e3, 17e3, 10e3, 15e3, 12e3, 9e3, 7e3, 3e3),
    duration=10,
    points=1,
    knows_initial=False,
)
