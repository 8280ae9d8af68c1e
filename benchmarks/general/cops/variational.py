"""Convex obstacle problems, with linear elements on a rectangle."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import pyomo.core as pyo
from pyomo.core import sqrt

Field = Callable[[float, float], Any]


class _Membrane:
    """Heights at side × side inner nodes. The boundary is held at `rim`."""

    def __init__(
        self, side: int, width: float, depth: float, start: Field, bounds: Field, rim: Field
    ) -> None:
        self._side, self._dx, self._dy = side, width / (side + 1), depth / (side + 1)
        self.cell_area, self.model = self._dx * self._dy, pyo.ConcreteModel()
        self.model.v = pyo.Var(range(side + 2), range(side + 2))
        for (i, j), height in self.model.v.items():
            place = i * self._dx, j * self._dy
            if {i, j} & {0, side + 1}:
                height.fix(rim(*place))
            else:
                height.bounds, height.value = bounds(*place), start(*place)

    def nodes(self) -> Iterator[tuple[float, Any]]:
        """Each node's x and height."""
        return ((i * self._dx, height) for (i, _), height in self.model.v.items())

    def triangles(self) -> Iterator[tuple[list[float], Any]]:
        """The x of each one's corners, and its squared slope. Its area is half a cell's."""
        v = self.model.v
        for left, low in product(range(self._side + 1), repeat=2):
            for i, j, way in ((left, low, 1), (left + 1, low + 1, -1)):
                along, across = v[i + way, j] - v[i, j], v[i, j + way] - v[i, j]
                corners = [k * self._dx for k in (i, i, i + way)]
                yield corners, (along / self._dx) ** 2 + (across / self._dy) ** 2


def torsion(side: int) -> Any:
    """The stress potential of an elastic-plastic square bar, under a twist of 5."""

    def to_edge(x: float, y: float) -> float:
        return min(x, 1 - x, y, 1 - y)

    bar = _Membrane(side, 1, 1, to_edge, lambda *at: (-to_edge(*at), to_edge(*at)), lambda *_: 0)
    strain = sum(slope for _, slope in bar.triangles()) / 4
    work = 5 * sum(height for _, height in bar.nodes())
    bar.model.energy = pyo.Objective(expr=bar.cell_area * (strain - work))
    return bar.model


def bearing(side: int) -> Any:
    """The pressure in the oil film of a journal bearing.

    This is MINPACK-2's discretisation. COPS's model file weighs the flow a sixth more.
    """
    eccentricity = 0.1
    film = _Membrane(
        side, 2 * math.pi, 20, lambda x, _: max(math.sin(x), 0), lambda *_: (0, None), lambda *_: 0
    )
    flow = sum(
        sum((1 + eccentricity * math.cos(x)) ** 3 for x in corners) / 12 * slope
        for corners, slope in film.triangles()
    )
    wedge = sum(eccentricity * math.sin(x) * pressure for x, pressure in film.nodes())
    film.model.energy = pyo.Objective(expr=film.cell_area * (flow - wedge))
    return film.model


def minimal_surface(side: int) -> Any:
    """The least area between two parabolic arches, over a square plate at height 1."""
    reach = 0.25 + 1 / (side + 1)  # the plate takes in every cell that it touches

    def arch(x: float, _: float) -> float:
        return 1 - (2 * x - 1) ** 2

    def floor(x: float, y: float) -> tuple[int, None]:
        return int(max(abs(x - 0.5), abs(y - 0.5)) < reach), None

    surface = _Membrane(side, 1, 1, lambda *at: max(arch(*at), floor(*at)[0]), floor, arch)
    stretch = sum(sqrt(1 + slope) for _, slope in surface.triangles())
    surface.model.area = pyo.Objective(expr=surface.cell_area / 2 * stretch)
    return surface.model
