"""Screen contingencies by power flow, with the settings as they are."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from opfmodels.grid import Floats, Grid, Injected, OperatingPoint
from opfmodels.grid.controls import control_kinds
from opfmodels.powerflow.driver import Outcome, solve_flow
from opfmodels.powerflow.outages.response import Response
from opfmodels.preparation.changes import with_dispatch
from opfmodels.results.moves import moves
from opfmodels.results.operating_point import at_operating_point
from opfmodels.results.tables import tabulate
from opfmodels.settings.schema import Settings
from opfmodels.solving.deadline import Deadline, OutOfTimeError
from opfmodels.studies.excess import Excess, excesses
from opfmodels.studies.security.batches import Batches
from opfmodels.studies.security.contingencies import Contingency, emergency_tables
from parsers import InputError, Network
from parsers.energising import supplying_units
from parsers.naming import labels

if TYPE_CHECKING:  # a screening by itself needs no Pyomo
    from opfmodels.model.user_edits import ChangedLimits

NEWTON_STEPS = 10  # from a solved base case. If that is not enough, more only wander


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
    limits: Sequence["ChangedLimits"] = ()  # by an extension


@dataclass(frozen=True)
class Screen:
    """Called with some contingencies. It pickles, so any `Executor` can run it."""

    network: Network  # at the operating point
    injections: Sequence[Injected]  # which are among its loads
    redispatch: bool
    settings: Settings  # with its `response` decided
    deadline: Deadline
    planned: Mapping[str, Plan] = field(default_factory=dict)
    corrects: bool = False  # it looks for corrective moves by itself
    model_seconds: float = 0.0  # to build and export the network once

    @classmethod
    def at(cls, network: Network, grid: Grid, state: OperatingPoint, *others: Any) -> "Screen":
        solved = at_operating_point(network, tabulate(grid, state))
        solved.remainder = None  # it would travel to every worker
        return cls(solved, state.injections, *others)

    def __call__(self, contingencies: Sequence[Contingency]) -> list[Finding]:
        """Of only some, if the deadline passes."""
        found: dict[Contingency, Finding] = {}
        with suppress(OutOfTimeError):
            found.update((each.contingency, each) for each in self._quickly(contingencies))
            for each in (each for each in contingencies if each not in found):
                self.deadline.check()
                found[each] = self._thoroughly(each)
        return [*found.values()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Screen, tuple(getattr(self, each.name) for each in fields(self))

    def response(self, contingency: Contingency) -> Response:
        """Of the network that it leaves, from the settings that are planned for it."""
        plan = self.planned.get(contingency.name)
        grid = self._grid(contingency.applied_to(self.network), plan.limits if plan else ())
        if plan is None:
            return self._response(grid)
        undone = (each._replace(power=-each.power) for each in self.injections)
        start = replace(plan.point, load_factor=1.0, extra_load=0.0).with_injections(*undone)
        return self._response(grid, start)

    def after(self, contingency: Contingency) -> tuple[Grid, Outcome]:
        response = self.response(contingency)
        return response.grid, response.flow()

    @cached_property
    def batches(self) -> Batches:
        return Batches(self._response(self._base))

    def counted(self, passed: Iterator[Excess]) -> list[Excess]:
        return [each for each in passed if not each.kind.startswith(tuple(self.settings.soft))]

    def _quickly(self, contingencies: Sequence[Contingency]) -> Iterator[Finding]:
        """Those that fit the base case's own arrays, and need no more than their power flow."""
        batches, fitting = self.batches, {}
        for each in (each for each in contingencies if each.name not in self.planned):
            if (outage := batches.outage_of(each)) is None:
                continue
            adrift, island = batches.topology.adrift(outage.opened)
            if not len(adrift):
                fitting[each] = outage
            elif not (each.required or outage.lost or len(self.network.dc_links)):
                dead = adrift[~np.isin(island, island[self._can_supply[adrift]])]
                yield Finding(each, True, lost_mw=self._load_mw[dead].sum())
        for chosen, points in batches.solved(dict(fitting), self.deadline.check):
            passed = self.counted(batches.excesses([fitting.pop(each) for each in chosen], points))
            for finding in _findings(chosen, self._base, passed):
                if not (finding.severity and self.settings.corrective):
                    yield finding
        if batches.response.name == "strict" and not self.settings.corrective:
            for each, outage in fitting.items():
                self.deadline.check()
                grid = outage.applied_to(self._base)
                yield self._judged(each, grid, solve_flow(grid, max_iterations=NEWTON_STEPS))

    def _thoroughly(self, contingency: Contingency) -> Finding:
        base = self._base
        try:
            response = self.response(contingency)
        except InputError:
            if contingency.required:
                reason = (
                    f"After {contingency.name}, nothing is energised, so nothing can be secured."
                )
                raise InputError(reason, field="contingencies") from None
            return Finding(contingency, True, lost_mw=self._load_mw.sum())
        grid = response.grid
        lost = set(base.buses.id.tolist()) - set(grid.buses.id.tolist()) - contingency.lost_buses()
        facts: dict[str, Any] = {
            "islands": bool(lost) or grid.buses.reference.sum() > base.buses.reference.sum(),
            "lost_mw": self._load_mw[~np.isin(base.buses.id, grid.buses.id)].sum(),
        }
        if facts["islands"] and not contingency.required:
            return Finding(contingency, **facts)
        finding = self._judged(contingency, grid, outcome := response.flow())
        is_corrected = contingency.name in self.planned
        if finding.severity and self.settings.corrective and self.corrects and not is_corrected:
            from opfmodels.studies.security.corrective import corrected

            self.deadline.check(needed=self.model_seconds)
            state = corrected(response, outcome, self.settings, self.deadline)
            if is_corrected := state is not None:
                outcome = self._response(grid, state).flow()
                finding = self._judged(contingency, grid, outcome)
        if is_corrected and outcome.converged:
            facts["corrections"] = _allowed(moves(grid, outcome.state), grid, self.settings)
        return replace(finding, **facts)

    def _judged(self, contingency: Contingency, grid: Grid, outcome: Outcome) -> Finding:
        if not outcome.converged:
            return Finding(contingency, severity=np.inf)
        return next(_findings([contingency], grid, self.counted(excesses(grid, outcome.state))))

    def _response(self, grid: Grid, before: OperatingPoint | None = None) -> Response:
        return Response(self.settings.response or "strict", grid, before)

    def _grid(self, network: Network, changes: Sequence["ChangedLimits"] = ()) -> Grid:
        responsive = self.settings.moves_units_afterwards
        network = with_dispatch(network, redispatch=self.redispatch, responsive=responsive)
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
    def _can_supply(self) -> Any:
        """The buses with a unit that would carry on in an island."""
        units = supplying_units(self.network)
        return np.isin(self._base.buses.id, units["bus"][units["size"] > 0])


def _findings(listed: Sequence[Contingency], grid: Grid, passed: list[Excess]) -> Iterator[Finding]:
    """`passed` has a row for each contingency."""
    passed = [each for each in passed if each.amounts.any()]
    if not passed:
        yield from map(Finding, listed)
        return
    weighted = [np.atleast_2d(each.weighted) for each in passed]
    severities = np.sum([each.sum(axis=1) for each in weighted], axis=0).tolist()
    kinds = np.argmax([each.max(axis=1) for each in weighted], axis=0).tolist()
    for row, (contingency, severity) in enumerate(zip(listed, severities, strict=True)):
        kind, table, amounts, _ = passed[kinds[row]]
        at = (amounts := np.atleast_2d(amounts)[row]).argmax()
        worst = kind, table, int(getattr(grid, table).id[at]), float(amounts[at])
        yield Finding(contingency, severity=severity, worst=worst if severity else None)


def _allowed(changes: pd.DataFrame, grid: Grid, settings: Settings) -> pd.DataFrame:
    """Without what the reference units take up by themselves, and the solver's noise."""
    is_slack = grid.balancing & (settings.response != "standard")
    balancing = labels(grid.network, "generators", grid.generators.id[is_slack])
    noise = changes["kind"].map(
        {kind.name: 1e-6 * kind.natural * kind.scale for kind in control_kinds(grid)}
    )
    follows = (changes["kind"] == "generator_p") & changes["element"].isin(balancing)
    moved = (changes["after"] - changes["before"]).abs() > noise
    return changes[changes["kind"].isin(list(settings.corrective)) & moved & ~follows]
