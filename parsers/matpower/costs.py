"""Cost curves ⇄ the rows of `gencost` and `dclinecost`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from parsers.costs import Cost, Piecewise, Polynomial
from parsers.errors import InputError
from parsers.matpower import layout
from parsers.matpower.columns import Array
from parsers.matpower.literals import Matrix


def curves_of(fields: Mapping[str, Any], name: str, count: int, owners: str) -> tuple[Array, Array]:
    """Those of active power, and those of reactive power. None where there are none."""
    rows, costs, field = fields.get(name), np.full(2 * count, None), f"mpc.{name}"
    if rows is not None and not isinstance(rows, Matrix):
        raise InputError("It must be a matrix.", field=field)
    if rows is not None and len(rows):
        may_double = name == "gencost"
        if len(rows) not in (count, count * (1 + may_double)):
            reason = f"It has {len(rows)} rows for {count} {owners}. Give one each"
            raise InputError(f"{reason}{', or two' * may_double}.", line=rows.lines[0], field=field)
        for row, values in enumerate(rows.values.tolist()):
            try:
                costs[row] = _cost(values[: rows.widths[row]])
            except InputError as error:
                place = f"{field} row {row + 1}"
                raise InputError(error.reason, line=rows.lines[row], field=place) from None
    return costs[:count], costs[count:]


def cost_matrix(curves: Iterable[Cost | None]) -> Array:
    rows = [_cost_row(curve) for curve in curves]
    width = max(map(len, rows))
    return np.array([row + [0.0] * (width - len(row)) for row in rows])


def _cost(row: list[float]) -> Cost:
    if len(row) < 4 or row[0] not in (layout.PIECEWISE, layout.POLYNOMIAL):
        raise InputError("A cost row starts with MODEL (1 or 2), STARTUP, SHUTDOWN and NCOST.")
    needed = row[3] * (2 if row[0] == layout.PIECEWISE else 1)
    if not (row[3].is_integer() and 0 <= needed <= len(row) - 4):
        raise InputError(f"NCOST is {row[3]:g}, but {len(row) - 4} values follow it.")
    data = row[4 : 4 + int(needed)]
    if row[0] == layout.POLYNOMIAL:
        return Polynomial(tuple(reversed(data)))
    points = tuple(dict.fromkeys(zip(data[::2], data[1::2], strict=True)))  # repeats are padding
    return Polynomial((points[0][1],)) if len(points) == 1 else Piecewise(points)


def _cost_row(curve: Cost | None) -> list[float]:
    if isinstance(curve, Piecewise):
        return [layout.PIECEWISE, 0, 0, len(curve.points), *np.ravel(curve.points)]
    coefficients = (curve and curve.coefficients) or (0.0,)
    return [layout.POLYNOMIAL, 0, 0, len(coefficients), *reversed(coefficients)]
