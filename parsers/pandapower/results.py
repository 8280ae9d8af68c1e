"""A result's tables → pandapower's `res_` tables, in its signs and under its indices."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from parsers.flattening import load_factors
from parsers.network import Network
from parsers.pandapower.branches import SWITCHED
from parsers.pandapower.elements import Element, Net
from parsers.pandapower.transformers import SIDES, on_load_changer

_PRODUCING = "ext_grid", "gen", "sgen", "asymmetric_sgen"
_DRAWING = "load", "storage", "ward", "xward", "motor", "asymmetric_load", "shunt"


class _End(NamedTuple):
    power: complex  # into the branch
    vm: float
    va: float
    ka: float


def fill_results(net: Any, point: Network, tables: Any) -> None:
    """`point` is the network at the operating point of `tables`, which are a result's."""
    results = _Results(Net(net), point, tables)
    for table in (*_PRODUCING, *_DRAWING):
        _fill(net, table, results.one_port)
    for table in ("line", "impedance", "trafo", "trafo3w", "dcline", "switch"):
        _fill(net, table, getattr(results, table))
    drawn = pd.DataFrame(0.0, net.bus.index, ["p_mw", "q_mvar"])
    for table in (*_PRODUCING, *_DRAWING):
        powers = net[f"res_{table}"][drawn.columns].groupby(net[table]["bus"].astype(int)).sum()
        drawn += powers.reindex(drawn.index, fill_value=0.0) * (-1 if table in _PRODUCING else 1)
    buses = tables.buses.loc[net.bus.index].set_axis(net.bus.index)
    net["res_bus"] = pd.DataFrame(
        {"vm_pu": buses["vm_pu"], "va_degree": _wrapped(buses["va_deg"]), **drawn}
    )
    if buses["marginal_p"].notna().any():
        net["res_bus"] = net["res_bus"].assign(lam_p=buses["marginal_p"], lam_q=buses["marginal_q"])


def _wrapped(degrees: pd.Series) -> pd.Series:
    return degrees.where(degrees.abs() <= 180, (degrees + 180) % 360 - 180)


def _fill(net: Any, table: str, row_of: Any) -> None:
    columns = net[f"_empty_res_{table}"].columns
    rows = [row_of(element) for element in Net(net)(table)]
    net[f"res_{table}"] = pd.DataFrame(rows, net[table].index, columns, dtype=float)


class _Results:
    def __init__(self, net: Net, point: Network, tables: Any) -> None:
        self._net, self._vm, self._va = (
            net,
            tables.buses["vm_pu"].to_dict(),
            _wrapped(tables.buses["va_deg"]).to_dict(),
        )
        self._kv = point.buses["base_kv"].to_dict()
        self._drawn: dict[str, complex] = defaultdict(complex)
        self._inner: dict[str, int] = {}  # the star point or the source of an element
        self._ends: dict[str, list[_End]] = defaultdict(list)
        self._one_ports(point, tables)
        self._branches(tables)

    def one_port(self, element: Element) -> dict[str, float]:
        name = element.name if element.name in self._drawn else element.text("name")
        power, bus = self._drawn.get(name, 0j), self._net.bus(element)
        if element.table == "xward":
            power += self._ends[name][0].power
        power *= -1 if element.table in _PRODUCING else 1
        row = {
            "p_mw": power.real,
            "q_mvar": power.imag,
            "vm_pu": self._vm[bus],
            "va_degree": self._va[bus],
        }
        return row | self._internal(element)

    def line(self, line: Element) -> dict[str, float]:
        row = self.impedance(line)
        ka, most = np.max([row["i_from_ka"], row["i_to_ka"]]), line.number("max_i_ka", math.nan)
        most *= line.number("df", 1) * line.number("parallel", 1)
        return row | {"i_ka": ka, "loading_percent": 100 * ka / most if most else math.inf}

    def impedance(self, element: Element) -> dict[str, float]:
        return _by_end(
            dict(zip(("from", "to"), self._ends.get(element.name, [_NONE] * 2), strict=True))
        )

    dcline = impedance

    def trafo(self, trafo: Element) -> dict[str, float]:
        changer = on_load_changer(trafo)
        sides = ("lv", "hv") if changer and changer.side == "lv" else ("hv", "lv")
        ends = dict(zip(sides, self._ends.get(trafo.name, [_NONE] * 2), strict=True))
        mva = trafo["sn_mva"] * trafo.number("df", 1) * trafo.number("parallel", 1)
        return _by_end(ends) | self._loading(trafo, ends, dict.fromkeys(sides, mva))

    def trafo3w(self, trafo: Element) -> dict[str, float]:
        hv, _, _, mv, _, lv = self._ends[trafo.name]
        ends, mva = (
            dict(zip(SIDES, (hv, mv, lv), strict=True)),
            {s: trafo[f"sn_{s}_mva"] for s in SIDES},
        )
        return _by_end(ends) | self._loading(trafo, ends, mva) | self._internal(trafo)

    def switch(self, switch: Element) -> dict[str, float]:
        if (kind := switch.text("et")) in SWITCHED:
            branch = self._net.referred(switch, "element", SWITCHED[kind])
            own = getattr(self, branch.table)(branch)
            own |= dict.fromkeys(["i_from_ka", "i_to_ka"], own.get("i_ka"))  # of a line, the larger
            sides = (
                s for s in ("from", "to", *SIDES) if branch.number(f"{s}_bus", -1) == switch["bus"]
            )
            row = {
                "i_ka": own.get(f"i_{next(sides, '')}_ka", math.nan)
                if switch.flag("closed")
                else 0.0
            }
        else:
            row = self.impedance(switch)
            row["i_ka"] = np.max([row["i_from_ka"], row["i_to_ka"]])
        return row | {
            "loading_percent": 100 * row["i_ka"] / (switch.number("in_ka", 0) or math.nan)
        }

    def _loading(
        self, trafo: Element, ends: dict[str, _End], mva: dict[str, float]
    ) -> dict[str, float]:
        by_power = self._net.options.get("trafo_loading") == "power"
        shares = [
            (abs(end.power) if by_power else math.sqrt(3) * end.ka * trafo[f"vn_{side}_kv"])
            / mva[side]
            for side, end in ends.items()
        ]
        return {"loading_percent": 100 * float(np.max(shares))}

    def _internal(self, element: Element) -> dict[str, float]:
        if (bus := self._inner.get(element.name)) is None:
            return {}
        return {"vm_internal_pu": self._vm[bus], "va_internal_degree": self._va[bus]}

    def _one_ports(self, point: Network, tables: Any) -> None:
        loads, shunts, vm = point.loads, point.shunts, tables.buses["vm_pu"]
        served = loads[["p_mw", "q_mvar"]] * load_factors(loads, vm)
        of_shunts = (shunts["g_mw"] - 1j * shunts["b_mvar"]) * shunts["bus"].map(vm) ** 2
        self._of_branches = (
            of_shunts[shunts["in_service"]]
            .groupby([shunts["branch"], shunts["bus"]])
            .sum()
            .to_dict()
        )
        for table, powers in ((loads, served["p_mw"] + 1j * served["q_mvar"]), (shunts, of_shunts)):
            for name, power in zip(
                table["name"], powers.where(table["in_service"], 0), strict=True
            ):
                self._drawn[name] += power
        for unit in tables.generators.itertuples():
            if unit.kind == "converter":
                self._ends[unit.name].append(self._end(unit.bus, -complex(unit.p_mw, unit.q_mvar)))
            elif unit.kind != "compensator":
                self._drawn[unit.name] -= complex(unit.p_mw, unit.q_mvar)

    def _branches(self, tables: Any) -> None:
        for row in tables.branches.itertuples():
            flows = complex(row.p_from_mw, row.q_from_mvar), complex(row.p_to_mw, row.q_to_mvar)
            for bus, power in zip((row.from_bus, row.to_bus), flows, strict=True):
                self._ends[row.name].append(
                    self._end(bus, power + self._of_branches.get((row.Index, bus), 0))
                )
            if row.name.startswith(("trafo3w", "xward")):
                self._inner.setdefault(row.name, row.to_bus)

    def _end(self, bus: int, power: complex) -> _End:
        vm = self._vm[bus]
        return _End(power, vm, self._va[bus], abs(power) / (math.sqrt(3) * vm * self._kv[bus]))


_NONE = _End(0j, math.nan, math.nan, math.nan)


def _by_end(ends: dict[str, _End]) -> dict[str, float]:
    loss = sum(end.power for end in ends.values())
    row = {"pl_mw": loss.real, "ql_mvar": loss.imag}
    for side, (power, vm, va, ka) in ends.items():
        row |= {f"p_{side}_mw": power.real, f"q_{side}_mvar": power.imag, f"i_{side}_ka": ka}
        row |= {f"vm_{side}_pu": vm, f"va_{side}_degree": va}
    return row
