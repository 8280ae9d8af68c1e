"""Screen contingencies by power flow, with the settings as they are."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from opfmodels.grid import Flags, Floats, Grid, Injected, OperatingPoint
from opfmodels.grid.controls import control_kinds
from opfmodels.model.user_edits import ChangedLimits
from opfmodels.powerflow.driver import Outcome, solve_flow
from opfmodels.powerflow.nearby import NearbyFlows
from opfmodels.preparation.changes import with_dispatch
from opfmodels.results.moves import moves
from opfmodels.results.operating_point import at_operating_point
from opfmodels.results.tables import tabulate
from opfmodels.settings.schema import Settings
from opfmodels.solving.deadline import Deadline, OutOfTimeError
from opfmodels.studies.excess import excesses
from opfmodels.studies.security.contingencies import Contingency, emergency_tables
from opfmodels.studies.security.corrective import corrected
from parsers import InputError, Network
from parsers.energising import supplying_units
from parsers.naming import labels
from parsers.topology import components


@dataclass(frozen=True)
class Finding:
    contingency: Contingency
    islands: bool = False
    severity: float = 0.0  # the weighted sum of its violations; infinite if the flow diverges
    worst: tuple[str, str, int, float] | None = None  # kind, table, id, and per unit of excess
    lost_mw: float = 0.0  # of load
    constraint: str = ""  # the worst that is broken, if the power flow itself meets every limit
    corrections: pd.DataFrame | None = field(default=None, compare=False)


class Plan(NamedTuple):
    """What the model says of a contingency that it holds."""

    point: OperatingPoint  # with its corrective moves, and its devices as they then stand
    limits: Sequence[ChangedLimits] = ()  # by an extension


@dataclass(frozen=True)
class Screen:
    """Called with some contingencies. It pickles, so any `Executor` can run it."""

    network: Network  # at the operating point
    injections: Sequence[Injected]  # which are among its loads
    redispatch: bool
    settings: Settings
    planned: Mapping[str, Plan]
    corrects: bool  # it looks for corrective moves by itself
    deadline: Deadline
    model_seconds: float  # to build and export the network once

    @classmethod
    def at(cls, network: Network, grid: Grid, state: OperatingPoint, *others: Any) -> "Screen":
        solved = at_operating_point(network, tabulate(grid, state))
        solved.remainder = None  # it would travel to every worker
        return cls(solved, state.injections, *others)

    def __call__(self, contingencies: Sequence[Contingency]) -> list[Finding]:
        """Of the first few only, if the deadline passes."""
        findings = []
        with suppress(OutOfTimeError):
            for each in contingencies:
                self.deadline.check()
                findings.append(self._quickly(each) or self._thoroughly(each))
        return findings

    def __reduce__(self) -> tuple[Any, ...]:
        return Screen, tuple(getattr(self, each.name) for each in fields(self))

    def after(self, contingency: Contingency) -> tuple[Grid, Outcome]:
        plan = self.planned.get(contingency.name)
        grid = self._grid(contingency.applied_to(self.network), plan.limits if plan else ())
        if plan is None:
            return grid, solve_flow(grid)
        undone = (each._replace(power=-each.power) for each in self.injections)
        start = replace(plan.point, load_factor=1.0, extra_load=0.0).with_injections(*undone)
        return grid, solve_flow(grid, start)

    def _quickly(self, contingency: Contingency) -> Finding | None:
        """Open branches in the base case's own arrays."""
        actions, opened = zip(*contingency.events, strict=True)
        if set(actions) != {"open_branch"} or contingency.name in self.planned:
            return None
        base, closed = self._base, ~np.isin(self._base.branches.id, opened)
        if (base.balancing & ~base.generators.unit).any():  # a DC link follows an island
            return None
        if not closed[base.nodes.switches].all():  # the nodes change
            return None
        island = components(base.branches.start[closed], base.branches.end[closed], len(base.buses))
        if (adrift := ~np.isin(island, island[base.buses.reference])).any():
            if adrift[base.generators.at[~base.generators.unit]].any() and len(
                base.network.dc_links
            ):
                return None
            dead = adrift & ~np.isin(island, island[self._can_supply])
            lost_mw = self._load_mw[dead].sum()
            return None if contingency.required else Finding(contingency, True, lost_mw=lost_mw)
        grid, lines = copy.copy(base), base.branches
        grid.branches = replace(
            lines,
            **{name: getattr(lines, name) * closed for name in ("g", "b", "charging", "leakage")},
            angle_min=np.where(closed, lines.angle_min, -np.inf),
            angle_max=np.where(closed, lines.angle_max, np.inf),
        )
        kept = ~np.isin(base.shunts.branch, opened)
        grid.shunts = replace(base.shunts, g=base.shunts.g * kept, b=base.shunts.b * kept)
        finding = self._judged(contingency, grid, self._flows.solve(grid))
        return None if finding.severity and self.settings.corrective else finding

    def _thoroughly(self, contingency: Contingency) -> Finding:
        base = self._base
        try:
            grid, outcome = self.after(contingency)
        except InputError:
            if contingency.required:
                reason = (
                    f"After {contingency.name}, nothing is energised, so nothing can be secured."
                )
                raise InputError(reason, field="contingencies") from None
            return Finding(contingency, True, lost_mw=self._load_mw.sum())
        lost = set(base.buses.id.tolist()) - set(grid.buses.id.tolist()) - contingency.lost_buses()
        facts: dict[str, Any] = {
            "islands": bool(lost) or grid.buses.reference.sum() > base.buses.reference.sum(),
            "lost_mw": self._load_mw[~np.isin(base.buses.id, grid.buses.id)].sum(),
        }
        if facts["islands"] and not contingency.required:
            return Finding(contingency, **facts)
        finding, is_corrected = (
            self._judged(contingency, grid, outcome),
            contingency.name in self.planned,
        )
        if finding.severity and self.settings.corrective and self.corrects and not is_corrected:
            self.deadline.check(needed=self.model_seconds)
            state = corrected(grid, self.settings, self.deadline)
            if is_corrected := state is not None:
                finding = self._judged(contingency, grid, outcome := solve_flow(grid, state))
        if is_corrected and outcome.converged:
            facts["corrections"] = _allowed(moves(grid, outcome.state), grid, self.settings)
        return replace(finding, **facts)

    def _judged(self, contingency: Contingency, grid: Grid, outcome: Outcome) -> Finding:
        if not outcome.converged:
            return Finding(contingency, severity=np.inf)
        passed = [*self._counted(grid, outcome.state)]
        worst = max(passed, key=lambda each: each.weighted.max(initial=0))
        finding = Finding(contingency, severity=float(sum(e.weighted.sum() for e in passed)))
        if not finding.severity:
            return finding
        at = worst.amounts.argmax()
        element = int(getattr(grid, worst.table).id[at])
        return replace(finding, worst=(worst.kind, worst.table, element, float(worst.amounts[at])))

    def _counted(self, grid: Grid, state: OperatingPoint) -> Iterator[Any]:
        soft = tuple(self.settings.soft)
        passed = excesses(grid, state)
        return (each for each in passed if not each.kind.startswith(soft))

    def _grid(self, network: Network, changes: Sequence[ChangedLimits] = ()) -> Grid:
        network = with_dispatch(network, redispatch=self.redispatch)
        for _, table, limits in changes:
            frame = getattr(network, table).copy()
            frame.loc[limits.index, limits.columns] = limits
            network = network.replace(**{table: frame})
        return Grid(network)

    @cached_property
    def _base(self) -> Grid:
        return self._grid(self.network.replace(**emergency_tables(self.network)))

    @cached_property
    def _load_mw(self) -> Floats:
        buses, load = self._base.buses, self._base.buses.pd.copy()
        for _, bus, power in self.injections:
            load[buses.id == bus] += power.real
        return self._base.base_mva * load

    @cached_property
    def _can_supply(self) -> Flags:
        """The buses with a unit that would carry on in an island."""
        units = supplying_units(self.network)
        return np.isin(self._base.buses.id, units["bus"][units["size"] > 0])

    @cached_property
    def _flows(self) -> NearbyFlows:
        return NearbyFlows(self._base)


def _allowed(changes: pd.DataFrame, grid: Grid, settings: Settings) -> pd.DataFrame:
    """Without what the reference units take up by themselves, and the solver's noise."""
    units = grid.generators
    balancing = labels(grid.network, "generators", units.id[grid.balancing])
    noise = changes["kind"].map(
        {kind.name: 1e-6 * kind.natural * kind.scale for kind in control_kinds(grid)}
    )
    follows = (changes["kind"] == "generator_p") & changes["element"].isin(balancing)
    moved = (changes["after"] - changes["before"]).abs() > noise
    return changes[changes["kind"].isin(list(settings.corrective)) & moved & ~follows]
