"""Currents and voltages: Ohm's and Kirchhoff's laws are linear, and power is their product."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from opfmodels.grid.flows import branch_flows
from opfmodels.model.components import variable
from opfmodels.model.formulations.base import at_ends
from opfmodels.model.formulations.rectangular import Pair, Rectangular, behind, pair
from opfmodels.model.formulations.switches import join_buses
from opfmodels.model.rules import Id, Terms, by_element, constraint, row
from opfmodels.model.states import Block, Expression


class Current(Rectangular):
    name = "current"

    def voltage_products(self, model: Block) -> None:
        """There are none: `ir` and `ii`, each branch's series current, take their place."""
        branches, tap, shift = model.grid.branches, self.taps(model), self.shifts(model)
        voltage = model.start.vm * np.exp(1j * model.start.va)
        far = voltage[branches.end]
        first = branches.shunt * far - (branch_flows(model.grid, model.start)[1] / far).conj()
        model.ir = variable(model.branches, branches, first.real)
        model.ii = variable(model.branches, branches, first.imag)

        switches = branches.id[model.grid.nodes.switches].tolist()
        model.impedances = pyo.Set(initialize=branches.id[~model.grid.nodes.is_switch].tolist())

        def drop(k: Id) -> Pair:
            bus, (vr, vi) = row(branches, k).to_bus, _inner_voltage(model, k, tap[k], shift[k])
            return vr - model.vr[bus], vi - model.vi[bus]

        join_buses(model, {k: (model.ir[k], -model.ii[k]) for k in switches}, drop)

        # As I = y·ΔV, so that the residual is a current even where z is tiny.
        @constraint(model, model.impedances)
        def real_ohms_law(k: Id) -> Expression:
            line, (real, imaginary) = row(branches, k), drop(k)
            return model.ir[k] == line.g * real - line.b * imaginary

        @constraint(model, model.impedances)
        def imaginary_ohms_law(k: Id) -> Expression:
            line, (real, imaginary) = row(branches, k), drop(k)
            return model.ii[k] == line.g * imaginary + line.b * real

    def branch_flows(self, model: Block) -> None:
        branches, tap, shift = model.grid.branches, self.taps(model), self.shifts(model)

        def sent(k: Id) -> Pair:
            ir, ii = _to_earth(row(branches, k), *_inner_voltage(model, k, tap[k], shift[k]))
            real, imaginary = behind((model.ir[k] + ir, -model.ii[k] - ii), tap[k], shift[k])
            return real, -imaginary  # a current's conjugate turns as a voltage does

        def received(k: Id) -> Pair:
            line = row(branches, k)
            ir, ii = _to_earth(line, model.vr[line.to_bus], model.vi[line.to_bus])
            return ir - model.ir[k], ii - model.ii[k]

        pair(model, ("ir_from", "ii_from"), sent)
        pair(model, ("ir_to", "ii_to"), received)
        pair(
            model,
            ("p_from", "q_from"),
            lambda k: _power(model, row(branches, k).from_bus, model.ir_from[k], model.ii_from[k]),
        )
        pair(
            model,
            ("p_to", "q_to"),
            lambda k: _power(model, row(branches, k).to_bus, model.ir_to[k], model.ii_to[k]),
        )

    def outflows(self, model: Block) -> tuple[Terms, Terms]:
        """Kirchhoff's current law: a bus sends its voltage times the sum of its currents."""
        real = at_ends(model, model.ir_from, model.ir_to)
        imaginary = at_ends(model, model.ii_from, model.ii_to)

        def sent(part: int) -> Terms:
            return by_element(
                model,
                model.grid.buses,
                lambda i: [_power(model, i, sum(real[i]), sum(imaginary[i]))[part]],
            )

        return sent(0), sent(1)


def _inner_voltage(model: Block, k: Id, tap: Expression, shift: Expression) -> Pair:
    bus = row(model.grid.branches, k).from_bus
    return behind((model.vr[bus], model.vi[bus]), tap, shift)


def _to_earth(line: Any, vr: Expression, vi: Expression) -> Pair:
    """The current in a branch's shunt admittance at one end."""
    ir, ii = -line.charging * vi, line.charging * vr
    return (ir + line.leakage * vr, ii + line.leakage * vi) if line.leakage else (ir, ii)


def _power(model: Block, bus: Id, ir: Expression, ii: Expression) -> Pair:
    vr, vi = model.vr[bus], model.vi[bus]
    return vr * ir + vi * ii, vi * ir - vr * ii
