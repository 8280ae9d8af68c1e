"""Currents and voltages: Ohm's and Kirchhoff's laws are linear, and power is their product."""

import numpy as np
import pyomo.core as pyo

from opfmodels.grid.flows import branch_flows
from opfmodels.model.components import Expression, Model
from opfmodels.model.formulations.base import Terms, at_ends
from opfmodels.model.formulations.rectangular import Pair, Rectangular, behind
from opfmodels.model.formulations.switches import join_buses


class Current(Rectangular):
    name = "current"

    def voltage_products(self, model: Model) -> None:
        """There are none: `ir` and `ii`, each branch's series current, take their place."""
        branches, tap, shift = model.grid.branches, self.taps(model), self.shifts(model)
        voltage = model.start.vm * np.exp(1j * model.start.va)
        far = voltage[branches.end]
        first = (
            1j * branches.charging * far - (branch_flows(model.grid, model.start)[1] / far).conj()
        )
        model.ir = pyo.Var(model.branches, initialize=branches.by_id(first.real))
        model.ii = pyo.Var(model.branches, initialize=branches.by_id(first.imag))

        switches = branches.id[model.grid.nodes.switches].tolist()

        def drop(k: int) -> Pair:
            line, (vr, vi) = branches[k], self._inner_voltage(model, k, tap[k], shift[k])
            return vr - model.vr[line.to_bus], vi - model.vi[line.to_bus]

        join_buses(model, {k: (model.ir[k], -model.ii[k]) for k in switches}, drop)

        @model.Constraint(sorted(branches.rows.keys() - switches), ["real", "imaginary"])
        def ohms_law(m: Model, k: int, part: str) -> Expression:
            """As I = y·ΔV, so that its residual is a current even where z is tiny."""
            line, (drop_r, drop_i) = branches[k], drop(k)
            if part == "real":
                return m.ir[k] == line.g * drop_r - line.b * drop_i
            return m.ii[k] == line.g * drop_i + line.b * drop_r

    def branch_flows(self, model: Model) -> None:
        branches, tap, shift = model.grid.branches.rows, self.taps(model), self.shifts(model)
        sent, received = {}, {}
        for k, line in branches.items():
            vr, vi = self._inner_voltage(model, k, tap[k], shift[k])
            inner = model.ir[k] - line.charging * vi, model.ii[k] + line.charging * vr
            sent[k] = behind(inner, tap[k], 0.0 - shift[k])
            vr, vi = model.vr[line.to_bus], model.vi[line.to_bus]
            received[k] = -model.ir[k] - line.charging * vi, line.charging * vr - model.ii[k]
        for side, currents in (("from", sent), ("to", received)):
            powers = {
                k: _power(model, getattr(branches[k], f"{side}_bus"), current)
                for k, current in currents.items()
            }
            for names, pairs in ((("ir", "ii"), currents), (("p", "q"), powers)):
                for part, name in enumerate(names):
                    parts = {k: pair[part] for k, pair in pairs.items()}
                    model.add_component(
                        f"{name}_{side}", pyo.Expression(model.branches, initialize=parts)
                    )

    def outflows(self, model: Model) -> tuple[Terms, Terms]:
        """Kirchhoff's current law: a bus sends its voltage times the sum of its currents."""
        real, imaginary = (
            at_ends(model, model.ir_from, model.ir_to),
            at_ends(model, model.ii_from, model.ii_to),
        )
        powers = {i: _power(model, i, (sum(real[i]), sum(imaginary[i]))) for i in model.buses}
        return {i: [p] for i, (p, _) in powers.items()}, {i: [q] for i, (_, q) in powers.items()}

    def _inner_voltage(self, model: Model, k: int, tap: Expression, shift: Expression) -> Pair:
        bus = model.grid.branches[k].from_bus
        return behind((model.vr[bus], model.vi[bus]), tap, shift)


def _power(model: Model, bus: int, current: Pair) -> Pair:
    (ir, ii), vr, vi = current, model.vr[bus], model.vi[bus]
    return vr * ir + vi * ii, vi * ir - vr * ii
