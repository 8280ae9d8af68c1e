"""`flow`: the power flow of a case, as a `Result`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from opfmodels.grid import Grid
from opfmodels.modelling.scenario import studied
from opfmodels.powerflow.driver import Outcome, solve_flow
from opfmodels.results.assembly import assemble
from opfmodels.results.result import Result
from opfmodels.settings.schema import Settings
from opfmodels.settings.study_file import StudyPath, blaming, settings_from
from opfmodels.stopwatch import Stopwatch
from parsers import InputError, Network, read
from parsers.errors import listing
from parsers.naming import labels
from parsers.reading import Source


def flow(
    case: Source,
    method: str | None = None,
    *,
    study: StudyPath = None,
    **settings: Any,
) -> Result:
    """The power flow with taps and shunts as they are: newton, fdxb, fdbx, gauss-seidel or dc.

    Reactive limits are ignored unless `q_limits=True`. `settings` are those of docs/settings.md.
    """
    chosen, seconds = (
        settings_from(study, settings | ({"method": method} if method else {})),
        Stopwatch(),
    )
    if chosen.q_limits and chosen.method == "dc":
        raise InputError("A DC power flow has no reactive power to limit.", field="q_limits")
    with seconds.stage("read"):
        network = read(case)
    with seconds.stage("build"), blaming(study, except_for=settings):
        network = studied(network, chosen)
    # In a study file, these two are meant for the optimisation.
    limits = {
        name: getattr(chosen, name)
        for name in ("tol", "max_iterations")
        if settings.get(name) is not None
    }
    return flow_of_studied(network, chosen, seconds, **limits)


def flow_of_studied(
    network: Network,
    settings: Settings | None = None,
    seconds: Stopwatch | None = None,
    **limits: Any,
) -> Result:
    settings, seconds = settings or Settings(), seconds or Stopwatch()
    with seconds.stage("solve"):
        grid = Grid(network)
        outcome = solve_flow(grid, method=settings.method, q_limits=settings.q_limits, **limits)
    result = assemble(
        network,
        grid,
        outcome.state,
        tolerance=1e-5,
        flow_limit=settings.flow_limit,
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
        notes=[*network.notes, *_remarks(grid, outcome, settings.method)],
    )
    result.moves = result.moves.iloc[:0]
    return result


def _remarks(grid: Grid, outcome: Outcome, method: str) -> Iterator[str]:
    network = grid.network
    if outcome.limited is not None and outcome.limited.any():
        buses = listing(grid.buses.id[outcome.limited].tolist())
        yield f"Bus {buses} is at a reactive limit, and has left its set-point."
    units = network.generators[
        network.generators["in_service"] & (network.generators["kind"] == "unit")
    ]
    if remote := units.index[units["controlled_bus"] >= 0].tolist():
        yield (
            f"Generator {listing(labels(network, 'generators', remote))} regulates a remote bus. "
            "It is held at its own bus's stored voltage instead."
        )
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
        yield f"The tables show the point of least mismatch, which is not a solution. {advice}"
