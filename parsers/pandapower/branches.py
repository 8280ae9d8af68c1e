"""Lines, transformers, impedances, the branches within extended wards, and switches."""

import math
from typing import Any

from parsers.pandapower import transformers
from parsers.pandapower.conversion import Conversion
from parsers.pandapower.elements import Element
from parsers.pandapower.transformers import Pi

SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
USUAL_ALPHA = 0.004  # per kelvin, of a conductor's resistance


class Branches:
    def __init__(self, conversion: Conversion) -> None:
        self._conversion, self._net = conversion, conversion.net
        self._open_ends = {
            (self._net.referred(switch, "element", SWITCHED[kind]).name, self._net.bus(switch))
            for switch in self._net("switch")
            if (kind := switch.text("et")) in SWITCHED and not switch.flag("closed", otherwise=True)
        }
        self.ward_sources: dict[str, int] = {}  # the inner bus of each extended ward

    def add_all(self) -> None:
        net, inner_bus = self._net, self._conversion.inner_bus
        self.ward_sources = {w.name: inner_bus(w.name, net.kv(w)) for w in net("xward")}
        stars = [inner_bus(t.name, net.kv(t, "hv_bus")) for t in net("trafo3w")]
        for line in net("line"):
            self._line(line)
        for trafo in net("trafo"):
            self._trafo(trafo)
        legs = [transformers.three_windings(net, trafo) for trafo in net("trafo3w")]
        for side in transformers.SIDES:
            for trafo, star, own in zip(net("trafo3w"), stars, legs, strict=True):
                self._leg(trafo, star, side, own[side])
        for impedance in net("impedance"):
            self._impedance(impedance)
        for ward in net("xward"):
            z = complex(ward["r_ohm"], ward["x_ohm"]) / self._base_ohms(ward, "bus")
            self._add(ward, net.bus(ward), self.ward_sources[ward.name], Pi(z))
        couplers = [switch for switch in net("switch") if switch.text("et") == "b"]
        for switch in sorted(couplers, key=lambda switch: switch.number("z_ohm", 0) <= 0):
            self._switch(switch)

    def _line(self, line: Element) -> None:
        km, count, ohms = (
            line["length_km"],
            line.positive("parallel", 1),
            self._base_ohms(line, "from_bus"),
        )
        r = line["r_ohm_per_km"]
        if self._net.options.get("consider_line_temperature"):
            alpha = line.number("alpha", 0 if "alpha" in line else USUAL_ALPHA)
            r *= 1 + alpha * (line["temperature_degree_celsius"] - 20)
        z = complex(r, line["x_ohm_per_km"]) * km / count / ohms
        susceptance = 2e-9 * math.pi * self._net.hertz * line["c_nf_per_km"]
        y = complex(1e-6 * line.number("g_us_per_km", 0), susceptance) * km * count * ohms / 2
        ka = line.number("max_i_ka", 0) * line.number("df", 1) * count
        mva = math.sqrt(3) * self._net.kv(line, "from_bus") * ka
        if line.in_service and self._net.kv(line, "to_bus") != self._net.kv(line, "from_bus"):
            self._conversion.remark(_TWO_VOLTAGES, line)
        start, end = self._end(line, "from_bus"), self._end(line, "to_bus")
        self._add(line, start, end, Pi(z, y, y), **_rated(line, mva, mva))

    def _trafo(self, trafo: Element) -> None:
        net, sides = self._net, ["hv", "lv"]
        pi = transformers.two_windings(net, trafo).pi(
            net, *(net.kv(trafo, f"{s}_bus") for s in sides)
        )
        control: dict[str, float] = {}
        if changer := transformers.on_load_changer(trafo):
            if changer.side == "lv":  # only from there does its impedance stay as the tap moves
                pi, sides = pi.turned(), sides[::-1]
            low, high = sorted(
                pi.tap * changer.factor(trafo[end]) for end in ("tap_min", "tap_max")
            )
            positions = round(trafo["tap_max"] - trafo["tap_min"]) + 1
            control = {"tap_min": low, "tap_max": high, "tap_positions": positions}
            self._conversion.remark(_CONTROL, trafo)
        elif trafo.flag("oltc"):
            self._conversion.remark(_HELD_TAP, trafo)
        mva = trafo["sn_mva"] * trafo.positive("df", 1) * trafo.positive("parallel", 1)
        ratings = (mva * net.kv(trafo, f"{side}_bus") / trafo[f"vn_{side}_kv"] for side in sides)
        ends = [self._end(trafo, f"{side}_bus") for side in sides]
        self._add(
            trafo, ends[0], ends[1], pi, transformer=True, **control, **_rated(trafo, *ratings)
        )

    def _leg(self, trafo: Element, star: int, side: str, leg: transformers.TwoWindings) -> None:
        net, outer = self._net, self._end(trafo, f"{side}_bus")
        star_kv, kv = net.kv(trafo, "hv_bus"), net.kv(trafo, f"{side}_bus")
        mva = leg.mva * kv / trafo[f"vn_{side}_kv"]
        pi = leg.pi(net, star_kv, kv)
        # Only the winding's own current is rated. That at the star point differs by the ratio.
        start, end = (outer, star) if side == "hv" else (star, outer)
        ratings = (mva, mva * pi.tap) if side == "hv" else (mva / pi.tap, mva)
        row = self._add(trafo, start, end, pi, transformer=True, **_rated(trafo, *ratings))
        if side == "hv" and transformers.loss_side(net, trafo) == "star":
            power = (
                leg.mva
                * transformers.magnetising(trafo, leg.mva)
                * (star_kv / trafo["vn_hv_kv"]) ** 2
            )
            self._add_shunt(star, row, power)
        if transformers.is_tap_ignored(trafo) and trafo.number("tap_pos", 0) != trafo.number(
            "tap_neutral", 0
        ):
            self._conversion.remark(_IGNORED_TAP, trafo)

    def _impedance(self, impedance: Element) -> None:
        mva = impedance.positive("sn_mva")
        z, back = (
            complex(impedance[f"r{way}_pu"], impedance[f"x{way}_pu"]) for way in ("ft", "tf")
        )
        if z != back and impedance.in_service:
            column = "rtf_pu" if z.real != back.real else "xtf_pu"
            raise impedance.error(column, "An impedance that differs by direction is not modelled.")
        size = mva / self._net.base_mva
        near, far = (
            size * complex(impedance.number(f"g{e}_pu", 0), impedance.number(f"b{e}_pu", 0))
            for e in "ft"
        )
        ends = self._net.bus(impedance, "from_bus"), self._net.bus(impedance, "to_bus")
        self._add(impedance, *ends, Pi(z / size, near, far), rating_mva=mva)

    def _switch(self, switch: Element) -> None:
        size = max(switch.number("z_ohm", 0), 0) / self._base_ohms(switch, "bus")
        direction = complex(self._net.options.get("switch_rx_ratio", 2), 1)
        ends = self._net.bus(switch), self._net.bus(switch, "element")
        closed = switch.flag("closed", otherwise=True)
        self._add(switch, *ends, Pi(size * direction / abs(direction)), in_service=closed)

    def _end(self, element: Element, column: str) -> int:
        """A branch that is open at one end is still charged from the other."""
        bus = self._net.referred(element, column)
        is_open = (element.name, bus.index) in self._open_ends
        if is_open and self._net.options.get("neglect_open_switch_branches"):
            end = self._conversion.inner_bus(f"open end of {element.name}", bus["vn_kv"])
            self._conversion.buses[end]["in_service"] = False
            return end
        if is_open or (element.table == "line" and element.in_service and not bus.in_service):
            return self._conversion.inner_bus(f"open end of {element.name}", bus["vn_kv"])
        return int(bus.index)

    def _add(self, element: Element, start: int, end: int, pi: Pi, **columns: Any) -> int:
        if start == end:
            self._conversion.remark("Left out, for joining a bus to itself: {}.", element)
            return -1
        row = self._conversion.add(
            "branches",
            **{"name": element.name, "in_service": element.in_service} | columns,
            from_bus=start,
            to_bus=end,
            r_pu=pi.z.real,
            x_pu=pi.z.imag,
            g_pu=2 * pi.near.real,
            b_pu=2 * pi.near.imag,
            tap=pi.tap,
            shift_deg=pi.shift_deg,
        )
        if abs(pi.far - pi.near) > 1e-12 * abs(pi.far):
            self._add_shunt(end, row, self._net.base_mva * (pi.far - pi.near))
        return row

    def _add_shunt(self, bus: int, branch: int, power: complex) -> None:
        self._conversion.add("shunts", bus=bus, branch=branch, g_mw=power.real, b_mvar=power.imag)

    def _base_ohms(self, element: Element, bus: str) -> float:
        return self._net.kv(element, bus) ** 2 / self._net.base_mva


def _rated(element: Element, near_mva: float, far_mva: float) -> dict[str, float]:
    """Each end's rated current is given as MVA at 1 pu."""
    share = element.number("max_loading_percent", math.inf) / 100
    if share < 0 or near_mva < 0:
        raise element.error("max_loading_percent", "Neither it nor the rating can be negative.")
    if not 0 < share * near_mva < math.inf:
        return {}
    return {"rating_mva": share * near_mva, "to_rating_ratio": far_mva / near_mva}


_TWO_VOLTAGES = (
    "The ends of {} differ in vn_kv. As in runopp, both are rated at the from bus's voltage, so "
    "runpp can show a higher loading."
)
_CONTROL = "An optimisation moves the tap of {}, for its `oltc`. runopp would hold it."
_HELD_TAP = "The tap of {} is held despite `oltc`: only plain ratio steps with a range can move."
_IGNORED_TAP = (
    "As in pandapower, the tap of {} does nothing: at the star point, it needs a tap_step_degree."
)
