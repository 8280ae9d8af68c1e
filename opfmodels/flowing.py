"""`flow`: the power flow of a case, as a `Result`."""

import time

from opfmodels.grid import Grid
from opfmodels.powerflow import solve_flow
from opfmodels.results.assembly import assemble
from opfmodels.results.result import Result
from parsers import Network


def flow_of_studied(network: Network) -> Result:
    began, grid = time.perf_counter(), Grid(network)
    outcome = solve_flow(grid)
    return assemble(
        network,
        grid,
        outcome.state,
        tolerance=1e-5,
        status="converged" if outcome.converged else "not_converged",
        objective=None,
        objective_unit="",
        iterations=outcome.iterations,
        problem="flow",
        formulation="polar",
        solver="newton",
        seconds={"read": 0.0, "build": 0.0, "export": 0.0, "solve": time.perf_counter() - began},
        notes=list(network.notes),
    )
