"""Generator cost curves, per hour, as functions of MW (or of Mvar)."""

import math
from dataclasses import dataclass
from itertools import pairwise

from parsers.errors import InputError


@dataclass(frozen=True)
class Polynomial:
    """coefficients[0] + coefficients[1]·p + coefficients[2]·p² + …"""

    coefficients: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", tuple(map(float, self.coefficients)))
        if not all(map(math.isfinite, self.coefficients)):
            raise InputError("A cost coefficient is not a finite number.")

    def __call__(self, p: float) -> float:
        return sum(c * p**power for power, c in enumerate(self.coefficients))

    def mirrored(self) -> "Polynomial":
        """As a function of -p."""
        return Polynomial(tuple(c * (-1) ** n + 0.0 for n, c in enumerate(self.coefficients)))


@dataclass(frozen=True)
class Piecewise:
    """Straight segments through (p, cost) points. The end segments extend beyond them."""

    points: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", tuple((float(p), float(c)) for p, c in self.points))
        if not all(math.isfinite(p + cost) for p, cost in self.points):
            raise InputError("A point of a cost curve is not a finite number.")
        if len(self.points) < 2 or any(a[0] >= b[0] for a, b in pairwise(self.points)):
            raise InputError("A piecewise-linear cost needs two or more points, in rising MW.")

    @property
    def segments(self) -> list[tuple[float, float]]:
        """(slope, intercept) of each segment."""
        slopes = [(c1 - c0) / (p1 - p0) for (p0, c0), (p1, c1) in pairwise(self.points)]
        return [(m, c - m * p) for m, (p, c) in zip(slopes, self.points, strict=False)]

    @property
    def is_convex(self) -> bool:
        """Whether no segment passes above a point, to within the rounding of published data."""
        slack = 1e-6 * max(abs(cost) for _, cost in self.points)
        return all(m * p + c <= cost + slack for m, c in self.segments for p, cost in self.points)

    def __call__(self, p: float) -> float:
        slope, intercept = self.segments[sum(p > start for start, _ in self.points[1:-1])]
        return slope * p + intercept

    def mirrored(self) -> "Piecewise":
        """As a function of -p."""
        return Piecewise(tuple((0.0 - p, cost) for p, cost in reversed(self.points)))


Cost = Polynomial | Piecewise
