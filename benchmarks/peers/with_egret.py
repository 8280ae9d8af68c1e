"""Egret's polar AC OPF, solved by POUNCE, the Ipopt port that Pyomo can get from pip."""

import sys

import pyomo_pounce  # noqa: F401 (registers the solver)
from egret.models.acopf import solve_acopf
from egret.parsers.matpower_parser import create_ModelData

from benchmarks.peers.plain import IPOPT_OPTIONS, answer


def main(path: str) -> None:
    data = create_ModelData(path)
    solved, results = solve_acopf(
        data, "pounce", solver_tee=False, options=IPOPT_OPTIONS, return_results=True
    )
    buses, units = (solved.data["elements"][kind] for kind in ("bus", "generator"))
    voltages = ((buses[name]["vm"], buses[name]["va"]) for name in data.data["elements"]["bus"])
    found = (units.get(name, {}) for name in data.data["elements"]["generator"])
    outputs = ((unit.get("pg", 0), unit.get("qg", 0)) for unit in found)
    answer(results.solver.termination_condition == "optimal", None, voltages, outputs)


if __name__ == "__main__":
    main(sys.argv[1])
