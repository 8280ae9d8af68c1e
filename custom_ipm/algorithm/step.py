"""A move along a direction."""

from dataclasses import dataclass

from custom_ipm.algorithm.newton import Direction
from custom_ipm.algorithm.point import Point


@dataclass(frozen=True)
class Step:
    point: Point  # where it ends
    direction: Direction
    primal_length: float
    dual_length: float

    @classmethod
    def along(cls, start: Point, direction: Direction, primal: float, dual: float) -> "Step":
        end = Point(
            start.form,
            start.x + primal * direction.x,
            start.s + primal * direction.s,
            start.y + dual * direction.y,
            start.z + dual * direction.z,
        )
        return cls(end, direction, primal, dual)
