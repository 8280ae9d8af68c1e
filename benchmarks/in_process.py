"""From a file to an answer once everything is imported, against the CasADi peer."""

import io
import json
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from importlib.util import find_spec
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.isolation import ONE_THREAD
from parsers import InputError
from parsers.cases import locate

WARM_UP = "pglib_opf_case14_ieee"  # so that neither pays for loading its solver


def in_process(cases: Sequence[str], repeats: int = 1) -> pd.DataFrame:
    """The least seconds for the cost problem, each run in its own process, and then the median."""
    if not find_spec("casadi"):
        raise InputError("The peer needs the extra `peers`. Install it with: pip install casadi")
    seconds = pd.DataFrame(
        [_quickest(str(locate(case)), repeats) for case in cases],
        index=list(cases),
        columns=["opfmodels", "casadi"],
    )
    seconds["ratio"] = seconds["casadi"] / seconds["opfmodels"]
    seconds.loc["median"] = seconds.median(skipna=False)
    return seconds.reset_index(names="case")


def _quickest(path: str, repeats: int) -> list[float]:
    """They take turns, so that a busy spell of the machine slows both."""
    runs = [[_apart(solve, path) for solve in (_ours, _casadi)] for _ in range(repeats)]
    return list(np.min(runs, axis=0))


def _apart(solve: Callable[[str], bool], path: str) -> float:
    with patch.dict(os.environ, ONE_THREAD), ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_timed, solve, path).result()


def _timed(solve: Callable[[str], bool], path: str) -> float:
    """NaN if it is not solved."""
    solve(str(locate(WARM_UP)))
    began = time.perf_counter()
    return time.perf_counter() - began if solve(path) else float("nan")


def _ours(path: str) -> bool:
    import opfmodels

    result = opfmodels.solve(path, "cost")
    _ = result.binding, result.moves, result.history, result.variables, result.duals  # made now
    return result.solved


def _casadi(path: str) -> bool:
    from benchmarks.peers.with_casadi import main

    with redirect_stdout(io.StringIO()) as answer:
        main(path)
    return bool(json.loads(answer.getvalue())["status"] == "optimal")
