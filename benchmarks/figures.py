"""Performance profiles, and plots of scaling and convergence."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.tables import INSTANCE, contenders, costs, time_measure
from opfmodels.plots.canvas import new_figure
from opfmodels.plots.charts import residuals

_NAMES = {"solve_s": "solve stage", "total_s": "whole process"}


def performance_profile(records: pd.DataFrame, measure: str | None = None) -> Any:
    """Dolan and Moré's: the share of instances solved within each factor of the best."""
    measure = measure or time_measure(records)
    table = costs(records, measure).clip(lower=1e-9)
    ratios = table.div(table.min(axis=1), axis=0).fillna(np.inf)
    widest = 1.3 * max(ratios[np.isfinite(ratios)].max().fillna(1).max(), 1.5)
    figure, [axes] = new_figure()
    for contender, column in ratios.items():
        reached = np.sort(column[np.isfinite(column)])
        share = np.arange(len(reached) + 1) / len(column)
        axes.step([1, *reached, widest], [*share, share[-1]], where="post", label=contender)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.set(xlim=(1, widest), ylim=(0, 1.02), ylabel=f"share of {len(table)} instances")
    axes.set_xlabel(f"within this factor of the best ({_NAMES.get(measure, measure)})")
    axes.legend(loc="lower right")
    return figure


def scaling(records: pd.DataFrame, measure: str | None = None) -> Any:
    measure, solved = measure or time_measure(records), records[records["solved"]]
    figure, [axes] = new_figure()
    for contender, runs in solved.groupby(contenders(solved), sort=False):
        axes.loglog(runs["buses"], runs[measure], "o", markersize=4, alpha=0.8, label=contender)
    axes.set(
        xlabel="buses", ylabel=f"seconds ({_NAMES[measure]})" if measure in _NAMES else measure
    )
    if len(solved):
        axes.legend()
    return figure


def convergence(records: pd.DataFrame, case: str | None = None) -> Any:
    """Every contender on one instance: the first of `case`, or of the largest case."""
    traced = records[records["history"].notna()].sort_values(
        "buses", ascending=False, kind="stable"
    )
    traced = traced[traced["case"] == case] if case else traced
    traced = traced.merge(traced[INSTANCE][:1]).sort_index()
    histories = dict(zip(contenders(traced), traced["history"], strict=True))
    return residuals(histories, " on ".join(["Convergence", *traced["case"][:1]]))
