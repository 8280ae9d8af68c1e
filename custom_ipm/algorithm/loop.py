"""The one loop that all four methods share, in both presets."""

from collections.abc import Callable, Iterator

from custom_ipm.algorithm.directions import DirectionRule
from custom_ipm.algorithm.presets.base import Preset
from custom_ipm.algorithm.step import Step


def steps(
    preset: Preset, method: DirectionRule, check_budget: Callable[[], None]
) -> Iterator[Step]:
    """Ends at a KKT point. Raises `StalledError` where it can go no further."""
    point = preset.start
    while not preset.converged(point):
        check_budget()
        newton = preset.linearise(point)
        direction = newton.refined(method(newton, preset.options))
        if preset.reconsiders(newton, direction):
            continue
        step = preset.step(newton, direction)
        yield step
        point = step.point
