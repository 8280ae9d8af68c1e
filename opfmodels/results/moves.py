"""The controls that an operating point has changed from the file's settings."""

import numpy as np
import pandas as pd

from opfmodels.grid import Floats, Grid, OperatingPoint
from opfmodels.grid.controls import control_kinds
from parsers.naming import labels

COLUMNS = ["kind", "element", "before", "after", "unit"]
SMALLEST_MOVE = 1e-7  # natural units


def moves(grid: Grid, state: OperatingPoint) -> pd.DataFrame:
    stored, rows = grid.stored_state(), []
    for kind in control_kinds(grid):
        before: Floats = getattr(stored, kind.attribute)
        after: Floats = getattr(state, kind.attribute)
        moved = kind.present & (np.abs(after - before) > SMALLEST_MOVE * kind.natural)
        if moved.any():
            names = labels(grid.network, kind.table, kind.ids[moved])
            values = ((kind.scale * side[moved]).tolist() for side in (before, after))
            rows += [(kind.name, *row, kind.unit) for row in zip(names, *values, strict=True)]
    return pd.DataFrame(rows, columns=COLUMNS)
