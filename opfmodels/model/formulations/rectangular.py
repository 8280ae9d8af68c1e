"""Voltages as real and imaginary parts."""

from collections.abc import Callable

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import is_potentially_variable

from opfmodels.grid import Floats
from opfmodels.model.components import values, variable
from opfmodels.model.formulations.base import Formulation
from opfmodels.model.rules import Id, constraint, expression, row
from opfmodels.model.states import Block, Expression
from opfmodels.powerflow.unloaded import unloaded_angles

Pair = tuple[Expression, Expression]  # a complex number's two parts


class Rectangular(Formulation):
    name = "rectangular"

    def voltages(self, model: Block) -> None:
        buses, start = model.grid.buses, model.start
        first = np.clip(start.vm, buses.vm_min, buses.vm_max) * np.exp(1j * start.va)
        model.vr = variable(model.buses, buses, first.real)
        model.vi = variable(model.buses, buses, first.imag)

        @expression(model, model.buses)
        def w(i: Id) -> Expression:
            return model.vr[i] ** 2 + model.vi[i] ** 2

        @expression(model, model.buses)
        def vm(i: Id) -> Expression:
            return pyo.sqrt(model.w[i])

        @constraint(model, model.buses)
        def voltage_limit(i: Id) -> Expression:
            bus = row(buses, i)
            return bus.vm_min, model.vm[i], bus.vm_max

        @constraint(model, model.reference_buses)
        def reference_angle(i: Id) -> Expression:
            angle = row(buses, i).va
            return pyo.cos(angle) * model.vi[i] - pyo.sin(angle) * model.vr[i] == 0

    def voltage_products(self, model: Block) -> None:
        tap, shift = self.taps(model), self.shifts(model)
        pair(model, ("wr", "wi"), lambda k: behind(self._product(model, k), tap[k], shift[k]))

    def angle_difference(self, model: Block, k: Id) -> Expression:
        """By the half-angle formula, which is smooth over (−180°, 180°)."""
        line, (real, imaginary) = row(model.grid.branches, k), self._product(model, k)
        return 2 * pyo.atan(imaginary / (model.vm[line.from_bus] * model.vm[line.to_bus] + real))

    def phasors(self, model: Block) -> tuple[Floats, Floats]:
        grid, voltage = model.grid, values(model.vr) + 1j * values(model.vi)
        # Add up the differences along the branches, so that no angle jumps by a full turn.
        branches = grid.branches
        across = (
            voltage[branches.start] * voltage[branches.end].conj() / np.exp(1j * branches.shift)
        )
        unwrapped = unloaded_angles(grid, branches.shift + np.angle(across))
        half_turns = np.round((unwrapped - np.angle(voltage)) / np.pi)  # -V solves it as well
        return np.abs(voltage), np.angle(voltage) + np.pi * half_turns

    def _product(self, model: Block, k: Id) -> Pair:
        """V_from·conj(V_to)."""
        line, vr, vi = row(model.grid.branches, k), model.vr, model.vi
        f, t = line.from_bus, line.to_bus
        return vr[f] * vr[t] + vi[f] * vi[t], vi[f] * vr[t] - vr[f] * vi[t]


def behind(phasor: Pair, tap: Expression, shift: Expression) -> Pair:
    """phasor / (tap·e^(j·shift))."""
    (real, imaginary), cos, sin = phasor, pyo.cos(shift) / tap, pyo.sin(shift) / tap
    if not is_potentially_variable(shift) and not shift:
        return real * cos, imaginary * cos
    return real * cos + imaginary * sin, imaginary * cos - real * sin


def pair(model: Block, names: tuple[str, str], rule: Callable[[Id], Pair]) -> None:
    """Declare the two parts of a complex quantity of each branch."""
    expression(model, model.branches, names[0])(lambda k: rule(k)[0])
    expression(model, model.branches, names[1])(lambda k: rule(k)[1])
