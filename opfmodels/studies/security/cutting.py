"""Make the cuts of contingencies, from their power flows at one point."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from opfmodels.grid import Floats, Grid, OperatingPoint
from opfmodels.grid.controls import control_kinds
from opfmodels.grid.flows import branch_flows
from opfmodels.model.components import holding
from opfmodels.model.cuts import Cut, Shifted
from opfmodels.powerflow.outages.linearised import LOADS, Linearised, Quantity
from opfmodels.powerflow.outages.outage import Outage
from opfmodels.powerflow.outages.response import Response
from opfmodels.studies.excess import excesses
from opfmodels.studies.security.batches import rows_of
from opfmodels.studies.security.contingencies import Contingency
from opfmodels.studies.security.screening import Screen
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial

FEWEST_LIMITS, MOST_LIMITS = 3, 12  # of one contingency, in one round: few if the model is large
MOST_TERMS = 500  # of one shift; denser rows fill in the solver's factors
UNDER_WAY = 1 / 3, 1 / 9, 1 / 27, 1 / 81  # of an opened branch's admittance
REWEIGHINGS, RIDGE = 4, 1e-2
NEGLIGIBLE = 2e-4  # a slope, in natural units; the next round makes up for what is left out


class Limit(NamedTuple):
    kind: str
    at: int  # the position of its element; for Mvar, of its node
    end: int = 0


class Cutter:
    def __init__(self, study: Study, trial: Trial, screen: Screen) -> None:
        self._screen, self._response = screen, screen.batches.response
        self._grid, base = self._response.grid, study.model.pyomo
        self._before = Linearised(Response("strict", self._grid), Outage(), self._response.before)
        self._known: dict[Quantity, Floats] = {}
        self._most_limits = max(round(MOST_LIMITS * study.effort), FEWEST_LIMITS)
        self._kinds = [*control_kinds(study.model.grid)]
        self._is_setting = {kind.attribute: kind.present for kind in self._kinds}
        self._is_setting["pg"] = (units := study.model.grid.generators).p_min < units.p_max
        self._is_setting["qg"] = ~self._grid.regulating & (units.q_min < units.q_max)
        self._settings = [
            base.component(kind.variable)[k]
            for kind in self._kinds
            for k in kind.ids[self._is_setting[kind.attribute]].tolist()
        ]
        natural = [np.full(self._is_setting[k.attribute].sum(), k.natural) for k in self._kinds]
        self._settings += [*base.load_factor.values(), *base.extra_load.values()]
        self._scaled, self._added = (
            self._grid.positions(np.array(list(c), int))
            for c in (base.load_factor, base.extra_load)
        )
        self._demand = study.model.grid.buses.demand(self._response.before.vm)[self._scaled]
        natural += [np.ones(len(self._scaled)), np.full(len(self._added), self._grid.scale.power)]
        self._natural = np.concatenate(natural)
        with holding(trial.export.nlp.variables, trial.solution.x):
            self._values = np.array([pyo.value(each) for each in self._settings])

    def cuts(
        self, limits: Mapping[Contingency, Iterable[Limit]], collapsed: Collection[Contingency] = ()
    ) -> Iterator[tuple[Contingency, dict[Limit, Cut]]]:
        """For these limits and those that each breaks. The `collapsed` have no power flow."""
        for contingency, outage, point in self._flows(limits, collapsed):
            self._screen.deadline.check()
            grid = outage.applied_to(self._grid)
            point = replace(point, shunt=grid.shunts.b)
            try:
                after = Linearised(self._response, outage, point)
            except RuntimeError:  # a singular matrix
                continue
            wanted = dict.fromkeys([*limits[contingency], *self._broken(grid, point)])
            parts = self._shifted(
                after, outage, [q for each in wanted for q in self._quantities(each)]
            )
            cuts = {}
            for limit in wanted:
                own = [parts[quantity] for quantity in self._quantities(limit)]
                elements, low, high = _bounds(grid, limit, after)
                cuts[limit] = Cut(contingency.name, limit.kind, elements, own, low, high)
            yield contingency, cuts

    def _flows(
        self, listed: Iterable[Contingency], collapsed: Collection[Contingency]
    ) -> Iterator[tuple[Contingency, Outage, OperatingPoint]]:
        batches = self._screen.batches
        left = {each: outage for each in listed if (outage := batches.outage_of(each))}
        hopeful = {each: outage for each, outage in left.items() if each not in collapsed}
        for chosen, points in batches.solved(hopeful, self._screen.deadline.check):
            yield from ((c, left.pop(c), rows_of(points, row)) for row, c in enumerate(chosen))
        for contingency, outage in left.items():
            if contingency in hopeful and (point := self._flow(outage)):
                yield contingency, outage, point
            elif farthest := self._under_way(outage):
                yield contingency, *farthest

    def _under_way(self, outage: Outage) -> tuple[Outage, OperatingPoint] | None:
        """The branches fade as far as there is a flow. What breaks there leads to the collapse."""
        farthest = None
        for share in UNDER_WAY if outage.opened else ():
            if (point := self._flow(partial := outage._replace(left=share))) is None:
                break
            farthest = partial, point
        return farthest

    def _flow(self, outage: Outage) -> OperatingPoint | None:
        self._screen.deadline.check()
        flow = Response(self._response.name, outage.applied_to(self._grid)).flow()
        return flow.state if flow.converged else None

    def _broken(self, grid: Grid, point: OperatingPoint) -> list[Limit]:
        """The worst of those that can be cut."""
        found: list[tuple[float, Limit]] = []
        node, flows = grid.nodes.root[grid.generators.at], np.abs(branch_flows(grid, point))
        flows[1] /= grid.branches.to_rating_ratio
        if grid.network.flow_limit == "current":
            flows /= point.vm[[grid.branches.start, grid.branches.end]]
        for excess in self._screen.counted(excesses(grid, point)):
            kind, weighted = excess.kind.removesuffix("_min").removesuffix("_max"), excess.weighted
            for at in np.flatnonzero(excess.amounts).tolist():
                if kind == "flow" and not grid.nodes.is_switch[at]:
                    ends = {int(flows[:, at].argmax())}
                    if grid.network.flow_limit == "mw":
                        ends = {0, 1}
                    found += [(weighted[at], Limit(kind, at, end)) for end in ends]
                elif kind == "generator_q" and grid.regulating[at]:
                    found.append((weighted[at], Limit(kind, int(node[at]))))
                elif kind in ("voltage", "angle") or (kind == "generator_p" and grid.balancing[at]):
                    found.append((weighted[at], Limit(kind, at)))
        return [limit for _, limit in sorted(found, reverse=True)[: self._most_limits]]

    def _quantities(self, limit: Limit) -> list[Quantity]:
        if limit.kind != "flow":
            return [Quantity(*limit)]
        lines, (_, at, end) = self._grid.branches, limit
        bus = int((lines.start, lines.end)[end][at])
        every = [Quantity("p", at, end), Quantity("q", at, end), Quantity("voltage", bus)]
        return every[: {"mw": 1, "mva": 2, "current": 3}[self._grid.network.flow_limit]]

    def _shifted(
        self, after: Linearised, outage: Outage, quantities: list[Quantity]
    ) -> dict[Quantity, Shifted]:
        if not quantities:
            return {}
        carriers = self._carriers(outage)
        known, carried = np.split(self._in_base_case([*quantities, *carriers]), [len(quantities)])
        rows, count = self._stacked(after.slopes(quantities)) - known, len(self._settings)
        shares = _shares(carried[:, :count] * self._natural, rows[:, :count] * self._natural)
        shifted, levels = {}, np.array([*map(self._before.value, carriers)])
        for quantity, own, row in zip(quantities, shares, rows - shares @ carried, strict=True):
            slopes, by_p, by_q = np.split(row, [count, -len(self._grid.buses)])
            unit = 1.0 if quantity.kind in ("voltage", "angle") else self._grid.scale.power
            least = NEGLIGIBLE * unit * (0.1 if quantity.kind == "voltage" else 1)
            sizes = np.abs(slopes) * self._natural
            kept = np.argsort(-sizes)[: min(np.count_nonzero(sizes > least), MOST_TERMS)]
            value, explained = (
                after.value(quantity),
                slopes[kept] @ self._values[kept] + own @ levels,
            )
            constant = float(value - self._before.value(quantity) - explained)
            terms = [
                (s, self._settings[i]) for i, s in zip(kept, slopes[kept].tolist(), strict=True)
            ]
            of_base = dict(zip(carriers, own.tolist(), strict=True))
            shifted[quantity] = Shifted(quantity, value, constant, of_base, terms, (by_p, by_q))
        return shifted

    def _carriers(self, outage: Outage) -> list[Quantity]:
        """Where a shift has too many terms, it is first put down to these, as far as it can be.

        They are what the opened branches carried, and the output of a reference unit.
        """
        reference = Quantity("generator_p", int(self._grid.balancing.argmax()))
        carriers = [reference, *(Quantity(kind, at) for at in outage.opened for kind in "pq")]
        return carriers if len(self._settings) > MOST_TERMS else []

    def _in_base_case(self, quantities: list[Quantity]) -> Floats:
        if new := [each for each in dict.fromkeys(quantities) if each not in self._known]:
            self._known.update(zip(new, self._stacked(self._before.slopes(new)), strict=True))
        return np.array([self._known[each] for each in quantities])

    def _stacked(self, slopes: dict[str, Floats]) -> Floats:
        """By each setting, by the problem's own changes of load, and by each bus's P and Q."""
        by_p, by_q = (slopes[name] for name in LOADS)
        of_settings = [slopes[k.attribute][:, self._is_setting[k.attribute]] for k in self._kinds]
        scaling = (
            by_p[:, self._scaled] * self._demand.real + by_q[:, self._scaled] * self._demand.imag
        )
        return np.hstack([*of_settings, scaling, by_p[:, self._added], by_p, by_q])


def _shares(carried: Floats, rows: Floats) -> Floats:
    """Of the `carried`, for each row, that leave the least sum of absolute values, nearly."""
    shares = np.zeros((len(rows), len(carried)))
    for own, row in zip(shares, rows, strict=True):
        weights = np.ones(len(row))
        for _ in range(REWEIGHINGS):
            weighted = carried * weights
            ridge = RIDGE * np.eye(len(carried))
            own[:] = np.linalg.solve(weighted @ carried.T + ridge, weighted @ row)
            weights = 1 / np.maximum(np.abs(row - own @ carried), NEGLIGIBLE)
    return shares


def _bounds(grid: Grid, limit: Limit, after: Linearised) -> tuple[Any, float, float]:
    (kind, at, end), units, lines = limit, grid.generators, grid.branches
    if kind == "flow":
        rating = float(lines.rating[at] * (lines.to_rating_ratio[at] if end else 1))
        return lines.id[[at]], -rating, rating
    elements, low, high = {
        "voltage": (grid.buses, grid.buses.vm_min, grid.buses.vm_max),
        "angle": (lines, lines.angle_min, lines.angle_max),
        "generator_p": (units, units.p_min, units.p_max),
        "generator_q": (units, units.q_min, units.q_max),
    }[kind]
    chosen = after.plant(at) if kind == "generator_q" else np.array([at])
    return elements.id[chosen], float(low[chosen].sum()), float(high[chosen].sum())
