"""Notes on what a reader of a result might otherwise get wrong."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opfmodels.grid import Grid
from opfmodels.grid.links import dispatched_links
from opfmodels.powerflow.result import base_of
from opfmodels.results.result import ResultData
from parsers.errors import listing
from parsers.naming import labels
from parsers.schema import DEFAULT_VOLTAGE_LIMITS

USUAL_DEVIATION = 0.05  # pu
_CUT_SHORT = {"iteration_limit": "max_iterations", "time_limit": "time_limit"}


def remarks(result: ResultData, grid: Grid) -> Iterator[str]:
    if result.solved:
        if result.ac_mismatch_pu is not None:
            yield f"Its largest mismatch in the AC equations is {result.ac_mismatch_pu:.3g} pu."
        yield from _references_out_of_range(result, grid)
        yield from _worse_than_base(result, grid)
        yield from _load_follows_voltage(result, grid)
        yield from _at_default_limits(result)
        if result.problem in ("losses", "transfer") and dispatched_links(grid):
            yield "DC links are dispatched, and their flows and losses are not in the objective."
        if result.problem == "loadability" and (result.objective or 0) < -1e-6:
            yield "τ is negative: the network cannot carry its base load within its limits."
    elif result.status in _CUT_SHORT:
        yield (
            "This is the best point found before the work was cut short, and not an optimum. "
            f"A larger {_CUT_SHORT[result.status]} gives it longer."
        )


def _references_out_of_range(result: ResultData, grid: Grid) -> Iterator[str]:
    """Without redispatch, the units at a reference bus give whatever is needed."""
    assert result.network is not None
    units, slight = grid.generators, 1e-5 * grid.scale.power * grid.base_mva
    for k in units.id[np.isneginf(units.p_min) & np.isposinf(units.p_max)].tolist():
        output = result.generators["p_mw"][k]
        low, high = (result.network.generators[end][k] for end in ("p_min_mw", "p_max_mw"))
        if output < low - slight or output > high + slight:
            yield (
                f"Reference generator {labels(grid.network, 'generators', [k])[0]} ends at "
                f"{output:.6g} MW, outside its range of {low:g} to {high:g} MW. Redispatch would "
                "keep it inside."
            )


def _load_follows_voltage(result: ResultData, grid: Grid) -> Iterator[str]:
    """Less load means less loss and cost, which is no gain in the network."""
    buses = grid.buses
    if not (buses.pd_i.any() or buses.pd_z.any()) or not base_of(result).solved:
        return
    before, after = (
        grid.base_mva * buses.demand(each.buses["vm_pu"][buses.id].to_numpy()).real.sum()
        for each in (base_of(result), result)
    )
    if abs(after - before) > 1e-5 * abs(before):
        yield (
            f"Loads depend on the voltage, and draw {abs(after - before):.4g} MW "
            f"{'more' if after > before else 'less'} than in the base case. That is part of the "
            "change in the objective."
        )


def _at_default_limits(result: ResultData) -> Iterator[str]:
    assert result.network is not None
    buses, vm = result.network.buses, result.buses["vm_pu"]
    if not buses["default_limits"].any():
        return
    low, high = buses["vm_min_pu"], buses["vm_max_pu"]
    limits = pd.MultiIndex.from_arrays([low, high])
    assumed = buses["default_limits"] & limits.isin(DEFAULT_VOLTAGE_LIMITS)
    if (unusual := assumed & ((vm - 1).abs() > USUAL_DEVIATION + 1e-4)).any():
        yield (
            f"Bus {listing(buses.index[unusual].tolist())} ends beyond {1 - USUAL_DEVIATION:g} to "
            f"{1 + USUAL_DEVIATION:g} pu, because its limits are only the format's wide default of "
            f"{low[unusual].min():g} to {high[unusual].max():g} pu. "
            "Give real ones, as with --voltage 0.95:1.05."
        )


def _worse_than_base(result: ResultData, grid: Grid) -> Iterator[str]:
    if result.problem != "losses" or not result.is_exact or not base_of(result).solved:
        return
    base, broken = base_of(result), base_of(result).violations["kind"]
    broken = broken[~broken.str.startswith("generator_p")]  # held outputs stay as they are
    size = max(0.01 * grid.scale.power * grid.base_mva, base.losses_mw)
    counts_all = abs((result.objective or 0) - result.losses_mw) <= 1e-4 * size
    if counts_all and result.losses_mw > base.losses_mw + 1e-5 * size and len(broken):
        yield (
            f"The optimum ({result.losses_mw:.6g} MW) is above the base case "
            f"({base.losses_mw:.6g} MW), because the base case breaks limits: "
            f"{', '.join(broken.unique())}."
        )
