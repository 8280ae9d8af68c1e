"""The steady state of an HVDC converter with thyristor bridges: the Mvar that it absorbs.

The AC voltage is a balanced sine, the direct current is smooth, and at most three valves of a
bridge conduct at once. An inverter is a rectifier with time reversed, so one set of equations
serves both, with the extinction angle in place of the firing angle. Units are kV, kA and ohms.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from parsers.draft import Draft

_NO_LOAD = 3 * math.sqrt(2) / math.pi  # a bridge's ideal DC voltage per rms line voltage
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class NoSteadyStateError(ValueError):
    """The bridges cannot carry this current at this voltage."""


class Operation(NamedTuple):
    mvar: float  # absorbed at the AC bus
    valve_kv: float  # rms between phases, behind the commutating reactance


@dataclass(frozen=True)
class Converter:
    rectifier: bool
    dc_kv: float  # across all its bridges, which are in series
    dc_ka: float
    bridges: int
    reactance: float  # commutating, of one bridge
    resistance: float = 0.0  # likewise
    capacitor: float = 0.0  # the reactance in series with each phase, if capacitor-commutated

    @property
    def mw(self) -> float:
        """What it takes from the AC bus, as a rectifier, or gives to it."""
        return self._bridge_kv * self.bridges * self.dc_ka

    def at_angle(self, degrees: float, *, margin: bool = False) -> Operation:
        """With the firing or extinction angle held, as the tap changer does while it has room.

        The angle counts from the zero of the AC bus's voltage or, as a commutation `margin`, from
        that of the valve's. They differ only where there are capacitors.
        """
        angle = math.radians(degrees)
        if not self.capacitor:
            if math.cos(angle) < 1e-6:
                raise NoSteadyStateError
            no_load = (self._bridge_kv + self._overlap_drop) / math.cos(max(angle, 0))
            return self.at_valve_voltage(no_load / _NO_LOAD)
        if margin:
            return self._with_capacitors(lambda c: c.valve_voltage(angle) / self._bridge_kv)
        return self._with_capacitors(lambda c: c.angle - angle)

    def at_valve_voltage(self, kv: float) -> Operation:
        """With the tap held, so that the angle has to give the DC voltage."""
        if self.capacitor:
            return self._with_capacitors(lambda c: c.valve_kv / kv - 1)
        no_load = _NO_LOAD * kv
        if self._bridge_kv + self._overlap_drop > no_load * (1 + 1e-9):
            raise NoSteadyStateError
        start = math.acos(min((self._bridge_kv + self._overlap_drop) / no_load, 1))
        end = math.acos((self._bridge_kv - self._overlap_drop) / no_load)
        overlap = end - start
        if overlap > math.pi / 3:
            raise NoSteadyStateError
        sine = math.sin(start)
        if overlap > 1e-6:
            area = 2 * overlap + math.sin(2 * start) - math.sin(2 * end)
            sine = area / (4 * (math.cos(start) - math.cos(end)))
        return Operation(self.bridges * no_load * self.dc_ka * sine, kv)

    def valve_kv_at(self, degrees: float, *, margin: bool = False) -> float:
        """It rises with the angle, and is 0 or infinite for one too low or too high to hold."""
        try:
            return self.at_angle(degrees, margin=margin).valve_kv
        except NoSteadyStateError:
            return math.inf if degrees >= 0 else 0.0

    @property
    def _bridge_kv(self) -> float:
        """One bridge's voltage on the AC side of the two phases' resistance."""
        drop = 2 * self.resistance * self.dc_ka
        if not (kv := self.dc_kv / self.bridges + (drop if self.rectifier else -drop)) > 0:
            raise NoSteadyStateError
        return kv

    @property
    def _overlap_drop(self) -> float:
        return 3 / math.pi * self.reactance * self.dc_ka

    def _with_capacitors(self, held: Callable[["_Commutation"], float]) -> Operation:
        from scipy.optimize import least_squares  # slow to import, and seldom needed

        if self.dc_ka < 1e-6:
            return Operation(0.0, self._bridge_kv / _NO_LOAD)

        def residuals(unknowns: np.ndarray) -> list[float]:
            trial = _Commutation(self, *unknowns)
            error = trial.power().real / (self._bridge_kv * self.dc_ka) - 1
            return [trial.imbalance() / self._bridge_kv, error, held(trial)]

        start = [self._bridge_kv / _NO_LOAD, 0.2, 0.05]
        bounds = [0, -math.pi / 2, 1e-9], [math.inf, math.pi / 2, math.pi / 3]
        found = least_squares(residuals, start, bounds=bounds, x_scale=start, gtol=1e-14)
        if not np.abs(found.fun).max() < 1e-6:
            raise NoSteadyStateError
        solution = _Commutation(self, *found.x)
        return Operation(self.bridges * solution.power().imag, float(solution.valve_kv))


class _Commutation:
    """The current's passage from one valve to the next, through series capacitors.

    With θ counted from the zero of the commutating voltage, the incoming current i obeys
    2X i″ + Xc (2i − Id) = √2 E cos θ, and goes from 0 at `angle` to Id at `angle + overlap`.
    With t counted from the middle of the overlap, and n² = Xc / X, that makes
    i = Id / 2 + forced · cos θ + even · cos nt + odd · sin nt.
    """

    def __init__(self, converter: Converter, valve_kv: float, angle: float, overlap: float) -> None:
        self.valve_kv, self.angle, self._half = valve_kv, angle, overlap / 2
        self._ka, self._xc = converter.dc_ka, converter.capacitor
        self._x = max(converter.reactance, 1e-4 * self._xc)
        if math.isclose(self._x, self._xc, rel_tol=1e-6):  # the form is 0 / 0 at resonance
            self._x = self._xc * (1 + 1e-6)
        self._peak, self._middle = math.sqrt(2) * valve_kv, angle + self._half
        self._n = n = math.sqrt(self._xc / self._x)
        self._forced = forced = self._peak / (2 * (self._xc - self._x))
        half, middle = self._half, self._middle
        self._even = -forced * math.cos(middle) * math.cos(half) / math.cos(n * half)
        self._odd = (self._ka / 2 + forced * math.sin(middle) * math.sin(half)) / math.sin(n * half)

    def _slope(self, t: np.ndarray) -> np.ndarray:
        free = self._odd * np.cos(self._n * t) - self._even * np.sin(self._n * t)
        return np.asarray(self._n * free - self._forced * np.sin(self._middle + t))

    def imbalance(self) -> float:
        """The voltage around the loop, averaged over the overlap's two ends, times the overlap.

        It is 0 in the steady state, where each capacitor swings between ±Xc Id π / 3.
        """
        inductive = self._x * self._slope(np.array([-self._half, self._half])).sum()
        source = self._peak * math.sin(self._middle) * math.cos(self._half)
        capacitive = self._xc * self._ka * (2 * math.pi / 3 - self._half)
        return float(inductive - source - capacitive) * self._half

    def power(self) -> complex:
        """One bridge's MW and Mvar, from the fundamental of its phase current."""
        t = self._half * _NODES
        edge = self._half * _WEIGHTS @ (self._slope(t) * np.exp(1j * (self._middle + t)))
        return complex(_NO_LOAD * self.valve_kv * edge)

    def valve_voltage(self, earlier: float) -> float:
        """Across the incoming valve, so long before it fires. An inverter's is 0 at its margin."""
        t = self._half * _NODES
        outgoing = self._half * _WEIGHTS @ (self._slope(t) * (t + self._half))  # its charge
        capacitive = self._xc * (self._ka * (2 * math.pi / 3 - earlier) - outgoing)
        return float(self._peak * math.sin(self.angle - earlier) + capacitive)


def converter_row(p_mw: float, absorbed_mvar: float) -> dict[str, Any]:
    """The columns of a generator that stands for a converter, held at this output."""
    return {
        "kind": "converter",
        **dict.fromkeys(["p_mw", "p_min_mw", "p_max_mw"], p_mw + 0.0),
        **dict.fromkeys(["q_mvar", "q_min_mvar", "q_max_mvar"], 0.0 - absorbed_mvar),
    }


def add_held_link(draft: Draft, name: str, converters: list[int]) -> None:
    """Its converters are on or off together. If they are two, its present loss ties their MW."""
    mw = {row: draft.tables["generators"][row]["p_mw"] for row in converters}
    sender, *others = sorted(mw, key=mw.__getitem__)
    loss = -sum(mw.values()) if len(others) == 1 else math.nan
    for receiver in others:
        ends = {"sender": sender, "receiver": receiver}
        draft.add("dc_links", None, name=name, **ends, loss_mw=loss, self_commutated=False)
