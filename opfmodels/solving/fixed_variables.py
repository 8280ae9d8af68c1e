"""Variables that the user has fixed beyond their own bounds, which a solver never sees."""

import pandas as pd
import pyomo.core as pyo

from opfmodels.model.model import Model
from opfmodels.results.result import ResultData
from opfmodels.results.verification import COLUMNS, RANGED, joined, one_per_unit
from parsers.errors import listing
from parsers.naming import labels

ROUNDING = 1e-9  # as a share of the bound


def name_fixed_outside_limits(result: ResultData, model: Model) -> None:
    """Fixing overrides a limit, so the status stands. But the limit is still listed as broken."""
    kinds = {id(limit.component): limit.kind for limit in model.formulation.limits(model.pyomo)}
    network, named, rows = model.network, [], []
    families = model.pyomo.component_objects(pyo.Var)
    for variable in {id(v): v for family in families for v in family.values() if v.fixed}.values():
        value, (low, high) = variable.value, variable.bounds
        for side, limit, sign in (("min", low, -1), ("max", high, 1)):
            if None in (value, limit) or sign * (value - limit) <= ROUNDING * abs(limit):
                continue
            named.append(f"{variable.name} = {value:.6g} ({side} {limit:.6g})")
            # Equal bounds hold a generator at its schedule, which is no limit of the network's.
            if low != high and (kind := kinds.get(id(variable.parent_component()))):
                table, unit, *_ = RANGED[kind]
                [element] = labels(network, table, [variable.index()])
                scale = one_per_unit(unit, network.base_mva)
                rows.append((f"{kind}_{side}", element, scale * limit, scale * value, unit))
    if named:
        result.notes.append(f"Fixed beyond its bounds, which then do not apply: {listing(named)}.")
        result.violations = joined(result.violations, pd.DataFrame(rows, columns=COLUMNS))
