"""Voltage profiles, control moves, bottlenecks and convergence."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from opfmodels.plots import canvas
from opfmodels.plots.canvas import ALARM, COLOURS, FAINT, MUTED, literal
from opfmodels.powerflow.result import before_and_after
from opfmodels.results import wording
from opfmodels.results.result import ResultData, network_of
from parsers import InputError
from parsers.naming import select

Results = ResultData | Iterable[ResultData] | Mapping[str, ResultData]

MOST_NAMED_BUSES, MOST_IN_ORDER = 60, 400
_FAMILY_COLOURS = dict(
    zip(
        ("voltage", "flow", "generator_q", "generator_p", "angle", "shunt", "tap"),
        COLOURS,
        strict=True,
    )
)
_RESIDUALS = {
    "primal_infeasibility": "primal infeasibility",
    "dual_infeasibility": "dual infeasibility",
    "mu": "barrier parameter μ",
}


def voltages(results: Results) -> Any:
    """Bus voltages against their limits: before and after, or those of several results."""
    named = _named(results)
    last = list(named.values())[-1]
    if not all(have_same_buses(last, other) for other in named.values()):
        raise InputError(
            "These results have different buses, so their voltages cannot be compared."
        )
    named = before_and_after(last) if len(named) == 1 else named
    live = last.buses["vm_pu"].dropna()
    in_order = len(live) <= MOST_IN_ORDER
    live = live if in_order else live.sort_values(kind="stable")
    profiles = pd.DataFrame({k: r.buses["vm_pu"].reindex(live.index) for k, r in named.items()})
    limits = network_of(last).buses.loc[live.index, ["vm_min_pu", "vm_max_pu"]]
    at, size = np.arange(len(live)), float(np.clip(45 / np.sqrt(len(live)), 1.5, 6))

    figure, [axes] = canvas.new_figure(size=(11, 4.4))
    low, high = _draw_limits(axes, limits, profiles)
    if in_order:
        axes.vlines(at, profiles.min(axis=1), profiles.max(axis=1), color=MUTED, linewidth=0.7)
    colours = [*COLOURS, MUTED] if "before" not in named else [MUTED, COLOURS[0]]
    axes.set_prop_cycle(color=colours)
    for name, profile in profiles.items():
        hollow = {"markerfacecolor": "white"} if name == "before" and in_order else {}
        axes.plot(at, profile, "o", markersize=size, label=literal(name or "voltage"), **hollow)
    if (outside := ((live < low - 1e-4) | (live > high + 1e-4)).to_numpy()).any():
        ring = {"markersize": 1.8 * size, "color": ALARM, "markerfacecolor": "none"}
        axes.plot(at[outside], live[outside], "o", label="beyond a limit", **ring)
    if in_order:
        every = -(-len(live) // MOST_NAMED_BUSES)
        axes.set_xticks(at[::every], live.index[::every], rotation=90, size=8)
    axes.set(xlabel="bus" if in_order else "buses, by rising voltage", ylabel="voltage (pu)")
    axes.grid(False, axis="x")
    canvas.entitle(figure, f"Voltages of {last.case}")
    figure.legend(loc="outside lower center", ncols=6, frameon=False, markerscale=6 / size)
    return figure


def have_same_buses(first: ResultData, second: ResultData) -> bool:
    return set(first.buses.index) == set(second.buses.index)


def _draw_limits(axes: Any, limits: pd.DataFrame, profiles: pd.DataFrame) -> list[pd.Series]:
    """A limit that is far from every voltage is left outside the picture."""
    lowest, highest = np.nanmin(profiles), np.nanmax(profiles)
    near = limits.clip(lowest - 0.1, highest + 0.1)
    low, high = ends = [near[column] for column in near]
    edges = np.arange(len(limits) + 1) - 0.5
    axes.stairs(high, edges, baseline=low, fill=True, color="#EAF3F9", label="limits", zorder=0)
    for end, given in zip(ends, limits, strict=True):
        shown = end.where(end == limits[given])
        axes.stairs(shown, edges, baseline=None, color="#8FB8D4", linewidth=1)
    axes.use_sticky_edges = False
    axes.margins(x=0.005)
    return ends


def moves(result: ResultData, most: int = 20) -> Any:
    """Each control's move, within its range: the `most` largest of each kind."""
    title = f"Control moves in {checked(result).case}"
    if result.moves.empty:
        return canvas.message(title, "No control has moved.")
    table = result.moves.assign(size=(result.moves["after"] - result.moves["before"]).abs())
    kinds = list(table.groupby("kind", sort=False))
    across = len(kinds) if len(kinds) <= 3 else -(-len(kinds) // 2)
    down, rows = -(-len(kinds) // across), min(most, max(len(group) for _, group in kinds))
    figure = canvas.blank_figure((max(4.4 * across, 8), 0.4 + down * (1.1 + 0.22 * rows)))
    for position, (kind, group) in enumerate(kinds, 1):
        axes = canvas.styled(figure.add_subplot(down, across, position))
        _draw_moves(axes, result, str(kind), group.nlargest(most, "size"))
        count = f"{most} largest of {len(group)}" if len(group) > most else len(group)
        axes.set_title(f"{wording.kind(kind)} ({count})", loc="left", size=10)
        axes.set(ylim=(rows - 0.4, -0.6), xlabel=group["unit"].iloc[0])
    canvas.entitle(figure, title)
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_moves(axes: Any, result: ResultData, kind: str, shown: pd.DataFrame) -> None:
    at, network = np.arange(len(shown)), network_of(result)
    table, _, _, *ends = wording.quantity(kind)
    rows = [select(network, table, element)[0] for element in shown["element"]]
    low, high = getattr(network, table).loc[rows, ends].replace([-np.inf, np.inf], np.nan).T.values
    axes.hlines(at, low, high, color=FAINT, linewidth=7, label="range")
    axes.hlines(at, shown["before"], shown["after"], color=COLOURS[0], linewidth=1.6)
    axes.plot(shown["before"], at, "o", color=MUTED, markerfacecolor="white", label="before")
    axes.plot(shown["after"], at, "o", color=COLOURS[0], label="after")
    axes.set_yticks(at, [_place(result, kind, element) for element in shown["element"]], size=8)
    axes.tick_params(left=False)
    axes.grid(False, axis="y")


def bottlenecks(result: ResultData, most: int = 15) -> Any:
    """The limits that cost the most, by what easing each would gain."""
    title = f"Bottlenecks of {checked(result).case}"
    worst = result.binding[result.binding["gain"] > 0].head(most)
    if worst.empty:
        return canvas.message(title, "No limit has a price in this result.")
    figure, [axes] = canvas.new_figure(size=(10, 1.4 + 0.3 * len(worst)))
    families = worst["kind"].str.replace("_m(in|ax)$", "", regex=True)
    names = [
        f"{wording.kind(kind)} at {_place(result, kind, element)}"
        + (f" after {literal(outage[:32])}" if outage else "")
        for kind, element, outage in worst.reindex(
            columns=["kind", "element", "contingency"], fill_value=""
        ).itertuples(index=False)
    ]
    colours = [_FAMILY_COLOURS.get(family, MUTED) for family in families]
    bars = axes.barh(range(len(worst)), worst["gain"], 0.66, color=colours, tick_label=names)
    gains = map(wording.gain, worst["gain"], worst["unit"])
    axes.bar_label(bars, list(gains), padding=4, size=8, color=canvas.INK)
    axes.set_xlabel(f"gain in {result.problem} if the limit is eased ({result.objective_unit})")
    axes.invert_yaxis()
    axes.margins(x=0.18, y=0.02)
    axes.tick_params(left=False)
    axes.grid(False, axis="y")
    canvas.entitle(figure, title)
    return figure


def convergence(results: Results) -> Any:
    """The residuals at each iteration, of one solve or of several together."""
    named = _named(results)
    title = f"Convergence on {', '.join(dict.fromkeys(each.case for each in named.values()))}"
    return residuals({name: each.history for name, each in named.items()}, title)


def residuals(histories: Mapping[str, Any], title: str) -> Any:
    histories = {name: history for name, history in histories.items() if len(history["mu"])}
    if not histories:
        return canvas.message(title, "Only an optimisation keeps a log of its iterations.")
    figure, panels = canvas.new_figure(3, (11, 3.9))
    for axes, (column, quantity) in zip(panels, _RESIDUALS.items(), strict=True):
        for name, history in histories.items():
            levels = np.maximum(np.array(history[column], dtype=float), 1e-16)
            axes.semilogy(levels, marker="o" * (len(levels) < 40), ms=3.5, label=literal(name))
        axes.set_title(quantity, loc="left", size=10)
        axes.set_xlabel("iteration")
        axes.locator_params("x", integer=True)
    canvas.entitle(figure, title)
    legend = panels[0].get_lines(), list(map(literal, histories))
    figure.legend(*legend, loc="outside lower center", ncols=6, frameon=False)
    return figure


def checked(result: object) -> ResultData:
    if not isinstance(result, ResultData):
        raise InputError(f"Plot a result of `solve` or `flow`, not a {type(result).__name__}.")
    return result


def _named(results: Results) -> dict[str, ResultData]:
    if isinstance(results, Mapping):
        named = {str(name): checked(result) for name, result in results.items()}
    else:
        listed = list(map(checked, results if isinstance(results, Iterable) else [results]))
        distinct = len({each.solver for each in listed}) == len(listed)
        named = {
            each.solver if distinct else f"{number}: {each.solver}": each
            for number, each in enumerate(listed, 1)
        }
    if not named:
        raise InputError("Give one or more results of `solve` or `flow`.")
    return named


def _place(result: ResultData, kind: str, element: str) -> str:
    return literal(wording.place(result, kind, element)[:32])
