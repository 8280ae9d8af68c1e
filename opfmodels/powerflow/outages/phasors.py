"""Complex voltages. NumPy takes sines and cosines one by one, which would outweigh a chord step."""

import numpy as np

from opfmodels.grid import Floats
from opfmodels.grid.flows import Complexes

SPOKES = 2**14  # so close that two terms of each series are exact in double precision
_APART = 2 * np.pi / SPOKES
_WHEEL = np.exp(1j * _APART * np.fft.fftfreq(SPOKES, 1 / SPOKES))


def phasors(vm: Floats, va: Floats) -> Complexes:
    """vm·exp(j·va): the nearest spoke of a wheel, turned by the rest of the angle."""
    rest = np.multiply(va, 1 / _APART, order="C")
    nearest = np.rint(rest)
    rest -= nearest
    voltage = _WHEEL.take(nearest.astype(np.intp) & (SPOKES - 1))
    square, turn = np.square(rest, out=nearest), np.empty_like(voltage)
    np.multiply(square * (-(_APART**2) / 2) + 1, vm, out=turn.real)
    rest *= vm
    np.multiply(square * (-(_APART**3) / 6) + _APART, rest, out=turn.imag)
    voltage *= turn
    return voltage
