"""Limits on what an area exports, metered at its own end of each tie."""

from collections.abc import Mapping

import pandas as pd
import pyomo.core as pyo

from opfmodels.grid.selection import in_areas
from opfmodels.model.states import Block, Expression
from opfmodels.results.verification import COLUMNS
from parsers import InputError

Interchange = Mapping[int, tuple[float, float]]


def limit_interchange(model: Block, limits: Interchange) -> None:
    lines, base = model.grid.branches, model.grid.base_mva

    @model.Constraint(list(limits))
    def interchange(m: Block, area: int) -> Expression:
        inside = in_areas(m.grid, [area])
        start, end = inside[lines.start], inside[lines.end]
        exports = [m.p_from[k] for k in lines.id[start & ~end].tolist()]
        exports += [m.p_to[k] for k in lines.id[end & ~start].tolist()]
        if not exports:
            raise InputError(f"No branch leaves area {area}.", field="interchange")
        return limits[area][0] / base, pyo.quicksum(exports), limits[area][1] / base


def broken_interchange(
    buses: pd.DataFrame, branches: pd.DataFrame, limits: Interchange, tolerance_mw: float
) -> pd.DataFrame:
    """From a result's tables, in the form of its violations."""
    start, end = (buses["area"][branches[side]].to_numpy() for side in ("from_bus", "to_bus"))
    rows = []
    for area, (low, high) in limits.items():
        export = branches["p_from_mw"][(start == area) & (end != area)].sum()
        export += branches["p_to_mw"][(end == area) & (start != area)].sum()
        for side, limit, excess in (("min", low, low - export), ("max", high, export - high)):
            if excess > tolerance_mw:
                rows.append((f"interchange_{side}", str(area), limit, export, "MW"))
    return pd.DataFrame(rows, columns=COLUMNS)
