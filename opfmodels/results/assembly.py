"""An operating point → `Result`, through the independent check."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from typing import Any

import numpy as np
import pandas as pd

from custom_ipm.solution import Iteration
from opfmodels.grid import Grid, State
from opfmodels.results.moves import moves
from opfmodels.results.result import Result
from opfmodels.results.tables import tabulate
from opfmodels.results.verification import Physics, Verification
from parsers import Network

BINDING = 1e-4  # per unit: how near its limit a quantity must be to count as at it


@np.errstate(all="ignore")  # a point that is no solution can be anywhere
def assemble(
    network: Network,
    grid: Grid,
    state: State,
    *,
    tolerance: float,
    flow_limit: str = "mva",
    physics: Physics = "ac",
    enforcing_limits: bool = True,
    history: Sequence[Iteration] = (),
    **facts: Any,
) -> Result:
    """`grid.network` has the limits to check. `facts` are the other fields of a `Result`."""
    tables = tabulate(grid, state, flow_limit)
    check = Verification(grid.network, tables, flow_limit, physics)
    columns = [field.name for field in fields(Iteration)]
    return Result(
        case=network.name,
        network=network,
        losses_mw=float(tables.branches["loss_mw"].sum()),
        max_violation_pu=check.max_violation if enforcing_limits else check.max_mismatch,
        violations=check.violations(tolerance),
        binding=check.binding(max(BINDING, tolerance)),
        moves=moves(grid, state),
        history=pd.DataFrame(map(astuple, history), columns=columns),
        **vars(tables),
        **facts,
    )
