"""PYPOWER's AC OPF, solved by its own interior-point method."""

import sys

import numpy as np
from pypower.api import opf, ppoption

from benchmarks.peers.plain import answer, read_case


def main(path: str) -> None:
    case = read_case(path)
    # With fewer columns, PYPOWER takes the case for version 1 and drops its angle limits.
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, max(21 - case["gen"].shape[1], 0))))
    solved = opf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    iterations = int(solved["raw"]["output"]["iterations"])
    answer(solved["success"], iterations, solved["bus"][:, 7:9], solved["gen"][:, 1:3])


if __name__ == "__main__":
    main(sys.argv[1])
