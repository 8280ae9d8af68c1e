"""A power flow as a result, and the base case of another result."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from opfmodels.grid import Grid
from opfmodels.powerflow.driver import Outcome, solve_flow
from opfmodels.powerflow.remarks import controls_left_out, held_outside_band, what_controls_did
from opfmodels.results.assembly import assemble
from opfmodels.results.result import ResultData, network_of
from opfmodels.results.stopwatch import Stopwatch
from opfmodels.settings.schema import Settings
from parsers import Network
from parsers.errors import listing
from parsers.naming import labels


def base_of(result: ResultData) -> ResultData:
    """The power flow of its network, with no control moved. It is solved once."""
    result._base = result._base or flow_of_studied(network_of(result))
    return result._base


def before_and_after(result: ResultData) -> dict[str, ResultData]:
    """There is no "before" for a power flow, or where the base case's own does not converge."""
    if result.problem == "flow":
        return {"": result}
    has_base = result.network is not None and base_of(result).solved
    return {"before": base_of(result), "after": result} if has_base else {"after": result}


def flow_of_studied(
    network: Network,
    settings: Settings | None = None,
    seconds: Stopwatch | None = None,
    asked: tuple[str, ...] = (),
    **limits: Any,
) -> ResultData:
    """`asked` are the controls that the case had before any setting changed them."""
    settings, seconds = settings or Settings(), seconds or Stopwatch()
    with seconds.stage("solve"):
        grid = Grid(network)
        outcome = solve_flow(grid, method=settings.method, controls=network.controls, **limits)
    result = assemble(
        network,
        grid,
        outcome.state,
        tolerance=1e-5,
        physics="dc" if settings.method == "dc" else "ac",
        enforcing_limits=False,
        status="converged" if outcome.converged else "not_converged",
        objective=None,
        objective_unit="",
        iterations=outcome.iterations,
        problem="flow",
        formulation="dc" if settings.method == "dc" else "polar",
        solver=settings.method,
        seconds=dict(seconds),
        notes=[*network.notes, *_remarks(grid, outcome, settings.method, asked)],
    )
    result.moves = result.moves.iloc[:0]
    return result


def _remarks(grid: Grid, outcome: Outcome, method: str, asked: tuple[str, ...]) -> Iterator[str]:
    network, applied = grid.network, () if method == "dc" else grid.network.controls
    yield from what_controls_did(grid, outcome)
    yield from controls_left_out(grid, outcome, asked, applied)
    if outcome.converged and method != "dc":
        yield from held_outside_band(grid, outcome, applied)
    if method != "newton" and {*applied} - {"q-limits", "taps", "shifts", "shunts"}:
        yield f"{method} gives the start, and Newton's method then brings in the regulators."
    branches = network.branches[network.branches["in_service"]]
    resistive = branches.index[(branches["x_pu"] == 0) & (branches["r_pu"] != 0)]
    if method == "dc" and len(resistive):
        names = listing(labels(network, "branches", resistive))
        yield f"Branch {names} has no reactance, so in the DC model it is a closed switch."
    if not outcome.converged and np.isfinite(outcome.state.vm).all():
        advice = (
            "Try Newton's method."
            if method != "newton"
            else (
                "The schedule may have no solution: `opfmodels check` looks for bad data, and "
                "`opfmodels solve --problem shedding` finds how much load can be served."
            )
        )
        if applied:
            advice += " `--controls none` shows whether the controls are to blame."
        yield f"The tables show the point of least mismatch, which is not a solution. {advice}"
