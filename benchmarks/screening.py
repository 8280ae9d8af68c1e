"""Screening each branch's outage under the strict response, against lightsim2grid."""

import os
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import opfmodels
from benchmarks.isolation import ONE_THREAD
from benchmarks.peers.plain import read_case
from opfmodels.grid import Grid
from opfmodels.grid.flows import Complexes
from opfmodels.powerflow.outages.batch import TOLERANCE
from opfmodels.powerflow.outages.response import Response
from opfmodels.studies.security.batches import Batches
from opfmodels.studies.security.contingencies import Contingency
from parsers import InputError, Network
from parsers.cases import locate

MOST_ITERATIONS = 10  # lightsim2grid's default


def screening(cases: Sequence[str], repeats: int = 1) -> pd.DataFrame:
    """The least processor seconds, from a case in memory to the flows after each outage."""
    if not find_spec("lightsim2grid"):
        raise InputError("The peer is missing. Install it with: pip install lightsim2grid")
    paths = [str(locate(case)) for case in cases]
    with patch.dict(os.environ, ONE_THREAD), ProcessPoolExecutor(1, get_context("spawn")) as pool:
        rows = list(pool.map(_compared, paths, [repeats] * len(paths)))
    return pd.DataFrame(rows, index=list(cases)).reset_index(names="case")


def _compared(path: str, repeats: int) -> dict[str, float]:
    network, peer = opfmodels.read(path), _Peer(path)
    opfmodels.screen("example")  # so that it does not pay for imports
    seconds = []
    for _ in range(repeats):  # they take turns, so that a busy spell of the machine slows both
        began = time.process_time()
        result = opfmodels.screen(network, response="strict", n_1=True)
        halfway = time.process_time()
        analysis = peer.analysis()
        seconds.append(np.diff([began, halfway, time.process_time()]))
    ours, theirs = np.min(seconds, axis=0)
    differences = _differences(network, analysis.get_voltages(), peer.rows)
    return {
        "outages": len(result.contingencies),
        "opfmodels": ours,
        "lightsim2grid": theirs,
        "ratio": theirs / ours,
        "it solves": analysis.nb_converged(),
        "compared": len(differences),
        "largest difference": max(differences, default=np.nan),
    }


def _differences(network: Network, theirs: Complexes, rows: Sequence[int]) -> list[float]:
    """In the complex voltages, for each outage that both it and the screening's batches solve."""
    grid = Grid(opfmodels.flow(network).to_network())
    batches = Batches(Response("strict", grid))
    row_of, outages = {}, {}
    for branch in grid.branches.id.tolist():
        each = Contingency(str(branch), (("open_branch", branch),))
        if (outage := batches.outage_of(each)) and theirs[rows[branch]].any():
            row_of[each], outages[each] = rows[branch], outage
    differences = []
    for listed, points in batches.solved(outages):
        other = theirs[[row_of[each] for each in listed]][:, network.buses["in_service"]]
        differences += np.abs(points.vm * np.exp(1j * points.va) - other).max(axis=1).tolist()
    return differences


class _Peer:
    def __init__(self, path: str) -> None:
        from lightsim2grid.network import init_from_matpower

        case = read_case(path)
        with warnings.catch_warnings(action="ignore"):  # about phase shifters with no tap
            self._grid = init_from_matpower(case)
        self._start = case["bus"][:, 7] * np.exp(1j * np.radians(case["bus"][:, 8]))
        self._tolerance_mva = TOLERANCE * case["baseMVA"]
        is_transformer = case["branch"][:, 8:10].any(axis=1)  # it lists them after the lines
        self.rows = np.argsort(np.argsort(is_transformer, kind="stable")).tolist()

    def analysis(self) -> Any:
        from lightsim2grid.algorithm import AlgorithmType
        from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP

        base = self._grid.ac_pf(self._start.copy(), MOST_ITERATIONS, self._tolerance_mva)
        if not len(base):
            raise InputError("lightsim2grid does not solve the base case.")
        analysis = ContingencyAnalysisCPP(self._grid)
        analysis.change_algorithm(AlgorithmType.NR_KLU)
        analysis.add_all_n1()
        analysis.compute(base, MOST_ITERATIONS, self._tolerance_mva)
        analysis.compute_flows()
        return analysis
