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
from opfmodels.grid import Floats, Grid, Integers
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
    analysis.compute_power_flows()
    differences = _differences(
        network, analysis.get_voltages(), analysis.get_power_flows(), peer.rows
    )
    in_voltage, in_flow = np.max(differences, axis=0) if differences else (np.nan, np.nan)
    return {
        "outages": len(result.contingencies),
        "opfmodels": ours,
        "lightsim2grid": theirs,
        "ratio": theirs / ours,
        "it solves": analysis.nb_converged(),
        "compared": len(differences),
        "voltages differ, pu": in_voltage,
        "flows differ, MW": in_flow,
    }


def _differences(
    network: Network, voltages: Complexes, flows_mw: Floats, rows: Integers
) -> list[tuple[float, float]]:
    """The largest in a voltage and in a flow, for each outage that it and our batches solve."""
    grid = Grid(opfmodels.flow(network).to_network())
    batches, columns = Batches(Response("strict", grid)), rows[grid.branches.id]
    row_of, outages = {}, {}
    for branch in grid.branches.id.tolist():
        each = Contingency(str(branch), (("open_branch", branch),))
        if (outage := batches.outage_of(each)) and voltages[rows[branch]].any():
            row_of[each], outages[each] = rows[branch], outage
    differences: list[tuple[float, float]] = []
    for listed, points in batches.solved(outages):
        chosen = [row_of[each] for each in listed]
        other = voltages[chosen][:, network.buses["in_service"]]
        in_voltage = np.abs(points.vm * np.exp(1j * points.va) - other)
        in_flow = np.abs(
            grid.base_mva * batches.branch_flows(points)[0].real - flows_mw[chosen][:, columns]
        )
        in_flow[np.equal.outer(chosen, columns)] = 0  # the open branch
        differences += zip(in_voltage.max(axis=1), in_flow.max(axis=1), strict=True)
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
        self.rows = np.argsort(np.argsort(is_transformer, kind="stable"))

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
