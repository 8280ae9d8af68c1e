"""Two buses that branches join, and what their limits say of the product of their voltages."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from opfmodels.model.states import Block, Expression


class BusPair(NamedTuple):
    """Two buses, in the direction of the branch that owns their products."""

    owner: int
    adjustable: bool  # its tap or shift moves, so the products are the branch's own, behind both
    near: Any  # the buses' rows
    far: Any
    low: float  # the tightest limits on the angle between them
    high: float

    @property
    def is_narrow(self) -> bool:
        bounded = math.isfinite(self.near.vm_max * self.far.vm_max)
        return (
            bounded and not self.adjustable and -math.pi / 2 < self.low <= self.high < math.pi / 2
        )

    def box(self, part: Any) -> tuple[float | None, float | None]:
        if not self.is_narrow:
            return None, None
        angles = self.low, self.high, min(max(self.low, 0), self.high)
        sizes = self.near.vm_min * self.far.vm_min, self.near.vm_max * self.far.vm_max
        extremes = [size * part(angle) for size in sizes for angle in angles]
        return min(extremes), max(extremes)

    def cuts(self, cr: Any, ci: Any, w_near: Any, w_far: Any) -> Iterator[Expression]:
        """The angle limits, and the two lifted cuts of Coffrin, Hijazi and Van Hentenryck."""
        yield ci >= math.tan(self.low) * cr
        yield ci <= math.tan(self.high) * cr
        middle, spread = (self.high + self.low) / 2, math.cos((self.high - self.low) / 2)
        lows, highs = (self.near.vm_min, self.far.vm_min), (self.near.vm_max, self.far.vm_max)
        near_sum, far_sum = lows[0] + highs[0], lows[1] + highs[1]
        along = near_sum * far_sum * (math.cos(middle) * cr + math.sin(middle) * ci)
        for (near, far), opposite in ((highs, lows), (lows, highs)):
            squares = far * far_sum * w_near + near * near_sum * w_far
            yield along - spread * squares >= spread * near * far * (
                math.prod(opposite) - near * far
            )


def bus_pairs(model: Block) -> dict[int, BusPair]:
    """For each branch. Parallel ones get the same."""
    grid, groups = model.grid, defaultdict(list)
    for k, line in grid.branches.rows.items():
        adjustable = k in model.tap_changers or k in model.phase_shifters
        groups[k if adjustable else frozenset([line.from_bus, line.to_bus])].append(line)
    pairs: dict[int, BusPair] = {}
    for key, (first, *others) in groups.items():
        ranges = [
            (line.angle_min, line.angle_max)
            if line.from_bus == first.from_bus
            else (-line.angle_max, -line.angle_min)
            for line in (first, *others)
        ]
        ends = grid.buses[first.from_bus], grid.buses[first.to_bus]
        limits = max(low for low, _ in ranges), min(high for _, high in ranges)
        pair = BusPair(first.id, isinstance(key, int), *ends, *limits)
        pairs.update((line.id, pair) for line in (first, *others))
    return pairs
