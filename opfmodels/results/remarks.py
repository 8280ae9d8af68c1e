"""Notes on what a reader of a result might otherwise get wrong."""

from collections.abc import Iterator

import numpy as np

from opfmodels.grid import Grid
from opfmodels.results.result import Result
from parsers.naming import labels

_CUT_SHORT = {"iteration_limit": "max_iterations", "time_limit": "time_limit"}


def remarks(result: Result, grid: Grid) -> Iterator[str]:
    if result.solved:
        yield from _references_out_of_range(result, grid)
        yield from _worse_than_base(result)
        if result.problem == "loadability" and (result.objective or 0) < -1e-6:
            yield "τ is negative: the network cannot carry its base load within its limits."
    elif result.status in _CUT_SHORT:
        yield (
            "This is the best point found before the solve was cut short, and not an optimum. "
            f"A larger {_CUT_SHORT[result.status]} gives it longer."
        )


def _references_out_of_range(result: Result, grid: Grid) -> Iterator[str]:
    """Without redispatch, the units at a reference bus give whatever is needed."""
    assert result.network is not None
    units = grid.generators
    for k in units.id[np.isneginf(units.p_min) & np.isposinf(units.p_max)].tolist():
        output = result.generators["p_mw"][k]
        low, high = (result.network.generators[end][k] for end in ("p_min_mw", "p_max_mw"))
        if output < low - 1e-3 or output > high + 1e-3:
            yield (
                f"Reference generator {labels(grid.network, 'generators', [k])[0]} ends at "
                f"{output:.6g} MW, outside its range of {low:g} to {high:g} MW. Redispatch would "
                "keep it inside."
            )


def _worse_than_base(result: Result) -> Iterator[str]:
    if result.problem != "losses" or result.formulation == "soc" or not result.base.solved:
        return
    base = result.base
    if result.losses_mw > base.losses_mw + 1e-5 * max(1, base.losses_mw) and len(base.violations):
        yield (
            f"The optimum ({result.losses_mw:.6g} MW) is above the base case "
            f"({base.losses_mw:.6g} MW), because the base case breaks limits: "
            f"{', '.join(base.violations['kind'].unique())}."
        )
