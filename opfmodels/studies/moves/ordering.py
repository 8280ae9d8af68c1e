"""An order of the moves in which each step, by power flow, adds no violation, or the least."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from opfmodels.grid import Floats, OperatingPoint
from opfmodels.grid.flows import branch_flows, branch_losses
from opfmodels.grid.links import with_followers
from opfmodels.powerflow.driver import solve_flow
from opfmodels.results.document import STUDY_TABLES
from opfmodels.studies.controls import Control
from opfmodels.studies.excess import TOLERANCE, excesses
from opfmodels.studies.study import Study

SPARE_FLOWS = 300  # for going back on earlier steps
DIVERGED = 1e3  # stands for the violation of a step whose flow has no solution


@dataclass(frozen=True)
class _Stage:
    state: OperatingPoint
    excess: Floats
    converged: bool

    def added_to(self, earlier: "_Stage") -> float:
        if not (self.converged and earlier.converged):
            return 0.0 if self.converged else DIVERGED
        growth = self.excess - earlier.excess
        return float(growth[growth > TOLERANCE].sum())


def ordered_moves(study: Study, final: OperatingPoint) -> pd.DataFrame:
    study.say("Ordering the moves.")
    return _Ordering(study, final).table()


class _Ordering:
    def __init__(self, study: Study, final: OperatingPoint) -> None:
        self._study, self._final, self._stored = study, final, study.grid.stored_state()
        self._at = {c: pd.Index(c.kind.ids).get_indexer(pd.Index(c.ids)) for c in study.controls}
        self._moves = [
            c for c in study.controls if np.abs(np.subtract(*self._ends(c))).max() > c.same
        ]
        self._stages: dict[frozenset[Control], _Stage] = {}

    def table(self) -> pd.DataFrame:
        order, grid, rows = self._best_order(), self._study.grid, []
        for step, control in enumerate(order, 1):
            earlier, stage = (self._stage(frozenset(order[:n])) for n in (step - 1, step))
            flows = branch_flows(grid, stage.state)
            losses = grid.base_mva * branch_losses(grid, stage.state, flows).sum()
            outcome = losses, np.count_nonzero(stage.excess), stage.added_to(earlier)
            ends = (control.kind.scale * end for end in self._ends(control))
            rows += [
                (step, control.kind.name, *move, control.kind.unit)
                + (outcome if stage.converged else (np.nan,) * 3)
                for move in zip(control.names(grid), *ends, strict=True)
            ]
        return pd.DataFrame(rows, columns=STUDY_TABLES["steps"])

    def _best_order(self) -> list[Control]:
        """Greedy first. Then depth first, leaving any branch that cannot beat the best so far."""
        best: list[Control] = []
        least = 0.0
        while len(best) < len(self._moves):
            options = []
            for move in (m for m in self._moves if m not in best):
                options.append((self._added(frozenset(best), move), move))
                if not options[-1][0]:
                    break
            added, move = min(options, key=lambda option: option[0])
            best, least = [*best, move], least + added

        end, reached = len(self._stages) + SPARE_FLOWS, dict[frozenset[Control], float]()
        pending = [(0.0, list[Control](), move) for move in self._moves]
        while pending and least and len(self._stages) < end:
            total, order, move = pending.pop()
            total, order = total + self._added(frozenset(order), move), [*order, move]
            if total < min(least, reached.get(frozenset(order), np.inf)):
                reached[frozenset(order)] = total
                pending += [(total, order, m) for m in self._moves if m not in order]
                if len(order) == len(self._moves):
                    best, least = order, total
        return best

    def _added(self, made: frozenset[Control], move: Control) -> float:
        earlier = self._stage(made)
        return self._stage(made | {move}, earlier).added_to(earlier)

    def _stage(self, made: frozenset[Control], near: _Stage | None = None) -> _Stage:
        if made not in self._stages:
            self._study.deadline.check()
            grid, final = self._study.grid, self._final
            start = near.state if near and near.converged else final
            regulated = grid.buses.regulated
            values = {
                n: getattr(self._stored, n).copy() for n in ("pg", "qg", "tap", "shift", "shunt")
            }
            values |= {"vm": np.where(regulated, self._stored.vm, start.vm), "va": start.va}
            for move in made:
                values[move.kind.attribute][self._at[move]] = self._ends(move)[1]
            outcome = solve_flow(grid, with_followers(grid, replace(final, **values)))
            passed = excesses(grid, outcome.state)
            excess = np.concatenate([each.weighted for each in passed])
            self._stages[made] = _Stage(outcome.state, excess, outcome.converged)
        return self._stages[made]

    def _ends(self, control: Control) -> tuple[Floats, Floats]:
        name, at = control.kind.attribute, self._at[control]
        return getattr(self._stored, name)[at], getattr(self._final, name)[at]
