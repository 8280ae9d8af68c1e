"""One judge for every solver's answer. It takes no solver's word for anything."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.baseline import pglib_baseline
from benchmarks.runs import Run
from custom_ipm import NLP, Solution
from custom_ipm.nlp import stacked_bounds
from opfmodels.grid import Grid
from opfmodels.results.tables import tabulate
from opfmodels.results.verification import Verification
from parsers import Network
from parsers.energising import energise

FEASIBLE = 1e-5  # per unit
STATIONARY, COMPLEMENTARY, AGREES = 1e-3, 1e-4, 1e-4  # relative
SOC_AGREES = 2e-4  # its published gaps are rounded to 0.01 %


def optimality(nlp: NLP, solution: Solution, worth: float) -> dict[str, float]:
    """The first-order conditions, recomputed from the point and its multipliers."""
    x, rows, bounds = solution.x, solution.row_multipliers, solution.bound_multipliers
    gradient, (row_of, column_of) = nlp.gradient(x), nlp.jacobianstructure()
    residual = gradient + np.bincount(column_of, nlp.jacobian(x) * rows[row_of], len(x)) + bounds
    lower, upper = stacked_bounds(nlp)
    level, multiplier = np.append(nlp.constraints(x), x), np.append(rows, bounds)
    slack = np.where(multiplier > 0, upper - level, level - lower) * (lower < upper)
    unfounded = np.abs(multiplier[np.isinf(slack)])  # they push against a bound that is not there
    size = max(worth, np.abs(gradient).max(initial=0), np.abs(multiplier).max(initial=0) / 100)
    gap = np.abs(multiplier * np.where(np.isinf(slack), 0, slack.clip(min=0))).sum()
    return {
        "stationarity": float(np.append(np.abs(residual), unfounded).max(initial=0) / size),
        "gap": float(gap / max(1, abs(solution.objective))),
    }


def peer_answer(network: Network, answer: dict[str, Any]) -> dict[str, float]:
    """The cost and the violation of a peer's operating point. Peers give no multipliers."""
    grid = Grid(energise(network))

    def column(table: str, name: str) -> Any:
        values = np.array([row[name] for row in answer[table]], dtype=float)
        return values[getattr(grid.network, table)["in_service"].to_numpy()]

    state = replace(
        grid.stored_state(),
        vm=column("buses", "vm_pu"),
        va=np.radians(column("buses", "va_deg")),
        pg=column("generators", "p_mw") / grid.base_mva,
        qg=column("generators", "q_mvar") / grid.base_mva,
    )
    outputs = zip(grid.generators.cost, column("generators", "p_mw"), strict=True)
    return {
        "objective": float(sum(curve(p) for curve, p in outputs if curve)),
        "violation": Verification(grid.network, tabulate(grid, state)).max_violation,
    }


def verdict(run: Run, record: dict[str, Any], sense: float, tolerance: float) -> dict[str, Any]:
    """`solved`: it passes every check. `agrees`: it is also as good as the known optimum."""
    looser = max(tolerance / FEASIBLE, 1)  # the textbook's tolerances, or the user's own
    solved = bool(
        record["status"] == "optimal"
        and record["violation"] <= FEASIBLE * looser
        and record.get("stationarity", 0) <= STATIONARY * looser**2
        and record.get("gap", 0) <= COMPLEMENTARY * looser**2
    )
    reference = _published(run) if run.reference is None else run.reference
    if reference is None:
        return {"solved": solved, "agrees": None}
    shortfall = sense * (record["objective"] - reference) / max(1, abs(reference))
    if run.formulation in ("dc", "soc", "qc"):  # convex, so a better value is wrong as well
        shortfall = abs(shortfall) / (1 if run.formulation == "dc" else SOC_AGREES / AGREES)
    return {"solved": solved, "reference": reference, "agrees": solved and shortfall <= AGREES}


def _published(run: Run) -> float | None:
    same_problem = run.settings.keys() <= {
        "start",
        "preset",
        "tol",
        "options",
        "max_iterations",
        "time_limit",
    }
    if run.case.startswith("pglib_opf_") and run.problem == "cost" and same_problem:
        table = pglib_baseline()
        costs = {name: table["ac"] * (1 - table[f"{name}_gap"] / 100) for name in ("soc", "qc")}
        costs |= {"dc": table["dc"]} | dict.fromkeys(["distflow", "lpac"], table["ac"] * np.nan)
        cost = costs.get(str(run.formulation), table["ac"]).get(run.case, np.nan)
        return None if np.isnan(cost) else float(cost)
    return None
