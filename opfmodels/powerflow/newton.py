"""Newton's method in polar coordinates."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse import block_array, csc_array, diags_array

from opfmodels.grid import Floats
from opfmodels.powerflow.decoupled import xb
from opfmodels.powerflow.equations import Equations, factorised

PREPARING_SWEEPS = 4


def newton(equations: Equations, vm: Floats, va: Floats) -> Iterator[tuple[Floats, Floats]]:
    angles, magnitudes = equations.unknown_angles, equations.unknown_magnitudes
    vm, va = vm.copy(), va.copy()
    while True:
        step = factorised(jacobian(equations, vm, va)).solve(-equations.residual(vm, va))
        va[angles] += step[: len(angles)]
        vm[magnitudes] += step[len(angles) :]
        yield vm, va


def newton_after_sweeps(
    equations: Equations, vm: Floats, va: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """For a start that Newton's method cannot use, such as a file's rounded angles.

    Across a tiny impedance, half a degree is a mismatch of thousands of MW. Decoupled sweeps remove
    it, because they do not take the reactive losses of that false flow at their word.
    """
    for latest in islice(xb(equations, vm, va), PREPARING_SWEEPS):
        yield latest
    yield from newton(equations, *latest)


def jacobian(equations: Equations, vm: Floats, va: Floats) -> csc_array:
    """Of the residual, with respect to the unknown angles and then the unknown magnitudes."""
    buses, voltage = equations.grid.buses, vm * np.exp(1j * va)
    coupling = diags_array(voltage) @ (equations.admittance @ diags_array(voltage)).conj()
    injection = coupling.sum(axis=1)
    load_slope = buses.pd_i + 1j * buses.qd_i + 2 * vm * (buses.pd_z + 1j * buses.qd_z)
    own = injection / vm + equations.state.load_factor * load_slope
    angles, magnitudes = equations.unknown_angles, equations.unknown_magnitudes
    by_angle = (1j * (diags_array(injection) - coupling)).tocsr()[:, angles]
    by_magnitude = (coupling @ diags_array(1 / vm) + diags_array(own)).tocsr()[:, magnitudes]
    return block_array(
        [
            [by_angle[angles].real, by_magnitude[angles].real],
            [by_angle[magnitudes].imag, by_magnitude[magnitudes].imag],
        ],
        format="csc",
    )
