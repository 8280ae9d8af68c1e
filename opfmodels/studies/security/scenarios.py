"""Other states that the same settings must serve, each a block of the model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from opfmodels.grid import Grid
from opfmodels.grid.controls import control_kinds
from opfmodels.grid.taps import TIED_SETTINGS
from opfmodels.model.builder import declare_sets
from opfmodels.model.components import Expression, Model
from opfmodels.model.devices.tied_taps import tie_taps
from opfmodels.model.preparation.changes import with_dispatch
from opfmodels.model.problems import Problem
from opfmodels.model.starts import no_load
from opfmodels.studies.security.contingencies import Contingency
from parsers import Network

COLLAPSED = 0.4  # pu; keeps the margin's state away from the solutions near 0


@dataclass(frozen=True)
class Scenario:
    """A contingency, or else more load."""

    contingency: Contingency | None = None
    load_scale: float = 1.0
    moves: Mapping[str, float] = field(default_factory=dict)  # allowed, by kind of control

    @property
    def title(self) -> str:
        return self.contingency.name if self.contingency else "the load margin"

    @property
    def required(self) -> bool:
        return self.contingency is None or self.contingency.required


class _SameLoads(Problem):
    """The base case's loads, with whatever τ or transfer the problem gives them."""

    def __init__(self, base: Model, scale: float) -> None:
        self._base, self._scale = base, scale

    def objective(self, model: Model) -> Expression:
        return 0

    def load_factors(self, model: Model) -> Mapping[int, Expression]:
        factors = dict.fromkeys(model.buses, 1) if self._scale != 1 else {}
        factors |= {i: f for i, f in self._base.load_factor.items() if i in model.buses}
        return {i: self._scale * factor for i, factor in factors.items()}

    def extra_loads(self, model: Model) -> Mapping[int, Expression]:
        return {i: load for i, load in self._base.extra_load.items() if i in model.buses}


def add_scenario(model: Model, scenario: Scenario, network: Network | None = None) -> None:
    network, contingency = network or model.network, scenario.contingency
    changed = contingency.applied_to(network) if contingency else _near_collapse(network)
    block = pyo.Block(concrete=True)
    model.add_component(f"after {scenario.title}", block)
    model.built.add(block.local_name)
    model.scenarios = {**getattr(model, "scenarios", {}), scenario.title: block}
    block.scenario, block.title = scenario, scenario.title
    block.grid = Grid(with_dispatch(changed, redispatch=model.redispatch), model.grid.scale)
    block.start, block.editable, block.flow_limit = no_load(block.grid), False, model.flow_limit
    declare_sets(block, block.grid)
    _SameLoads(model, scenario.load_scale).constrain(block, model.formulation)
    _share_controls(model, block, scenario.moves)
    tie_taps(block, [name for name in TIED_SETTINGS if scenario.moves.get(name)])


def remove_scenario(model: Model, title: str) -> None:
    model.del_component(model.scenarios.pop(title))


def _near_collapse(network: Network) -> Network:
    """Only the generators' reactive ranges are left. The reference units carry the extra load."""
    units = network.generators.copy()
    references = network.buses.index[network.buses["type"] == "reference"]
    units.loc[
        units["bus"].isin(references) & (units["kind"] == "unit"), ["p_min_mw", "p_max_mw"]
    ] = np.nan
    free = {"rating_mva": np.inf, "angle_min_deg": -np.inf, "angle_max_deg": np.inf}
    return network.replace(
        buses=network.buses.assign(vm_min_pu=COLLAPSED, vm_max_pu=2 - COLLAPSED),
        branches=network.branches.assign(**free),
        generators=units,
    )


def _share_controls(model: Model, block: Model, moves: Mapping[str, float]) -> None:
    grid, units = block.grid, block.grid.generators
    balancing = grid.balancing
    block.shared, block.controls = pyo.ConstraintList(), []
    for kind in control_kinds(grid):
        own, base = block.component(kind.variable), model.component(kind.variable)
        allowed = moves.get(kind.name, 0) / kind.scale
        follows = kind.present & ~balancing if kind.name == "generator_p" else kind.present
        for k in kind.ids[follows].tolist():
            is_variable = own[k].is_variable_type()
            if k not in base or (is_variable and own[k].has_lb() and own[k].lb == own[k].ub):
                continue
            block.shared.add(
                (-allowed, own[k] - base[k], allowed) if allowed else own[k] == base[k]
            )
            block.controls += identify_variables(base[k])
            if is_variable and not allowed and kind.name != "generator_voltage":
                own[k].bounds = None, None  # the base case has the same ones
    # As in the power flow, the units of a reference bus take up the difference in equal parts.
    for a, b in pairwise(sorted(units.id[balancing].tolist(), key=lambda k: units[k].bus)):
        if units[a].bus == units[b].bus:
            block.shared.add(block.pg[a] - model.pg[a] == block.pg[b] - model.pg[b])
