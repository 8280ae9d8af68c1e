"""What the loop asks of a preset."""

from abc import ABC, abstractmethod

from custom_ipm.algorithm.kkt import KKTSystem
from custom_ipm.algorithm.newton import Direction, Newton
from custom_ipm.algorithm.point import Point
from custom_ipm.algorithm.step import Step
from custom_ipm.options import Options


class Preset(ABC):
    """The state of one run from `start`, other than its current point."""

    def __init__(self, start: Point, options: Options) -> None:
        self.start, self.options = start, options
        self.gap_tol = options.gap_tol or options.tol
        self.kkt = KKTSystem(start.form, options.linear_shift)

    @abstractmethod
    def dual_infeasibility(self, point: Point) -> float: ...

    def remarks(self, end: Point) -> list[str]:
        """On the point at which it has converged."""
        return []

    @abstractmethod
    def converged(self, point: Point) -> bool: ...

    @abstractmethod
    def linearise(self, point: Point) -> Newton: ...

    def reconsiders(self, newton: Newton, direction: Direction) -> bool:
        """Whether it drops the direction, to linearise again at the same point."""
        return False

    @abstractmethod
    def step(self, newton: Newton, direction: Direction) -> Step:
        """Move along the direction, or raise `StalledError`."""
