"""How losses, a voltage, or the flow over some branches, answer to each control and each load.

These are the power flow's sensitivities: its regulators hold their targets or stay at their limits,
and every other control stays put. The derivatives of the network are the polar model's own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import block_array, coo_array, csr_array
from scipy.sparse.linalg import splu

from custom_ipm import PyomoNLP
from opfmodels.grid import Flags, Floats, Grid, Integers, OperatingPoint
from opfmodels.grid.controls import control_kinds
from opfmodels.model.builder import build_model
from opfmodels.model.components import spread
from opfmodels.model.model import Model
from opfmodels.model.problems import MaxTransfer, MinLosses, Problem
from opfmodels.model.problems.base import Minimise
from opfmodels.powerflow.controls.regulators import Regulators, Source
from opfmodels.powerflow.distribution import Distribution
from opfmodels.powerflow.driver import solve_flow
from opfmodels.results.operating_point import at_operating_point
from opfmodels.results.result import ResultData, network_of
from opfmodels.results.tables import tabulate
from opfmodels.settings.schema import Settings
from parsers import InputError, Network
from parsers.naming import labels, metered_ends, select


def sensitivities(result: ResultData, of: str | Sequence[str] = "losses") -> pd.DataFrame:
    is_dc = result.formulation in ("dc", "dc-matpower")
    if not (result.solved and (result.is_exact or is_dc)):
        raise InputError("Sensitivities are taken at a solved DC or AC operating point.")
    if is_dc:
        return _of_dc(
            network_of(result), of, result.formulation == "dc" and result.problem != "flow"
        )
    if result.problem == "flow":
        return _of_flow(network_of(result), of)
    # An optimum leaves plants at the very edge of their ranges, where limits would make a kink.
    network = result.to_network()
    network.controls = tuple(kind for kind in network.controls if kind != "q-limits")
    return _of_flow(network, of)


def _of_flow(network: Network, of: str | Sequence[str]) -> pd.DataFrame:
    """At the power flow of `network`, with its controls."""
    grid = Grid(network)
    problem, measure = _measured(network, grid, of)
    flow = solve_flow(grid, controls=network.controls)
    regulators = flow.regulators or Regulators.of(grid, flow.state, ())
    free = np.ones(len(regulators), dtype=bool) if flow.pinned is None else flow.pinned == 0
    solved = at_operating_point(network, tabulate(grid, flow.state))
    settings = Settings(start="stored", redispatch=False, controls="none", tie_taps=False)
    model = build_model(solved, settings, problem)
    linear = _Linearised(model, flow.state)
    of_balances, of_targets, total = linear.adjoint(regulators, free)

    tables, grid = [], model.grid
    for kind in control_kinds(grid):
        name, elements = kind.variable, getattr(grid, kind.table)
        slopes = spread(elements, model.pyomo.component(name), total[linear.columns[name]], 0.0)
        shown = kind.present
        if name == "vm":  # a plant's set-point, wherever it is held
            plants = regulators.kind == Source.PLANT
            slopes[regulators.bus[plants]] = (of_targets[regulators.group] * free)[plants]
        elif name == "pg":
            shown = grid.generators.unit & ~grid.buses.reference[grid.generators.at]
        names = labels(network, kind.table, kind.ids[shown])
        tables.append(_table(kind.name, names, slopes[shown] / kind.scale, measure, kind.unit))
    for name, slopes, unit in zip(("load_p", "load_q"), of_balances, ("MW", "Mvar"), strict=True):
        tables.append(
            _table(name, list(map(str, grid.buses.id)), slopes / grid.base_mva, measure, unit)
        )
    return pd.concat([table for table in tables if len(table)], ignore_index=True)


def _measured(network: Network, grid: Grid, of: str | Sequence[str]) -> tuple[Problem, str]:
    """A problem whose objective it is, and its unit."""
    if isinstance(of, str) and of.startswith("voltage:"):
        [bus] = select(network, "buses", of.removeprefix("voltage:")).tolist()
        if bus not in grid.buses.id:
            raise InputError(f"Bus {bus} is not energised.", field="of")
        return Minimise(lambda model: model.vm[bus]), "pu"
    if of == "losses":
        return MinLosses(), "MW"
    return MaxTransfer(interface=[of] if isinstance(of, str) else of), "MW"


def _of_dc(network: Network, of: str | Sequence[str], ignores_taps: bool) -> pd.DataFrame:
    if isinstance(of, str) and (of == "losses" or of.startswith("voltage:")):
        raise InputError("A DC point has no losses and no voltages. Name a branch.", field="of")
    grid = Grid(network)
    lines, units, metered = grid.branches, grid.generators, np.zeros(len(grid.branches))
    for row, is_forward in metered_ends(network, of if isinstance(of, str) else ",".join(of)):
        metered[lines.id == row] += 1 if is_forward else -1
    plain = np.where(lines.b != 0, -lines.b, 1 / grid.scale.switch_reactance)
    distribution, at = Distribution(grid, plain if ignores_taps else None), np.flatnonzero(metered)
    by_bus = metered[at] @ distribution.by_injection(at)
    by_shift = distribution.susceptance * (grid.incidence @ by_bus - metered) * grid.base_mva
    shifts, shown = ~np.isnan(lines.shift_min), units.unit & ~grid.buses.reference[units.at]
    tables = (
        _table(
            "shift",
            labels(network, "branches", lines.id[shifts]),
            np.radians(by_shift[shifts]),
            "MW",
            "deg",
        ),
        _table(
            "generator_p",
            labels(network, "generators", units.id[shown]),
            by_bus[units.at[shown]],
            "MW",
            "MW",
        ),
        _table("load_p", list(map(str, grid.buses.id)), -by_bus, "MW", "MW"),
    )
    return pd.concat([table for table in tables if len(table)], ignore_index=True)


class _Linearised:
    def __init__(self, model: Model, state: OperatingPoint) -> None:
        self._model, self._state, self._nlp = model, state, PyomoNLP(model.pyomo)
        nlp, kinds = self._nlp, list(control_kinds(model.grid))
        x, names = nlp.x0.copy(), (*(kind.variable for kind in kinds), "va")
        self.columns = {name: self._positions(name) - len(nlp.c_lower) for name in names}
        for kind in kinds:  # the start is clipped to limits, the state is not
            column = self.columns[kind.variable]
            values = pd.Series(getattr(state, kind.attribute), kind.ids)
            x[column[column >= 0]] = values[list(model.pyomo.component(kind.variable))][column >= 0]
        shape = len(nlp.c_lower), len(x)
        self._jacobian = coo_array((nlp.jacobian(x), nlp.jacobianstructure()), shape).tocsr()
        self._gradient = nlp.sense * nlp.gradient(x)

    def adjoint(self, regulators: Regulators, free: Flags) -> tuple[Any, Floats, Floats]:
        """The slopes by each bus's P and Q, by each group's target, and by each variable."""
        reference, row_count = self._model.grid.buses.reference, len(self._nlp.c_lower)
        p_rows, q_rows = self._positions("p_balance"), self._positions("q_balance")
        is_slack = regulators.kind == Source.UNIT
        shared = np.isin(np.arange(len(reference)), regulators.watched[is_slack & free])
        rows = np.concatenate([p_rows[~reference | shared], q_rows, self._positions("one_node")])
        switches = self._positions("switch_flow") - row_count
        states = np.concatenate([self.columns["va"][~reference], self.columns["vm"], switches])
        levels = np.unique(regulators.group[free])
        targets = np.unique(regulators.group[free & ~is_slack])

        balance = np.where(is_slack, p_rows[regulators.bus], q_rows[regulators.bus])
        outputs, meters, droops = self._regulation(regulators, free, balance)
        matrix = block_array(
            [
                [self._jacobian[rows][:, states], outputs[rows][:, levels]],
                [meters[targets][:, states], droops[targets][:, levels]],
            ]
        )
        wanted = np.append(-self._gradient[states], np.zeros(len(levels)))
        of_rows, of_targets = np.zeros(row_count), np.zeros(len(regulators.leader))
        of_rows[rows], of_targets[targets] = np.split(
            splu(matrix.T.tocsc()).solve(wanted), [len(rows)]
        )
        total = np.append(self._gradient + self._jacobian.T @ of_rows, np.zeros(row_count + 1))
        return (of_rows[p_rows], of_rows[q_rows]), -of_targets, total

    def _regulation(
        self, regulators: Regulators, free: Flags, balance: Integers
    ) -> tuple[csr_array, csr_array, csr_array]:
        """d(balances)/d(levels), and each group's voltage error by the variables and by its level.

        The model has a shunt compensator as a susceptance, so here that is its level.
        """
        state, leader, group = self._state, regulators.leader, regulators.group
        is_shunt, groups = regulators.kind == Source.SHUNT, np.arange(len(leader))
        vm = np.where(is_shunt, state.vm[regulators.bus], 1)
        by_own_voltage = regulators.droop * regulators.outputs(state) * is_shunt
        buses = np.append(regulators.watched[leader], regulators.bus[leader])
        slopes = np.append(np.ones(len(leader)), by_own_voltage[leader])
        row_count, column_count = self._jacobian.shape
        return (
            coo_array(
                (-regulators.weight * vm**2 * free, (balance, group)), (row_count, len(leader))
            ).tocsr(),
            coo_array(
                (slopes, (np.tile(groups, 2), self.columns["vm"][buses])),
                (len(leader), column_count),
            ).tocsr(),
            coo_array(
                ((regulators.droop * vm)[leader], (groups, groups)), (len(leader),) * 2
            ).tocsr(),
        )

    def _positions(self, name: str) -> Integers:
        component = self._model.pyomo.component(name)
        return np.empty(0, dtype=np.int64) if component is None else self._nlp.positions(component)


def _table(kind: str, elements: list[str], slopes: np.ndarray, of: str, by: str) -> pd.DataFrame:
    return pd.DataFrame(
        {"kind": kind, "element": elements, "sensitivity": slopes, "unit": f"{of}/{by}"}
    )
