"""Benchmark records: one JSON object per line, added as each run ends."""

import json
import os
import platform
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from opfmodels.results.document import strict
from parsers import InputError

FORMAT_VERSION = 1

COLUMNS = [
    *("case", "buses", "problem", "variant", "formulation", "solver", "status", "solved"),
    *("objective", "reference", "agrees", "iterations", "violation", "stationarity", "gap"),
    *("read_s", "build_s", "export_s", "solve_s", "linear_s", "total_s", "memory_mb"),
    *("message", "settings", "history", "versions", "hardware", "key", "format_version"),
    "verdict",  # only of a general problem
    *("ac_mismatch", "sense"),  # of an inexact formulation's point; 1 to minimise, -1 to maximise
]
_NUMERIC = ["buses", "objective", "reference", "iterations", *COLUMNS[12:22], *COLUMNS[-2:]]
_PACKAGES = ["opfmodels", "numpy", "scipy", "pyomo", "qdldl", "cyipopt", "cyipopt-wheels"]
_PACKAGES += ["casadi", "gridx-egret", "pyomo-pounce", "pypower"]


def environment() -> dict[str, Any]:
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    versions = {name: installed[name] for name in _PACKAGES if name in installed}
    processor, details = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else ():
        processor = line.partition(":")[2].strip() if line.startswith("model name") else processor
    return {
        "versions": {"python": platform.python_version(), **versions},
        "hardware": f"{processor}, {os.cpu_count()} cores, {platform.system()}",
    }


def append(path: str | os.PathLike[str], record: dict[str, Any]) -> None:
    line = json.dumps(strict({"format_version": FORMAT_VERSION, **record}))
    try:
        with Path(path).open("ab+") as file:
            file.seek(max(file.tell() - 1, 0))
            unfinished = file.read(1) not in (b"", b"\n")  # a sweep was killed in mid-line
            file.write(b"\n" * unfinished + line.encode() + b"\n")
    except OSError as error:
        raise InputError(f"It cannot be written: {error.strerror}.", file=str(path)) from None


def stored(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    try:
        lines = Path(path).read_text("utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise InputError(f"It cannot be read: {error.strerror}.", file=str(path)) from None
    records, start = [], '{"format_version"'
    for number, line in enumerate(lines, 1):
        if not line.startswith(start[: len(line)]):
            raise InputError("This is not a benchmark record.", file=str(path), line=number)
        try:
            records.append(json.loads(line))
        except json.JSONDecodeError:
            continue  # cut short, so its run counts as not done
        if records[-1]["format_version"] != FORMAT_VERSION:
            raise InputError("Its format is newer. Upgrade opfmodels.", file=str(path), line=number)
    return records


def load(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The records of a sweep, one row per run."""
    return as_frame({record["key"]: record for record in stored(path)}.values())


def as_frame(records: Iterable[dict[str, Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(list(records), columns=COLUMNS).assign(format_version=FORMAT_VERSION)
    return frame.astype(dict.fromkeys(_NUMERIC, float) | {"solved": bool})
