"""Tables of a sweep's records, and their Markdown, CSV and LaTeX forms."""

import numpy as np
import pandas as pd

from opfmodels.model.formulations import FORMULATIONS
from opfmodels.results.escaping import csv_text

INSTANCE = ["case", "problem", "variant"]
EXACT = [name for name, formulation in FORMULATIONS.items() if formulation.physics == "ac"]
ENDINGS = {".md": "markdown", ".csv": "csv", ".tex": "latex"}

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {"\\": r"\textbackslash{}", "~": r"\~{}", "^": r"\^{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}


def contenders(records: pd.DataFrame) -> pd.Series:
    """What is compared: the solver, with the formulation where there are several."""
    if records["formulation"].nunique() > 1:
        return records["solver"] + " " + records["formulation"]
    return records["solver"]


def costs(records: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Instances × contenders, with infinity where the judge did not accept the answer."""
    accepted = records["solved"] & ~_is_worse(records)
    table = records.assign(contender=contenders(records), cost=records[measure].where(accepted))
    wide = table.drop_duplicates([*INSTANCE, "contender"], keep="last").pivot(
        index=INSTANCE, columns="contender", values="cost"
    )
    return wide[table["contender"].unique()].fillna(np.inf)


def _is_worse(records: pd.DataFrame) -> pd.Series:
    """Than the known optimum, where there is one."""
    return records["agrees"].isin([False])


def time_measure(records: pd.DataFrame) -> str:
    """The solve stage, unless some runs were timed only as whole processes."""
    return "total_s" if records["solve_s"][records["solved"]].isna().any() else "solve_s"


def details(records: pd.DataFrame) -> pd.DataFrame:
    varying = [
        axis for axis in ("problem", "variant", "formulation") if records[axis].nunique() > 1
    ]
    rejected = (records["status"] == "optimal") & ~records["solved"]
    worse = records["solved"] & _is_worse(records)
    status = records["status"].mask(rejected, "rejected").mask(worse, "worse optimum")
    shown = records.assign(status=status, seconds=records[time_measure(records)])
    return shown[["case", *varying, "solver", "status", "objective", "iterations", "seconds"]]


def summary(records: pd.DataFrame) -> pd.DataFrame:
    """By contender. Totals are over the instances that all solved, and ratios are to the first.

    One that solved nothing is left out of both.
    """
    seconds = costs(records, time_measure(records))
    solved = seconds < np.inf
    common, first = (
        solved.loc[:, solved.any()].all(axis=1) & solved.any(axis=1),
        solved.any().idxmax(),
    )
    ratios = seconds.div(seconds[first], axis=0).where(solved.mul(solved[first], axis=0))
    table = pd.DataFrame(
        {
            "runs": contenders(records).value_counts(),
            "solved": solved.sum(),
            "by all": common.sum(),
            "iterations": costs(records, "iterations")[common]
            .replace(np.inf, np.nan)
            .sum(min_count=1),
            "seconds": seconds[common].sum().replace(np.inf, np.nan),
            "time ratio": np.exp(np.log(ratios).mean()),  # the geometric mean
            "least ratio": ratios.min(),
        }
    )
    return table.loc[seconds.columns].rename_axis("solver").reset_index()


def gaps(records: pd.DataFrame) -> pd.DataFrame:
    """Of each inexact formulation, to the best AC optimum in the records. A bound's is positive."""
    solved = records[records["solved"]]
    sense, is_exact = solved["sense"].fillna(1), solved["formulation"].isin(EXACT)
    minimised = sense * solved["objective"]
    best = minimised.where(is_exact).groupby([solved[axis] for axis in INSTANCE]).transform("min")
    table = solved.assign(
        **{
            "gap, %": 100 * (best - minimised) / best.abs(),
            "AC mismatch, pu": solved["ac_mismatch"],
        }
    )
    varying = [axis for axis in ("problem", "variant") if records[axis].nunique() > 1]
    shown = ["case", *varying, "formulation", "solver", "objective", "gap, %", "AC mismatch, pu"]
    return table.loc[~is_exact, shown]


def cells(table: pd.DataFrame) -> list[list[str]]:
    def text(column: object, value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        if np.isnan(value):
            return ""
        return (
            f"{value:.8g}"
            if column in ("objective", "iterations") or value >= 1000
            else f"{value:.3g}"
        )

    return [list(map(text, table.columns, row)) for row in table.itertuples(index=False)]


def rendered(table: pd.DataFrame, style: str = "markdown") -> str:
    if style == "csv":
        return csv_text(table)
    rows = [list(map(str, table.columns)), *cells(table)]
    numeric = [dtype.kind in "iuf" for dtype in table.dtypes]
    if style == "latex":
        lines = [
            " & ".join("".join(_LATEX.get(c, c) for c in cell) for cell in row) + r" \\"
            for row in rows
        ]
        opening = r"\begin{tabular}{" + "".join("lr"[right] for right in numeric) + "}"
        return "\n".join(
            [opening, r"\hline", lines[0], r"\hline", *lines[1:], r"\hline", r"\end{tabular}", ""]
        )
    escaped = [[cell.replace("|", r"\|").replace("<", "&lt;") for cell in row] for row in rows]
    escaped.insert(1, ["---:" if right else "---" for right in numeric])
    return "".join(f"| {' | '.join(row)} |\n" for row in escaped)
