"""Programs that are timed as whole processes, from a MATPOWER file to an answer.

Each script stands alone, so that it pays for its own imports and none of ours. It prints one line
of JSON, with the status and with rows of buses and generators in the file's order.
"""

import sys
from pathlib import Path

PEERS = ("opfmodels", "casadi", "egret", "pypower")


def command_line(peer: str, case: Path, study: Path) -> list[str]:
    if peer == "opfmodels":
        flags = ["--study", str(study), "--json", "--quiet"]
        return [sys.executable, "-m", "opfmodels", "solve", str(case), *flags]
    return [sys.executable, "-m", f"benchmarks.peers.with_{peer}", str(case)]
