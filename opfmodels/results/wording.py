"""A result in words, for the terminal and for reports."""

import math

from opfmodels.results.result import Result
from parsers.naming import select

_STATUSES = {
    "optimal": "Optimal",
    "feasible": "Feasible",
    "infeasible": "Infeasible: no operating point was found that meets every limit",
    "iteration_limit": "No solution: the iteration limit was reached",
    "time_limit": "No solution: stopped before it converged",
    "numerical_failure": "No solution: the solver failed",
    "converged": "The power flow converged",
    "not_converged": "The power flow did not converge",
}
_KINDS = {
    "p_balance": "active balance",
    "q_balance": "reactive balance",
    "flow": "rating",
    "load": "load not served",
    "generator_p": "generator P",
    "generator_q": "generator Q",
}
_ON_BRANCHES = ("tap", "shift", "angle", "flow", "from_flow", "to_flow")
_DECIMALS = {"pu": 4, "deg": 2}


def headline(result: Result) -> str:
    status = _STATUSES[result.status]
    if not result.solved or result.objective is None:
        return status
    unit, amount = result.objective_unit, f"{result.objective:.6f}"
    if unit == "fraction":
        return f"{status}: {result.problem} {amount} ({100 * result.objective:.2f} % of the load)"
    if abs(result.objective) >= 100:
        amount = f"{result.objective:.3f}"
    return f"{status}: {result.problem} {amount} {unit}".rstrip()


def gap(result: Result) -> str:
    if result.gap is None:
        return ""
    return f"That is {result.gap:.2%} from the optimum with every control free and continuous."


def bound(result: Result) -> str:
    if result.bound is None or result.bound_gap is None:
        return ""
    return (
        f"No operating point can pass {result.bound:.7g}, so this is within "
        f"{result.bound_gap:.3%} of the global optimum."
    )


def provenance(result: Result) -> str:
    seconds = sum(result.seconds.values())
    return (
        f"{result.case}: {len(result.buses)} buses, {result.solver}, "
        f"{result.iterations} iterations, {seconds:.2f} s. "
        f"Largest violation, checked independently: {result.max_violation_pu:.1e} pu"
    )


def overview(result: Result) -> dict[str, str]:
    """The figures that are compared before and after."""
    vm, loading = result.buses["vm_pu"], result.branches["loading_percent"]
    figures = {
        "Losses (MW)": f"{result.losses_mw:.3f}",
        "Load served (MW)": f"{result.buses['p_load_mw'].sum():.3f}",
        "Generation (MW)": f"{result.generators['p_mw'].sum():.3f}",
        "Generation (Mvar)": f"{result.generators['q_mvar'].sum():.3f}",
        "Lowest voltage (pu)": f"{vm.min():.4f}",
        "Highest voltage (pu)": f"{vm.max():.4f}",
    }
    if loading.notna().any():
        figures["Highest loading (%)"] = f"{loading.max():.1f}"
    return figures | {"Limits violated": str(len(result.violations))}


def kind(name: object) -> str:
    """'generator_q_max' → 'generator Q max'."""
    stem, _, side = str(name).rpartition("_")
    if side in ("min", "max"):
        return f"{kind(stem)} {side}"
    return _KINDS.get(str(name), str(name).replace("_", " "))


def place(result: Result, kind: str, element: str) -> str:
    """An element, with the name of its bus if that has one."""
    if kind.startswith("interchange"):
        return f"area {element}"
    if kind.startswith(_ON_BRANCHES):
        return f"branch {element}"
    return f"bus {element} {result.buses['name'][int(element.partition('/')[0])]}".rstrip()


def step(result: Result, kind: str, element: str) -> str:
    """Where a discrete control ends."""
    table, column = ("branches", "tap_position") if kind == "tap" else ("shunts", "modules")
    if kind not in ("tap", "shunt") or column not in getattr(result, table) or not result.network:
        return ""
    number = getattr(result, table)[column][select(result.network, table, element)[0]]
    return "" if math.isnan(number) else f", {column.removeprefix('tap_')} {number:.0f}"


def figure(value: float, unit: str) -> str:
    decimals = _DECIMALS.get(unit, 3)
    return f"{round(value, decimals) + 0.0:.{decimals}f}"
