"""Random small problems near the edge of feasibility, and the same problem in other units."""

import numpy as np

import opfmodels as opf
from tests.support import METHODS, random_network

PROBLEMS = ["cost", "losses", "shedding", "loadability", "reactive-losses", "deviation"]
STUDIES = [
    {"discrete": True},
    {"max_moves": 1},
    {"n_1": True},
    {"infeasible": "dissertation"},
    {"margin": 0.3},
]


def stressed_network(seed):
    random = np.random.default_rng(seed)
    net = random_network(seed, random.integers(4, 8)).scale_loads(random.uniform(1, 3))
    flows = opf.flow(net).branches
    carried = np.hypot(flows["p_from_mw"], flows["q_from_mvar"])
    net.branches["rating_mva"] = carried * random.uniform(0.85, 3, len(carried)) + 1
    net.buses["vm_min_pu"], net.buses["vm_max_pu"] = random.uniform(0.92, 1.02), 1.05
    net.generators["q_max_mvar"] = random.uniform(10, 80, 2)
    bank = {"b_min_mvar": 0, "b_max_mvar": 12, "steps_mvar": (4, 8)}
    return net.add("shunts", bus=net.buses.index[-2], b_mvar=4, **bank)


def random_settings(seed, *, study=False):
    random = np.random.default_rng([seed, 1])
    return {
        "problem": str(random.choice(PROBLEMS)),
        "formulation": str(random.choice(["polar", "polar", "rectangular", "current"])),
        "solver": str(random.choice(METHODS)),
        "flow_limit": str(random.choice(["mva", "mva", "mw", "current"])),
        **(STUDIES[random.integers(len(STUDIES))] if study else {}),
    }


def rescaled(net, *, powers=1.0, base=1.0, costs=1.0):
    """Every power, the MVA base and every cost, multiplied. Voltages and angles stay."""
    net = net.replace(base_mva=net.base_mva * base)
    for table in (net.loads, net.generators, net.branches, net.shunts):
        for column in table.columns[table.columns.str.endswith(("_mw", "_mvar", "_mva"))]:
            table[column] = table[column].map(lambda value: _times(value, powers))
    net.branches[["r_pu", "x_pu"]] *= base / powers
    net.branches["b_pu"] *= powers / base
    for table in (net.generators, net.shunts):
        table["droop_pu"] *= base / powers
    net.generators["cost"] = [_repriced(curve, powers, costs) for curve in net.generators["cost"]]
    return net.replace()


def _times(value, factor):
    return tuple(factor * each for each in value) if isinstance(value, tuple) else factor * value


def _repriced(curve, powers, costs):
    if isinstance(curve, opf.Piecewise):
        return opf.Piecewise([(p * powers, cost * costs) for p, cost in curve.points])
    return curve and opf.Polynomial(
        [c * costs / powers**n for n, c in enumerate(curve.coefficients)]
    )


def constant_power(net):
    return net.update("loads", p_z=0, p_i=0, q_z=0)
