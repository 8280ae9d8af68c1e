"""What the modelling layer costs, against yardsticks timed in the same run."""

import gc
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ  # noqa: F401 (registers the NL writer)
import qdldl
from scipy.sparse import csc_matrix

import opfmodels
from custom_ipm import Guess, Options, PyomoNLP
from custom_ipm.algorithm.kkt_matrix import Assembly
from custom_ipm.algorithm.presets.starting import interior_start

SMALL = "case118"


def overheads(case: str, repeats: int = 3, **settings: Any) -> pd.DataFrame:
    """Median seconds of each cost and of its yardstick."""
    network, runs = opfmodels.read(case), []
    for _ in range(repeats):
        runs.append(_one_run(network, settings) | _start_up() | _again(settings))
        runs[-1] |= _first_solve(case, settings)
        gc.collect()
    seconds = pd.DataFrame(runs).median()
    rows = [
        (
            "build and export",
            "writing an NL file",
            seconds["build"] + seconds["export"],
            seconds["write_nl"],
        ),
        ("build and export", "the solve", seconds["first_model"], seconds["first_solve"]),
        (
            "all functions and derivatives",
            "one factorisation",
            seconds["evaluate"],
            seconds["factorise"],
        ),
        ("opfmodels solve example", "importing the stack", seconds["example"], seconds["imports"]),
        (
            "a first solve in Python",
            "opfmodels solve example",
            seconds["python"],
            seconds["example"],
        ),
        (f"a warm re-solve of {SMALL}", "its solver", seconds["again"], seconds["again_solver"]),
    ]
    table = pd.DataFrame(rows, columns=["cost", "yardstick", "seconds", "yardstick's"])
    return table.assign(ratio=table["seconds"] / table["yardstick's"])


def _start_up() -> dict[str, float]:
    commands = {
        "example": ["-m", "opfmodels", "solve", "example"],
        "python": ["-c", "import opfmodels; opfmodels.solve('example')"],
        "imports": ["-c", "import pandas, scipy.sparse, pyomo.environ"],
    }
    return {
        name: _timed(subprocess.run, [sys.executable, *words], capture_output=True, check=True)[0]
        for name, words in commands.items()
    }


def _first_solve(case: str, settings: dict[str, Any]) -> dict[str, float]:
    """In a process of its own, which has yet to touch the memory that it needs."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        seconds = pool.submit(opfmodels.solve, case, **settings).result().seconds
    return {"first_model": seconds["build"] + seconds["export"], "first_solve": seconds["solve"]}


def _again(settings: dict[str, Any]) -> dict[str, float]:
    """One load goes up and down by 1 %."""
    model = opfmodels.build(SMALL, **settings)
    opfmodels.solve(model)
    runs = []
    for factor in (1.01, 1 / 1.01) * 10:
        model.pd[1] *= factor
        seconds, result = _timed(opfmodels.solve, model)
        runs.append((seconds, result.seconds["solve"]))
    return dict(zip(("again", "again_solver"), np.median(runs, axis=0).tolist(), strict=True))


def _one_run(network: opfmodels.Network, settings: dict[str, Any]) -> dict[str, float]:
    build, model = _timed(opfmodels.build, network, editable=False, **settings)
    export, nlp = _timed(PyomoNLP, model)
    with tempfile.TemporaryDirectory() as folder:
        write_nl, _ = _timed(model.write, str(Path(folder) / "model.nl"))

    start = interior_start(nlp, Guess(nlp.x0), Options())
    assembly = Assembly(start.form)
    upper = csc_matrix(assembly.pattern.matrix(assembly.entries(start)).T)
    upper.setdiag(upper.diagonal() + np.where(np.arange(upper.shape[0]) < len(start.x), 1, -1e-8))
    factors = qdldl.Solver(upper, upper=True)
    points = [nlp.x0 + 1e-6 * k for k in range(15)]  # a new point each time: nothing is cached
    return {
        "build": build,
        "export": export,
        "write_nl": write_nl,
        "evaluate": median(_timed(_evaluate_all, nlp, x)[0] for x in points),
        "factorise": median(_timed(factors.update, upper, upper=True)[0] for _ in points),
    }


def _evaluate_all(nlp: PyomoNLP, x: Any) -> None:
    for function in (nlp.objective, nlp.gradient, nlp.constraints, nlp.jacobian):
        function(x)
    nlp.hessian(x, np.ones(len(nlp.c_lower)), 1.0)


def _timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    value = function(*arguments, **keywords)
    return time.perf_counter() - began, value
