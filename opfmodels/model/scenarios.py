"""Other states that the same settings must serve, each a block of the model."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from opfmodels.grid import Grid, OperatingPoint
from opfmodels.grid.controls import control_kinds
from opfmodels.grid.taps import TIED_SETTINGS
from opfmodels.model.declaration import declaring
from opfmodels.model.devices.tied_taps import tie_taps
from opfmodels.model.injections import inject
from opfmodels.model.model import Model
from opfmodels.model.problems import Problem
from opfmodels.model.readback import with_model_loads
from opfmodels.model.response import pin, respond
from opfmodels.model.starts import no_load
from opfmodels.model.states import Block, Expression, Scenario, State
from opfmodels.preparation.changes import taking_up, with_dispatch
from parsers import Network

COLLAPSED = 0.4  # pu; keeps the margin's state away from the solutions near 0


class _SameLoads(Problem):
    """The base case's loads, with whatever τ or transfer the problem gives them."""

    def __init__(self, base: Block, scale: float) -> None:
        self._base, self._scale = base, scale

    def objective(self, model: Block) -> Expression:
        """An extension may use it, as in a budget, and Pyomo refuses a row of plain numbers."""
        model.problem_objective = pyo.Expression(expr=0)
        return model.problem_objective

    def load_factors(self, model: Block) -> Mapping[int, Expression]:
        factors = dict.fromkeys(model.buses, 1) if self._scale != 1 else {}
        factors |= {i: f for i, f in self._base.load_factor.items() if i in model.buses}
        return {i: self._scale * factor for i, factor in factors.items()}

    def extra_loads(self, model: Block) -> Mapping[int, Expression]:
        return {i: load for i, load in self._base.extra_load.items() if i in model.buses}


def add_scenario(
    model: Model,
    scenario: Scenario,
    network: Network | None = None,
    start: OperatingPoint | None = None,
) -> State:
    """`network` has the loads that the base case has now."""
    network = network or with_model_loads(model.network, model)
    changed = with_dispatch(
        scenario.change(network), redispatch=model.redispatch, responsive=scenario.responsive
    )
    block, grid = pyo.Block(concrete=True), Grid(changed, model.grid.scale)
    model.pyomo.add_component(f"after {scenario.title}", block)
    model.base.built.add(block.local_name)
    with declaring(model, block, grid, start or no_load(grid), scenario) as state:
        _SameLoads(model.pyomo, scenario.load_scale).declare(block, model.formulation)
        following = _share_controls(model.pyomo, state, scenario)
        tie_taps(block, [name for name in TIED_SETTINGS if scenario.moves.get(name)])
    for own, declared, base in following:
        if own.bounds in (declared, base.bounds):  # twice the same bound would be degenerate
            own.bounds = None, None
    if scenario.regime:
        pin(state, scenario.regime)
    for objective in block.component_data_objects(pyo.Objective):  # the base case's alone counts
        objective.deactivate()
    # What was injected straight into a built model gives here what it gives there.
    for name, bus, p, q in model.base.injections[model.base.extended_injections :]:
        inject(block, bus, p=p, q=q, name=name)
    return state


def remove_scenario(model: Model, state: State) -> None:
    model.states.remove(state)
    model.pyomo.del_component(state.block)


def load_margin(margin: float) -> Scenario:
    return Scenario("the load margin", _near_collapse, load_scale=1 + margin)


def _near_collapse(network: Network) -> Network:
    """Only the generators' reactive ranges are left. The reference units carry the extra load."""
    units = network.generators.copy()
    units.loc[taking_up(network), ["p_min_mw", "p_max_mw"]] = np.nan
    free = {"rating_mva": np.inf, "angle_min_deg": -np.inf, "angle_max_deg": np.inf}
    return network.replace(
        buses=network.buses.assign(vm_min_pu=COLLAPSED, vm_max_pu=2 - COLLAPSED),
        branches=network.branches.assign(**free),
        generators=units,
        interfaces=None,
    )


def _share_controls(model: Block, state: State, scenario: Scenario) -> list[tuple[Any, Any, Any]]:
    """Returns the variables that equal one of the base case: each, its bounds, and that one."""
    following = []
    block, grid, units = state.block, state.grid, state.grid.generators
    answering = respond(model, state, scenario.regime) if scenario.regime else {}
    balancing = grid.balancing & ~np.isin(units.id, answering.get("generator_p", []))
    block.shared = pyo.ConstraintList()
    for kind in control_kinds(grid):
        own, base = block.component(kind.variable), model.component(kind.variable)
        allowed = scenario.moves.get(kind.name, 0) / kind.scale
        follows = kind.present & ~balancing if kind.name == "generator_p" else kind.present
        for k in np.setdiff1d(kind.ids[follows], answering.get(kind.name, [])).astype(int).tolist():
            is_variable = own[k].is_variable_type()
            if k not in base or (is_variable and own[k].has_lb() and own[k].lb == own[k].ub):
                continue
            block.shared.add(
                (-allowed, own[k] - base[k], allowed) if allowed else own[k] == base[k]
            )
            state.shared += identify_variables(base[k])
            if is_variable and not allowed and kind.name != "generator_voltage":
                following.append((own[k], own[k].bounds, base[k]))
    # As in the power flow, the units of a reference bus take up the difference in equal parts.
    for a, b in pairwise(sorted(units.id[balancing].tolist(), key=lambda k: units[k].bus)):
        if units[a].bus == units[b].bus:
            block.shared.add(block.pg[a] - model.pg[a] == block.pg[b] - model.pg[b])
    return following
