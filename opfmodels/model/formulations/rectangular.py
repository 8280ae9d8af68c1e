"""Voltages as real and imaginary parts."""

import math

import numpy as np
import pyomo.core as pyo

from opfmodels.grid import Floats
from opfmodels.model.components import Expression, Model, values
from opfmodels.model.formulations.base import Formulation
from opfmodels.powerflow.unloaded import unloaded_angles

Pair = tuple[Expression, Expression]  # a complex number's two parts


class Rectangular(Formulation):
    name = "rectangular"

    def voltages(self, model: Model) -> None:
        buses, start = model.grid.buses, model.start
        first = np.clip(start.vm, buses.vm_min, buses.vm_max) * np.exp(1j * start.va)
        model.vr = pyo.Var(model.buses, initialize=buses.by_id(first.real))
        model.vi = pyo.Var(model.buses, initialize=buses.by_id(first.imag))

        @model.Expression(model.buses)
        def w(m: Model, i: int) -> Expression:
            return m.vr[i] ** 2 + m.vi[i] ** 2

        @model.Expression(model.buses)
        def vm(m: Model, i: int) -> Expression:
            return pyo.sqrt(m.w[i])

        @model.Constraint(model.buses)
        def voltage_limit(m: Model, i: int) -> Expression:
            return buses[i].vm_min, m.vm[i], buses[i].vm_max

        @model.Constraint(model.reference_buses)
        def reference_angle(m: Model, i: int) -> Expression:
            return math.cos(buses[i].va) * m.vi[i] == math.sin(buses[i].va) * m.vr[i]

    def voltage_products(self, model: Model) -> None:
        tap, shift = self.taps(model), self.shifts(model)
        inner = {k: behind(self._product(model, k), tap[k], shift[k]) for k in model.branches}
        model.wr = pyo.Expression(model.branches, rule=lambda _, k: inner[k][0])
        model.wi = pyo.Expression(model.branches, rule=lambda _, k: inner[k][1])

    def angle_difference(self, model: Model, k: int) -> Expression:
        """By the half-angle formula, which is smooth over (−180°, 180°)."""
        line, (real, imaginary) = model.grid.branches[k], self._product(model, k)
        return 2 * pyo.atan(imaginary / (model.vm[line.from_bus] * model.vm[line.to_bus] + real))

    def phasors(self, model: Model) -> tuple[Floats, Floats]:
        grid, voltage = model.grid, values(model.vr) + 1j * values(model.vi)
        # Add up the differences along the branches, so that no angle jumps by a full turn.
        branches = grid.branches
        across = (
            voltage[branches.start] * voltage[branches.end].conj() / np.exp(1j * branches.shift)
        )
        unwrapped = unloaded_angles(grid, branches.shift + np.angle(across))
        half_turns = np.round((unwrapped - np.angle(voltage)) / np.pi)  # -V solves it as well
        return np.abs(voltage), np.angle(voltage) + np.pi * half_turns

    def _product(self, model: Model, k: int) -> Pair:
        """V_from·conj(V_to)."""
        line, vr, vi = model.grid.branches[k], model.vr, model.vi
        f, t = line.from_bus, line.to_bus
        return vr[f] * vr[t] + vi[f] * vi[t], vi[f] * vr[t] - vr[f] * vi[t]


def behind(phasor: Pair, tap: Expression, shift: Expression) -> Pair:
    """phasor / (tap·e^(j·shift))."""
    (real, imaginary), cos, sin = phasor, pyo.cos(shift) / tap, pyo.sin(shift) / tap
    if type(shift) is float and shift == 0:
        return real * cos, imaginary * cos
    return real * cos + imaginary * sin, imaginary * cos - real * sin
