"""The experiment of Tables 5.8 to 5.12 of Soares (2010), on our synthetic networks."""

from typing import Any

import pandas as pd

from benchmarks.runs import Run, grid

METHODS = ["pd", "pc", "mpc", "mcc"]

# Each table's settings, and its published total iterations for the four methods.
EXPERIMENTS: dict[str, tuple[dict[str, Any], tuple[int, ...]]] = {
    "5.8 defaults": ({"start": "flow"}, (139, 100, 86, 90)),
    "5.9 mid-point start": ({"start": "midpoint"}, (165, 149, 132, 109)),
    "5.10 separate steps": ({"options": {"separate_steps": True}}, (131, 95, 84, 81)),
    "5.11 mu0 = 0.1": ({"options": {"mu0": 0.1}}, (162, 103, 97, 107)),
    "5.12 mu0 = 1": ({"options": {"mu0": 1.0}}, (179, 110, 108, 120)),
}

CAVEAT = (
    "The networks differ: the dissertation's are not public, and ours are synthetic ones of the "
    "same size, load and losses. Compare the patterns, not the values. Totals count converged runs "
    "only; the published totals of Tables 5.9 and 5.10 each lack one run."
)


def runs() -> list[Run]:
    variants = {name: settings for name, (settings, _) in EXPERIMENTS.items()}
    return grid(["synthetic"], ["losses"], METHODS, variants=variants, preset="textbook")


def totals(records: pd.DataFrame) -> pd.DataFrame:
    """Total iterations over the networks: ours, then the published figure in brackets."""
    rows = []
    for name, (_, published) in EXPERIMENTS.items():
        row = {"table": name}
        for method, theirs in zip(METHODS, published, strict=True):
            own = records[(records["variant"] == name) & (records["solver"] == method)]
            failed = f", {(~own['solved']).sum()} failed" * (not own["solved"].all())
            row[method] = f"{own['iterations'][own['solved']].sum():.0f} ({theirs}){failed}"
        rows.append(row)
    return pd.DataFrame(rows)
