"""Prices and bottlenecks over all states: a load is there after each outage too."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from opfmodels.grid import Floats, Grid, OperatingPoint
from opfmodels.model.cuts import Cut
from opfmodels.model.readback import Reading
from opfmodels.results.result import ResultData
from opfmodels.results.tables import tabulate
from opfmodels.results.verification import RANGED, Verification
from opfmodels.studies.security.findings import Findings
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial

NEAR = 1e-2  # natural units of slack: a cut is true only nearly
SLIGHT = 1e-4  # a multiplier, against the price of power

Priced = tuple[str, Grid, OperatingPoint, dict[str, Floats]]  # a state, with its multipliers


def add_prices(result: ResultData, study: Study, trial: Trial, findings: Findings) -> None:
    solution, base, bottlenecks = trial.solution, study.model.grid, []
    if not (trial.solved and np.isfinite(solution.row_multipliers).all()):
        return
    for title, grid, point, multipliers in (
        *_of_states(study, trial),
        *_of_cuts(study, trial, findings),
    ):
        for part in "pq":
            prices = pd.Series(multipliers.get(f"{part}_balance", np.nan), grid.buses.id)
            result.buses[f"marginal_{part}"] += (
                prices.reindex(result.buses.index, fill_value=0.0) / base.base_mva
            )
        slight = SLIGHT * study.power_price / base.scale.power
        counted = {kind: each * (np.abs(each) > slight) for kind, each in multipliers.items()}
        limits = Verification(grid.network, tabulate(grid, point)).limits(NEAR, counted)
        bottlenecks.append(limits[limits["gain"] > 0].assign(contingency=title))
    if bottlenecks := [each for each in bottlenecks if len(each)]:
        own = [result.binding.assign(contingency="")] if len(result.binding) else []
        result.binding = pd.concat([*own, *bottlenecks]).sort_values(
            "gain", ascending=False, kind="stable", ignore_index=True
        )


def _of_states(study: Study, trial: Trial) -> Iterator[Priced]:
    for state in trial.export.states[1:]:
        assert state.scenario is not None
        found = Reading(study.model, trial.export.nlp, state).multipliers(trial.solution)
        for kind in found.keys() & {"p_balance", "q_balance"}:
            found[kind] = found[kind] * state.scenario.load_scale
        yield state.title, state.grid, study.points(trial, state)[0], found


def _of_cuts(study: Study, trial: Trial, findings: Findings) -> Iterator[Priced]:
    """The multiplier of a shift's row prices the loads that the shift depends on."""
    nlp, screen, cuts = trial.export.nlp, findings.screen, trial.export.cuts
    if not (cuts and screen):
        return
    duals = -nlp.sense * trial.solution.row_multipliers
    of_shifts = iter(duals[nlp.positions(cuts.block.shift)])
    pressed: dict[str, list[tuple[Cut, float, Floats]]] = defaultdict(list)
    for cut, dual in zip(cuts.listed, duals[nlp.positions(cuts.block.limit)], strict=True):
        by_load = np.sum([next(of_shifts) * np.array(part.by_load) for part in cut.parts], axis=0)
        if abs(dual) * study.grid.scale.power > SLIGHT * study.power_price:
            pressed[cut.title].append((cut, dual, by_load))
    for contingency in (each for each in findings.contingencies if each.name in pressed):
        grid, outcome = screen.after(contingency)
        yield (
            contingency.name,
            grid,
            outcome.state,
            _spread(grid, pressed[contingency.name], nlp.sense),
        )


def _spread(
    grid: Grid, cuts: Sequence[tuple[Cut, float, Floats]], sense: float
) -> dict[str, Floats]:
    by_p, by_q = np.sum([by_load for *_, by_load in cuts], axis=0)
    found = {"p_balance": by_p, "q_balance": by_q}
    for cut, dual, _ in cuts:
        if cut.kind == "flow":
            kind, ids, dual = "flow", grid.branches.id, -sense * abs(dual)
        else:
            kind = f"{cut.kind}_{'max' if sense * dual < 0 else 'min'}"
            ids = getattr(grid, RANGED[cut.kind][0]).id
        found[kind] = found.get(kind, 0) + dual * np.isin(ids, cut.elements)
    return found
