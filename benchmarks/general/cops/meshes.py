"""COPS's problems on meshes. Its own meshes come from files, so these are synthetic lattices."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, permutations, product
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from benchmarks.general.cops.discretisation import empty_model

Array = NDArray[Any]

# The edges of a regular triangle and tetrahedron from one corner, as columns.
REGULAR = np.linalg.cholesky((np.eye(3) + 1) / 2).T
LEAST_VOLUME = 1e-6
BREAKPOINTS, SLACK_IN_THE_STRING = 10, 2.0


@dataclass(frozen=True)
class Mesh:
    points: Array  # a row each
    elements: Array  # the corners of each simplex, in positive order
    is_inner: Array

    @classmethod
    def lattice(cls, dimension: int, side: int) -> "Mesh":
        """The unit square or cube with so many inner points a side, each cell cut as by Kuhn."""
        shape = (side + 2,) * dimension
        nodes, elements = np.array(list(np.ndindex(shape))), []
        for cell in product(range(side + 1), repeat=dimension):
            for axes in map(np.array, permutations(np.eye(dimension, dtype=int))):
                corners = cell + np.cumsum([0 * axes[0], *axes], axis=0)
                if np.linalg.det(axes) < 0:
                    corners[[0, 1]] = corners[[1, 0]]
                elements.append(np.ravel_multi_index(corners.T, shape))
        is_inner = np.asarray(((nodes > 0) & (nodes <= side)).all(axis=1))
        return cls(nodes / (side + 1), np.array(elements), is_inner)

    def mapped(self, move: Callable[[Array], Array]) -> "Mesh":
        return Mesh(move(self.points), self.elements, self.is_inner)


def triangles(side: int) -> Any:
    """On a rhombus that equilateral triangles fill, so the optimum is 1 for each element."""
    sheared = np.array([[1, 0], [-1 / 2, math.sqrt(3) / 2]])
    return _smoothing(Mesh.lattice(2, side).mapped(lambda points: (side + 1) * points @ sheared))


def tetrahedra(side: int) -> Any:
    return _smoothing(Mesh.lattice(3, side).mapped(lambda points: (side + 1) * points))


def _smoothing(mesh: Mesh) -> Any:
    """Move the inner points, which start shaken, to the least sum of inverse mean ratios."""
    model, (count, dimension) = empty_model(), mesh.points.shape
    shaken = np.random.RandomState(0).uniform(-0.12, 0.12, mesh.points.shape)
    start = mesh.points + shaken * mesh.is_inner[:, None]
    model.place = pyo.Var(range(count), range(dimension), initialize=dict(np.ndenumerate(start)))
    for point in np.flatnonzero(~mesh.is_inner).tolist():
        model.place[point, :].fix()
    place = np.array(list(model.place.values()), dtype=object).reshape(count, dimension)
    ratios, to_regular = [], np.linalg.inv(REGULAR[:dimension, :dimension])
    for corners in mesh.elements:
        shape = (place[corners[1:]] - place[corners[0]]).T @ to_regular
        volume = _determinant(shape)
        ratios.append((shape**2).sum() / (dimension * volume ** (2 / dimension)))
        if mesh.is_inner[corners].any():
            model.rows.add(volume >= LEAST_VOLUME)
    model.distortion = pyo.Objective(expr=sum(ratios))
    return model


def _determinant(matrix: Array) -> Any:
    if len(matrix) == 1:
        return matrix[0, 0]
    minors = (_determinant(np.delete(matrix[1:], k, axis=1)) for k in range(len(matrix)))
    return sum((-1) ** k * matrix[0, k] * minor for k, minor in enumerate(minors))


def dirichlet(side: int) -> Any:
    """The singularly perturbed problem -0.01 Δu + u = u³, on the unit disc."""
    return _transition(Mesh.lattice(2, side).mapped(_onto_disc), 0.01, 1, lambda _: 1)


def henon(side: int) -> Any:
    """-Δu = |s| u³, on the unit disc."""
    return _transition(Mesh.lattice(2, side).mapped(_onto_disc), 1, 0, lambda at: math.hypot(*at))


def lane_emden(side: int) -> Any:
    """-Δu = u³, on the unit square."""
    return _transition(Mesh.lattice(2, side), 1, 0, lambda _: 1)


def _onto_disc(points: Array) -> Array:
    square = 2 * points - 1
    return np.asarray(square * np.sqrt(1 - square[:, ::-1] ** 2 / 2))


def _transition(
    mesh: Mesh, diffusion: float, decay: float, growth: Callable[[Array], float]
) -> Any:
    """The elastic string: the lowest pass on a path of bounded steps from 0 over the barrier."""
    stiffness, mass = (each[mesh.is_inner] for each in _linear_elements(mesh))
    quadratic = diffusion * stiffness[:, mesh.is_inner] + decay * np.diag(mass)
    quartic = mass * [growth(point) for point in mesh.points[mesh.is_inner]]
    pairs = np.argwhere(np.triu(abs(quadratic) > 1e-12)).tolist()

    def energy(u: Any) -> Any:
        halves = (float(quadratic[i, j]) / (1 + (i == j)) * u[i] * u[j] for i, j in pairs)
        return sum(halves) - sum(float(c) / 4 * u[i] ** 4 for i, c in enumerate(quartic))

    # A bump off the centre, so that no symmetry holds the path, as high as makes its energy 0.
    inner = mesh.points[mesh.is_inner]
    inner = (inner - inner.mean(axis=0)) / np.ptp(inner, axis=0)
    end = np.exp(-30 * ((inner - (0.1, 0.05)) ** 2).sum(axis=1))
    end *= math.sqrt(2 * (end @ quadratic @ end) / (quartic @ end**4))
    line = np.linspace(0, 1, BREAKPOINTS + 2)[:, None] * end

    model = empty_model()
    model.u = pyo.Var(*map(range, line.shape), initialize=dict(np.ndenumerate(line)))
    model.height = pyo.Var(initialize=max(map(energy, line)))
    path = [list(model.u[k, :]) for k in range(len(line))]
    for value in (*path[0], *path[-1]):
        value.fix()
    for u in path[1:-1]:
        model.rows.add(energy(u) <= model.height)
    longest = SLACK_IN_THE_STRING * float(np.linalg.norm(line[1]))
    for u, v in pairwise(path):
        model.rows.add(sum((a - b) ** 2 for a, b in zip(u, v, strict=True)) <= longest**2)
    model.lowest = pyo.Objective(expr=model.height)
    return model


def _linear_elements(mesh: Mesh) -> tuple[Array, Array]:
    """The stiffness matrix, and the lumped mass of each point."""
    stiffness, mass = np.zeros((len(mesh.points),) * 2), np.zeros(len(mesh.points))
    for corners in mesh.elements:
        affine = np.column_stack([np.ones(3), mesh.points[corners]])
        area, slopes = np.linalg.det(affine) / 2, np.linalg.inv(affine)[1:]
        stiffness[np.ix_(corners, corners)] += area * slopes.T @ slopes
        mass[corners] += area / 3
    return stiffness, mass
