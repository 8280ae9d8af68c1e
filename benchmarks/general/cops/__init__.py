"""Problems of Dolan, Moré and Munson, Benchmarking Optimization Software with COPS 3.0 (2004).

Each optimum is the best known for the size that is given here. The tests compare the models with
the published optima at COPS's sizes.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.general.cops import control, estimation, geometry, meshes, variational
from benchmarks.general.problem import Problem


def _large(build: Callable[..., Any], size: Any, optimum: float, unimodal: bool = False) -> Problem:
    return Problem(partial(build, size), optimum, unimodal, spreads=(0.01, 0.1))


def _untangled(build: Callable[[int], Any], side: int, optimum: float) -> Problem:
    """Its starts stay so near that no element turns inside out."""
    return Problem(partial(build, side), optimum, spreads=(0.001, 0.005))


PROBLEMS = {
    "polygon": _large(geometry.polygon, 50, 0.784053),
    "electrons": _large(geometry.electrons, 100, 4448.3506),
    "camshape": _large(geometry.camshape, 1000, 4.273991),
    "chain": _large(control.chain, 400, 5.06862),
    "channel": _large(control.channel, 125, 1),
    "robot-arm": _large(control.robot_arm, 120, 9.142209),
    "steering": _large(control.steering, 200, 0.554577),
    "rocket": _large(control.rocket, 250, 1.012836),
    "glider": _large(control.glider, 200, 1248.809),
    "catalyst": _large(control.catalyst, 100, -0.0480556),
    "torsion": _large(variational.torsion, 32, -0.4175235, unimodal=True),
    "bearing": _large(variational.bearing, 32, -0.1803248, unimodal=True),
    "minimal-surface": _large(variational.minimal_surface, 32, 2.503245, unimodal=True),
    "gas-oil-synthetic": _large(estimation.GAS_OIL.model, 100, 0.01156796),
    "methanol-synthetic": _large(estimation.METHANOL.model, 80, 0.02088422),
    "pinene-synthetic": _large(estimation.PINENE.model, 50, 279.1308),
    "marine-synthetic": _large(estimation.MARINE.model, 60, 19629434),
    "triangles-synthetic": _untangled(meshes.triangles, 22, 2 * 23**2),
    "tetrahedra-synthetic": _untangled(meshes.tetrahedra, 7, 6 * 8**3 * 5 / (3 * 2 ** (1 / 3))),
    "dirichlet-synthetic": _large(meshes.dirichlet, 10, 0.02348569),
    "henon-synthetic": _large(meshes.henon, 10, 30.22841),
    "lane-emden-synthetic": _large(meshes.lane_emden, 10, 34.52499),
}
