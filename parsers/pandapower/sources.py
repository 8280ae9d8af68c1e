"""External grids, generators, the sources within extended wards, and DC lines."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from parsers.pandapower.conversion import Conversion
from parsers.pandapower.costs import Costs
from parsers.pandapower.demand import has_range, ranges
from parsers.pandapower.elements import Element, Net


def slacks(net: Net) -> list[Element]:
    """Those in service."""
    every = *net("ext_grid"), *(gen for gen in net("gen") if gen.flag("slack"))
    return [each for each in every if each.in_service and net.referred(each, "bus").in_service]


def is_controllable(unit: Element) -> bool:
    return unit.flag("controllable", otherwise=unit.table == "gen")


def is_reversed(line: Element) -> bool:
    """pandapower takes a DC line at 0 MW for one that flows backwards."""
    return line["p_mw"] <= 0


class Sources:
    def __init__(self, conversion: Conversion, costs: Costs, island: Mapping[int, int]) -> None:
        self._conversion, self._net, self._costs, self._island = (
            conversion,
            conversion.net,
            costs,
            island,
        )
        self._slacks = slacks(self._net)
        self._slack_buses = {self._net.bus(each) for each in self._slacks}
        self._supplied = {island[bus] for bus in self._slack_buses}

    def add_all(self, ward_sources: Mapping[str, int]) -> None:
        net, buses = self._net, self._conversion.buses
        for unit in (*net("ext_grid"), *net("gen")):
            self._regulating_unit(unit)
        for unit in net("sgen"):
            self._static_unit(unit)
        for ward in net("xward"):
            held = dict.fromkeys(["p_mw", "p_min_mw", "p_max_mw"], 0.0)
            self._regulator(ward, ward_sources[ward.name], "vm_pu", kind="compensator", **held)
        for line in net("dcline"):
            self._dc_line(line)
        for slack in self._slacks:
            bus = buses[net.bus(slack)]
            several = (
                sum(self._island[b] == self._island[bus["bus"]] for b in self._slack_buses) > 1
            )
            bus.update(type="reference", holds_angle=several)
            if slack.table == "ext_grid" and net.options.get("calculate_voltage_angles", True):
                bus["va_deg"] = slack.number("va_degree", 0)

    def _regulating_unit(self, unit: Element) -> None:
        bus, limits = self._net.bus(unit), ranges(unit)
        is_slack, is_grid = (
            unit in self._slacks or unit.table == "ext_grid",
            unit.table == "ext_grid",
        )
        p = (
            0.0
            if is_grid
            else self._scheduled(unit, "p_mw", limits["p_min_mw"], limits["p_max_mw"])
        )
        if not (is_grid or is_controllable(unit)):
            if not limits["p_min_mw"] <= p <= limits["p_max_mw"]:
                self._conversion.remark(_BEYOND_LIMITS, unit)
            if p != unit["p_mw"]:
                self._conversion.remark(
                    "{} is held at its MW in runpp. runopp takes p_mw unscaled.", unit
                )
        if not is_grid and not (is_controllable(unit) and has_range(unit)):
            held = p if is_slack and not is_controllable(unit) else math.nan
            limits |= {"p_min_mw": held, "p_max_mw": held}
        # A plain generator takes over only if its island loses the slack that it has.
        stands_by = bus not in self._slack_buses and self._island[bus] in self._supplied
        curve = self._curve(unit, p, limits)
        row = self._regulator(
            unit,
            bus,
            "vm_pu",
            p_mw=p,
            **limits,
            **self._costs.of(unit),
            participation=max(unit.number("slack_weight", float(is_grid)), 0),
            balances=is_slack or stands_by,
        )
        self._add_curve(row, curve)

    def _static_unit(self, unit: Element) -> None:
        """runopp keeps one that is not controllable within its limits, and runpp only if asked."""
        limits, is_free, scaling = (
            ranges(unit),
            is_controllable(unit),
            unit.unless_absent("scaling", 1),
        )
        p_range = limits["p_min_mw"], limits["p_max_mw"]
        p, held_p = (
            self._scheduled(unit, "p_mw", *p_range),
            scaling * np.clip(unit["p_mw"], *p_range),
        )
        if not (is_free and has_range(unit)):
            limits |= dict.fromkeys(["p_min_mw", "p_max_mw"], math.nan if held_p == p else held_p)
        curve = self._curve(unit, p, limits)
        q_range = _at(curve, p) if len(curve) else (limits["q_min_mvar"], limits["q_max_mvar"])
        if not is_free:
            held_q = scaling * np.clip(unit["q_mvar"], *q_range)
            limits |= {"q_min_mvar": held_q, "q_max_mvar": held_q}
            if held_p != p or held_q != scaling * unit["q_mvar"]:
                self._conversion.remark(
                    "As in runopp, {} is held at its limit, not beyond it.", unit
                )
        row = self._conversion.add(
            "generators",
            bus=self._net.bus(unit),
            name=unit.name,
            in_service=unit.in_service,
            p_mw=p,
            q_mvar=self._scheduled(unit, "q_mvar", *q_range),
            **limits,
            **self._costs.of(unit, is_charged=is_free),
            participation=0.0,
            balances=False,
            regulates=False,
        )
        self._add_curve(row, curve)

    def _scheduled(self, unit: Element, column: str, low: float, high: float) -> float:
        is_limited = self._net.options.get(f"enforce_{column[0]}_lims")
        return unit.unless_absent("scaling", 1) * float(
            np.clip(unit[column], low, high) if is_limited else unit[column]
        )

    def _curve(self, unit: Element, p: float, limits: dict[str, float]) -> np.ndarray:
        """Rows of (P, least Q, most Q), for a unit whose P can move. It replaces the Q `limits`."""
        if not unit.flag("reactive_capability_curve"):
            return np.empty((0, 3))
        points = {
            row["p_mw"]: (row["p_mw"], row["q_min_mvar"], row["q_max_mvar"])
            for row in self._net("q_capability_curve_table")
            if row["id_q_capability_curve"] == unit["id_q_capability_characteristic"]
        }
        if not points:
            raise unit.error(
                "id_q_capability_characteristic", "net.q_capability_curve_table has no such curve."
            )
        curve, low, high = np.array(sorted(points.values())), limits["p_min_mw"], limits["p_max_mw"]
        if not low < high:
            limits["q_min_mvar"], limits["q_max_mvar"] = _at(curve, p if math.isnan(low) else low)
            return curve[:0]
        limits["q_min_mvar"], limits["q_max_mvar"] = curve[:, 1].min(), curve[:, 2].max()
        self._conversion.remark(_CURVE, unit)
        # It is flat beyond its ends, and only the part that the unit can reach must be convex.
        low, high = min(low, p), max(high, p)
        ends = max(low, curve[0, 0] - 1), min(high, curve[-1, 0] + 1)
        reached = np.unique([*ends, *curve[(curve[:, 0] > low) & (curve[:, 0] < high), 0]])
        return np.column_stack([reached, *_at(curve, reached)])

    def _add_curve(self, row: int, curve: np.ndarray) -> None:
        for p, low, high in curve.tolist():
            self._conversion.add(
                "capability", generator=row, p_mw=p, q_min_mvar=low, q_max_mvar=high
            )

    def _dc_line(self, line: Element) -> None:
        """runpp takes `loss_percent` of what is sent, and runopp of what arrives."""
        sent, share, loss = abs(line["p_mw"]), line["loss_percent"] / 100, line["loss_mw"]
        if not 0 <= share < 1:
            raise line.error("loss_percent", "It must be 0 or more, and below 100.")
        if (most := line.number("max_p_mw", math.inf)) < 0:
            raise line.error(
                "max_p_mw", "It cannot be negative. The sign of p_mw gives the direction."
            )
        sending = {"p_mw": -sent, "p_min_mw": -most, "p_max_mw": 0.0}
        receiving = {"p_mw": sent * (1 - share) - loss, "p_min_mw": 0.0, "p_max_mw": math.inf}
        if "max_p_mw" not in line:
            for end in (sending, receiving):
                end.update(p_min_mw=math.nan, p_max_mw=math.nan)
        order = -1 if is_reversed(line) else 1
        rows = [
            self._regulator(
                line,
                self._net.bus(line, f"{end}_bus"),
                f"vm_{end}_pu",
                kind="converter",
                **power,
                **(self._costs.of(line) if end == "from" else {}),
                q_min_mvar=line.number(f"min_q_{end}_mvar", -math.inf),
                q_max_mvar=line.number(f"max_q_{end}_mvar", math.inf),
            )
            for end, power in zip(("from", "to"), (sending, receiving)[::order], strict=True)
        ]
        sender, receiver = rows[::order]
        losses = {"loss_mw": loss / (1 + share), "loss_share": share / (1 + share)}
        self._conversion.add("dc_links", name=line.name, sender=sender, receiver=receiver, **losses)
        if share:
            self._conversion.remark(_LOSSES, line)
        if loss and self._net.base_mva != 1:
            self._conversion.remark("loss_mw of {} is in MW. runopp multiplies it by sn_mva.", line)
        if order < 0:
            self._conversion.remark(
                _REVERSED + " runopp gains its losses that way." * bool(share), line
            )

    def _regulator(self, element: Element, bus: int, set_point: str, **columns: Any) -> int:
        if element.in_service:
            self._conversion.buses[bus]["type"] = "pv"
        place = {"bus": bus, "name": element.name, "in_service": element.in_service}
        return self._conversion.add(
            "generators", **place, vm_set_pu=element.positive(set_point), **columns
        )


def _at(curve: np.ndarray, p: Any) -> tuple[Any, Any]:
    return np.interp(p, curve[:, 0], curve[:, 1]), np.interp(p, curve[:, 0], curve[:, 2])


_BEYOND_LIMITS = "As in runopp, {} is not controllable and holds its MW, beyond its limits."
_CURVE = "The capability curve of {} holds as its MW move. runopp reads it only at p_mw."
_LOSSES = (
    "As in pandapower, loss_percent of {} is of the MW sent in a power flow, and of those that "
    "arrive in an optimisation. So runpp differs slightly from an optimum."
)
_REVERSED = "As in pandapower, {} flows only from its to_bus, because p_mw is not above 0."
