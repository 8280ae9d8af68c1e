"""Run one method on one set of equations, to convergence."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from opfmodels.grid import Floats
from opfmodels.powerflow.decoupled import bx, xb
from opfmodels.powerflow.equations import Equations
from opfmodels.powerflow.gauss_seidel import gauss_seidel
from opfmodels.powerflow.newton import newton, newton_after_sweeps

Sweeps = Callable[[Equations, Floats, Floats], Iterator[tuple[Floats, Floats]]]

# What each method tries in turn, and the most iterations that it allows each.
METHODS: dict[str, tuple[tuple[Sweeps, ...], int]] = {
    "newton": ((newton, newton_after_sweeps), 30),
    "fdxb": ((xb,), 200),
    "fdbx": ((bx,), 200),
    "gauss-seidel": ((gauss_seidel,), 20_000),
}
MOST_WORK = 5_000_000  # iterations × buses, which keeps Gauss-Seidel to seconds on a large case


class Voltages(NamedTuple):
    vm: Floats  # if they have not converged, those of least mismatch
    va: Floats
    converged: bool
    iterations: int


@dataclass(frozen=True)
class Method:
    name: str
    tol: float
    max_iterations: int | None

    def __call__(self, equations: Equations, vm: Floats, va: Floats) -> Voltages:
        attempts, most = METHODS[self.name]
        most = (
            min(most, MOST_WORK // len(vm)) if self.max_iterations is None else self.max_iterations
        )
        iterations = 0
        for sweeps in attempts:
            found = self._iterate(equations, vm, va, sweeps, most)
            iterations += found.iterations
            if found.converged:
                break
        return found._replace(iterations=iterations)

    @property
    def most_newton_steps(self) -> int:
        return METHODS["newton"][1] if self.max_iterations is None else self.max_iterations

    def _iterate(
        self, equations: Equations, vm: Floats, va: Floats, sweeps: Sweeps, most: int
    ) -> Voltages:
        tol, least = self.tol, equations.error(vm, va, self.tol)
        best, count, first = (vm, va), 0, max(least, equations.grid.scale.power)
        try:
            for next_vm, next_va in islice(sweeps(equations, vm, va), most * (not least <= tol)):
                count += 1
                error = equations.error(next_vm, next_va, tol)
                if not (error < 1e3 * first and next_vm.min() > 0):
                    break
                if error < least:
                    best, least = (next_vm.copy(), next_va.copy()), error
                if least <= tol:
                    break
        except (RuntimeError, ArithmeticError):  # a singular matrix
            pass
        return Voltages(*best, least <= tol, count)
