"""The least that a peer needs to read a plain MATPOWER file and give its answer."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

# The accuracy that we ask of every solver. From a flat start the adaptive barrier rule loses its
# way on the large PEGASE cases, so the peers keep the monotone one.
IPOPT_OPTIONS = {"tol": 1e-6, "constr_viol_tol": 1e-6, "print_level": 0}


def read_case(path: str) -> dict[str, Any]:
    text = re.sub(r"%.*", "", Path(path).read_text())
    [base] = re.findall(r"mpc\.baseMVA\s*=\s*([\d.]+)", text)
    matrices = re.findall(r"mpc\.(bus|gen|branch|gencost)\s*=\s*\[([^\]]*)", text)
    case = {
        name: np.loadtxt(body.replace(";", "").splitlines(), ndmin=2) for name, body in matrices
    }
    return {"version": "2", "baseMVA": float(base), **case}


def answer(
    solved: bool, iterations: int | None, voltages: Iterable[Any], outputs: Iterable[Any]
) -> None:
    document = {
        "status": "optimal" if solved else "numerical_failure",
        "iterations": iterations,
        "buses": [{"vm_pu": float(vm), "va_deg": float(va)} for vm, va in voltages],
        "generators": [{"p_mw": float(p), "q_mvar": float(q)} for p, q in outputs],
    }
    print(json.dumps(document))
