"""The Gauss-Seidel method: each bus in turn, from its neighbours' latest voltages."""

from collections.abc import Iterator

import numpy as np

from opfmodels.grid import Floats
from opfmodels.powerflow.equations import Equations


def gauss_seidel(equations: Equations, vm: Floats, va: Floats) -> Iterator[tuple[Floats, Floats]]:
    matrix = equations.admittance
    columns, values, ends = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    own, held, regulated = matrix.diagonal().tolist(), vm.tolist(), equations.regulated.tolist()
    rows = {
        i: list(zip(columns[ends[i] : ends[i + 1]], values[ends[i] : ends[i + 1]], strict=True))
        for i in equations.unknown_angles.tolist()
    }
    phasors = vm * np.exp(1j * va)
    while True:
        voltage, injection = (
            phasors.tolist(),
            (equations.generation - equations.demand(vm)).tolist(),
        )
        for i, row in rows.items():
            current, power = sum([y * voltage[j] for j, y in row]), injection[i]
            if regulated[i]:
                power = complex(power.real, (voltage[i] * current.conjugate()).imag)
            voltage[i] += ((power / voltage[i]).conjugate() - current) / own[i]
            if regulated[i]:
                voltage[i] *= held[i] / abs(voltage[i])
        previous, phasors = phasors, np.array(voltage)
        vm, va = np.abs(phasors), va + np.angle(phasors / previous)
        yield vm, va
