"""The settings that a tap changer or a bank of modules can really take."""

import numpy as np

from opfmodels.grid.arrays import Floats, Grid

USUAL_TAP_POSITIONS = 33


def tap_steps(grid: Grid, k: int, positions: int | None = None) -> Floats:
    declared, line = int(grid.network.branches["tap_positions"][k]), grid.branches[k]
    count = positions or (declared if declared > 1 else USUAL_TAP_POSITIONS)
    return np.linspace(line.tap_min, line.tap_max, count)


def shunt_steps(grid: Grid, k: int) -> Floats | None:
    """None for a shunt that has no modules."""
    if not (modules := grid.network.shunts["steps_mvar"][k]):
        return None
    bank = grid.shunts[k]
    steps: Floats = bank.b_min + np.sort(list(module_counts(modules))) / grid.base_mva
    return steps[steps <= bank.b_max + 1e-7 * grid.scale.power]


def module_counts(modules: tuple[float, ...]) -> dict[float, int]:
    """Each total in Mvar that some of the modules make, and the fewest that make it."""
    counts = {0.0: 0}
    for module in modules:
        for total, count in list(counts.items()):
            reached = float(f"{total + module:.12g}")
            counts[reached] = min(counts.get(reached, count + 1), count + 1)
    return counts
