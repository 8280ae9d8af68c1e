"""The cost tables of a .rop file, as curves."""

import math

from parsers.companions.lines import Line
from parsers.costs import Cost, Piecewise, Polynomial

Point = tuple[float, float]

_ROUNDING = 1e-4  # of a curve's highest cost


def polynomial(table: Line, fuel: float) -> Polynomial:
    if table.number("COSTEXP", 0.0):
        reason = "An exponential term is not modelled. Give the curve as points."
        raise table.error("COSTEXP", reason)
    return Polynomial(tuple(fuel * table.number(n, 0.0) for n in ("COST", "COSTLIN", "COSTQUAD")))


def piecewise(lines: list[Line], fuel: float) -> tuple[Cost, bool]:
    """The curve, and whether it had to be made convex."""
    given = [(line.number("MW"), fuel * line.number("COST")) for line in lines]
    rounding = _ROUNDING * max(abs(cost) for _, cost in given)
    points = given[:1]
    for line, (mw, cost) in zip(lines[1:], given[1:], strict=True):
        last_mw, last_cost = points[-1]
        if math.isclose(mw, last_mw, abs_tol=1e-9):
            if abs(cost - last_cost) > rounding:
                raise line.error("COST", f"{mw:g} MW has two costs. Remove one.")
        elif mw < last_mw:
            raise line.error("MW", f"{mw:g} follows {last_mw:g}. Put the points in rising MW.")
        else:
            points.append((mw, cost))
    if len(points) == 1:  # of a unit whose output is fixed
        return Polynomial((points[0][1],)), False
    curve, hull = Piecewise(tuple(points)), Piecewise(_lower_hull(points))
    if not curve.is_convex and all(cost - hull(mw) <= rounding for mw, cost in points):
        return hull, True
    return curve, False


def _lower_hull(points: list[Point]) -> tuple[Point, ...]:
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) > _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return tuple(hull)


def _slope(start: Point, end: Point) -> float:
    return (end[1] - start[1]) / (end[0] - start[0])
