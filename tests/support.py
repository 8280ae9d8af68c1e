"""Where public data is, and small networks of our own."""

import csv
import gc
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from io import StringIO
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

import opfmodels as opf
from parsers.cases import named_cases

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
EXAMPLE = named_cases()["example"]
METHODS = ["pd", "pc", "mpc", "mcc"]
needs_ipopt = pytest.mark.skipif(not find_spec("cyipopt"), reason="cyipopt is not installed")
IPOPT = pytest.param("ipopt", marks=needs_ipopt)
SOLVERS = [*METHODS, IPOPT]


def public(case):
    """The path of a shared data file or of a packaged case. Skips the test if it is absent."""
    path = SHARED / "data" / case if "/" in case else named_cases().get(case)
    if path is None or not path.exists():
        pytest.skip(f"{case} needs {'../shared' if '/' in case else 'the extra `cases`'}")
    return path


@cache
def _read(path):
    return opf.read(path)


def network(case):
    return _read(public(case)).replace()


def shared_rows(table):
    """The rows of a shared TSV file as test parameters, or one that skips."""
    if not (SHARED / table).exists():
        return [pytest.param({}, marks=pytest.mark.skip(reason=f"{table} needs ../shared"))]
    with (SHARED / table).open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


LIMIT_COLUMNS = {
    "voltage": ("buses", "vm_{}_pu"),
    "generator_p": ("generators", "p_{}_mw"),
    "generator_q": ("generators", "q_{}_mvar"),
    "tap": ("branches", "tap_{}"),
    "shift": ("branches", "shift_{}_deg"),
    "shunt": ("shunts", "b_{}_mvar"),
    "angle": ("branches", "angle_{}_deg"),
    "flow": ("branches", "rating_mva"),
}


def column_of(limit):
    """The table and the column that hold a kind of limit, such as "voltage_max"."""
    kind, _, side = limit.rpartition("_")
    table, column = LIMIT_COLUMNS[kind or side]
    return table, column.format(side)


def said(result, words):
    return any(words in note for note in result.notes)


def close(value, expected, tolerance=1e-4):
    return abs(value - expected) <= tolerance * max(1, abs(expected))


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def document(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


def command(*words, main=None):
    """Run the command line in this process."""
    from opfmodels import cli

    out, err = StringIO(), StringIO()
    with (
        patch("sys.argv", ["opfmodels", *map(str, words)]),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        (main or cli.main)()
    gc.enable()  # the command takes the process to be its own
    return Run(ended.value.code or 0, out.getvalue(), err.getvalue())


def five_buses():
    """A synthetic meshed network that has one of everything."""
    wide = {"q_min_mvar": -80, "q_max_mvar": 90}
    return opf.Network(
        name="five buses",
        buses=[
            {"bus": 10, "type": "reference", "vm_pu": 1.02, "base_kv": 138},
            {"bus": 20, "type": "pv", "vm_pu": 1.01, "base_kv": 138},
            {"bus": 30, "area": 2, "base_kv": 138},
            {"bus": 40, "area": 2, "base_kv": 69},
            {"bus": 50, "area": 2, "base_kv": 69},
        ],
        generators=[
            {"bus": 10, "p_mw": 90, "p_min_mw": 10, "p_max_mw": 250, **wide}
            | {"cost": opf.Polynomial((40, 12, 0.02))},
            {"bus": 20, "p_mw": 60, "p_min_mw": 0, "p_max_mw": 120, **wide}
            | {"cost": opf.Piecewise(((0, 0), (50, 600), (120, 1900)))},
            {"bus": 50, "p_mw": 10, "p_min_mw": 0, "p_max_mw": 30, "q_min_mvar": 0, "q_max_mvar": 0}
            | {"cost": opf.Polynomial((0, 25))},
        ],
        loads=[
            {"bus": 20, "p_mw": 20, "q_mvar": 8},
            {"bus": 30, "p_mw": 55, "q_mvar": 20, "p_z": 0.3, "p_i": 0.2, "q_z": 0.6},
            {"bus": 40, "p_mw": 45, "q_mvar": 18},
            {"bus": 50, "p_mw": 35, "q_mvar": 12},
        ],
        branches=[
            {"from_bus": 10, "to_bus": 20, "r_pu": 0.02, "x_pu": 0.07, "b_pu": 0.04}
            | {"rating_mva": 110, "angle_min_deg": -20, "angle_max_deg": 20},
            {"from_bus": 10, "to_bus": 30, "r_pu": 0.05, "x_pu": 0.19, "b_pu": 0.03}
            | {"rating_mva": 90},
            {"from_bus": 20, "to_bus": 30, "r_pu": 0.04, "x_pu": 0.15, "b_pu": 0.03},
            {"from_bus": 30, "to_bus": 40, "r_pu": 0.004, "x_pu": 0.11, "rating_mva": 80}
            | {"tap": 0.975, "tap_min": 0.9, "tap_max": 1.1, "tap_positions": 9},
            {"from_bus": 20, "to_bus": 50, "r_pu": 0.005, "x_pu": 0.14, "rating_mva": 80}
            | {"tap": 0.98, "shift_deg": 1, "shift_min_deg": -10, "shift_max_deg": 10},
            {"from_bus": 40, "to_bus": 50, "r_pu": 0.09, "x_pu": 0.22},
        ],
        shunts=[
            {"bus": 40, "b_mvar": 5, "b_min_mvar": 0, "b_max_mvar": 25, "steps_mvar": (5, 8, 12)},
            {"bus": 30, "g_mw": 1, "b_mvar": 6},
        ],
    )


def overloaded():
    return five_buses().update("branches", ["10-20", "10-30"], rating_mva=40)


def spur_overloaded():
    return five_buses().update("branches", ["30-40", "20-50"], rating_mva=20)


def with_a_parallel_tap(**changes):
    tap = {"x_pu": 0.2, "tap": 0.975, "tap_min": 0.9, "tap_max": 1.1, "tap_positions": 9}
    return five_buses().add("branches", from_bus=30, to_bus=40, **tap | changes)


def random_network(seed, size=8):
    """A connected, lightly loaded synthetic network with shuffled bus numbers."""
    random = np.random.default_rng(seed)
    numbers = random.choice(9000, size, replace=False) + 1
    pairs = [(random.integers(i), i) for i in range(1, size)]
    pairs += [random.choice(size, 2, replace=False) for _ in range(size // 2)]
    branches = []
    for a, b in pairs:
        branch = {"from_bus": numbers[a], "to_bus": numbers[b], "x_pu": random.uniform(0.03, 0.12)}
        branch |= {"r_pu": random.uniform(0.005, 0.03), "rating_mva": random.choice([0, 250])}
        if random.random() < 0.3:
            branch |= {"tap": random.uniform(0.97, 1.03), "tap_min": 0.9, "tap_max": 1.1}
            branch |= {"shift_deg": random.choice([0, -2.5]), "tap_positions": 17}
        else:
            branch["b_pu"] = random.uniform(0, 0.05)
        branches.append(branch)
    unit = {"p_min_mw": 0, "p_max_mw": 300, "q_min_mvar": -150, "q_max_mvar": 150}
    return opf.Network(
        buses={"bus": numbers, "type": ["reference", "pv"] + ["pq"] * (size - 2)},
        generators=[
            {"bus": bus, "p_mw": 30, "vm_set_pu": 1.02, **unit}
            | {"cost": opf.Polynomial((0, random.uniform(10, 30), 0.03))}
            for bus in numbers[:2]
        ],
        loads={
            "bus": numbers[1:],
            "p_mw": random.uniform(2, 20, size - 1),
            "q_mvar": random.uniform(-1, 8, size - 1),
        },
        branches=branches,
        shunts=[{"bus": numbers[-1], "b_mvar": random.uniform(-5, 8)}],
    )


PROBLEMS = {
    "losses": opf.MinLosses(),
    "area losses": opf.MinLosses(areas=[2]),
    "shedding": opf.MinShedding(),
    "shedding per bus": opf.MinShedding(per_bus=True),
    "loadability": opf.MaxLoadability(),
    "loadability per bus": opf.MaxLoadability(per_bus=True),
    "area transfer": opf.MaxTransfer(from_area=1, to_area=2),
    "interface transfer": opf.MaxTransfer(interface=["30-10", "20-50"]),
    "bus transfer": opf.MaxTransfer(from_bus=10, to_bus=40),
    "cost": opf.MinCost(),
}
