"""Nameplates and tap changers → π models."""

import cmath
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parsers.pandapower.elements import Element, Net

SIDES = "hv", "mv", "lv"


class Pi(NamedTuple):
    """In per unit. The ratio and the shift are at the near end."""

    z: complex
    near: complex = 0  # the admittance to earth at each end
    far: complex = 0
    tap: float = 1.0
    shift_deg: float = 0.0

    def turned(self) -> "Pi":
        """The same branch, seen from its far end."""
        square = self.tap**2
        return Pi(
            self.z * square, self.far / square, self.near / square, 1 / self.tap, -self.shift_deg
        )


@dataclass(frozen=True)
class TwoWindings:
    mva: float
    hv_kv: float  # at the present tap
    lv_kv: float
    impedance: complex  # per unit of its own rating, as is the next
    magnetising: complex
    shift_deg: float
    hv_share: complex = 0.5 + 0.5j  # of the resistance, and of the reactance

    def tapped(self, side: str, ratio: float, degrees: float) -> "TwoWindings":
        if side == "hv":
            return replace(self, hv_kv=self.hv_kv * ratio, shift_deg=self.shift_deg + degrees)
        return replace(self, lv_kv=self.lv_kv * ratio, shift_deg=self.shift_deg - degrees)

    def pi(self, net: Net, hv_bus_kv: float, lv_bus_kv: float) -> Pi:
        to_system = (self.lv_kv / lv_bus_kv) ** 2 * net.base_mva / self.mva
        z, y = self.impedance * to_system, self.magnetising / to_system
        ratio = self.hv_kv / hv_bus_kv / (self.lv_kv / lv_bus_kv), self.shift_deg
        if not (y and z) or net.options.get("trafo_model") == "pi":
            return Pi(z, y / 2, y / 2, *ratio)
        upper = complex(z.real * self.hv_share.real, z.imag * self.hv_share.imag)
        series = z + upper * (z - upper) * y  # of the delta that equals the T
        return Pi(series, y * (z - upper) / series, y * upper / series, *ratio)


def two_windings(net: Net, trafo: Element) -> TwoWindings:
    plate = _characteristic(net, trafo) or trafo
    unit = TwoWindings(
        trafo.positive("sn_mva") * trafo.positive("parallel", 1),
        trafo.positive("vn_hv_kv"),
        trafo.positive("vn_lv_kv"),
        _impedance(plate, "vk_percent", "vkr_percent"),
        magnetising(trafo, trafo["sn_mva"]),
        _shift(net, trafo, "shift_degree"),
        complex(
            *(trafo.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
        ),
    )
    for tap in ("tap", "tap2"):
        if (side := trafo.text(f"{tap}_side")) in ("hv", "lv"):
            unit = unit.tapped(side, *_turns(net, trafo, tap))
    return unit


def three_windings(net: Net, trafo: Element) -> dict[str, TwoWindings]:
    """From the high-voltage bus to the star point, and from there to each of the others."""
    plate, mva = (
        _characteristic(net, trafo) or trafo,
        [trafo.positive(f"sn_{s}_mva") for s in SIDES],
    )
    # Each is between one winding and the next, on the lesser of their ratings.
    pairs = [
        _impedance(plate, f"vk_{side}_percent", f"vkr_{side}_percent")
        / min(mva[i], mva[(i + 1) % 3])
        for i, side in enumerate(SIDES)
    ]
    legs = {
        side: TwoWindings(
            mva[i],
            trafo.positive("vn_hv_kv"),
            trafo.positive(f"vn_{side}_kv"),
            mva[i] * (sum(pairs) / 2 - pairs[(i + 1) % 3]),
            magnetising(trafo, mva[i]) * (loss_side(net, trafo) == side),
            _shift(net, trafo, f"shift_{side}_degree") if i else 0.0,
        )
        for i, side in enumerate(SIDES)
    }
    if (side := trafo.text("tap_side")) in SIDES and not is_tap_ignored(trafo):
        (ratio, degrees), outer, inner = (
            _turns(net, trafo, "tap"),
            *(("hv", "lv") if side == "hv" else ("lv", "hv")),
        )
        at_star = trafo.flag("tap_at_star_point")
        legs[side] = legs[side].tapped(
            *((inner, 1 / ratio, -degrees) if at_star else (outer, ratio, degrees))
        )
    return legs


def is_tap_ignored(trafo: Element) -> bool:
    """pandapower makes nothing of a tap at the star point that has no `tap_step_degree`."""
    lacks_angle = math.isnan(trafo.number("tap_step_degree", math.nan))
    return (
        trafo.flag("tap_at_star_point") and lacks_angle and not trafo.flag("tap_dependency_table")
    )


def loss_side(net: Net, trafo: Element) -> str:
    return trafo.text("loss_side") or str(net.options.get("trafo3w_losses", "hv")).lower()


def magnetising(trafo: Element, mva: float) -> complex:
    iron, current = trafo["pfe_kw"] / 1000 / mva, trafo["i0_percent"] / 100
    return complex(iron, -math.sqrt(max(current**2 - iron**2, 0)))


class RatioChanger(NamedTuple):
    """One that changes nothing but the voltage of its own winding, in equal steps."""

    side: str
    step: float
    neutral: float
    position: float

    def factor(self, position: float) -> float:
        """On the present ratio, as seen from its own side."""
        return (1 + self.step * (position - self.neutral)) / (
            1 + self.step * (self.position - self.neutral)
        )

    def position_for(self, factor: float) -> float:
        position = self.neutral + (factor / self.factor(self.neutral) - 1) / self.step
        return float(
            round(position) if np.isclose(position, round(position), 0, 1e-4) else position
        )


def ratio_changer(trafo: Element) -> RatioChanger | None:
    step, neutral = trafo.number("tap_step_percent", 0) / 100, trafo.number("tap_neutral", math.nan)
    is_plain = _changer_type(trafo, "tap") in ("Ratio", "Symmetrical") and trafo.text(
        "tap_side"
    ) in ("hv", "lv")
    if not (is_plain and step) or math.isnan(neutral):
        return None
    if trafo.number("tap_step_degree", 0) or trafo.flag("tap_dependency_table"):
        return None
    return RatioChanger(trafo.text("tap_side"), step, neutral, trafo.number("tap_pos", neutral))


def on_load_changer(trafo: Element) -> RatioChanger | None:
    """It is a control, and its branch starts at its own side."""
    has_range = trafo.number("tap_min", math.nan) < trafo.number("tap_max", math.nan)
    return ratio_changer(trafo) if trafo.flag("oltc") and has_range else None


def _characteristic(net: Net, trafo: Element) -> Element | None:
    if not trafo.flag("tap_dependency_table"):
        return None
    return net.at_step(trafo, "trafo_characteristic_table", "tap_pos")


def _impedance(plate: Element, size: str, resistive: str) -> complex:
    z, r = plate[size] / 100, plate[resistive] / 100
    if abs(r) > abs(z):
        raise plate.error(resistive, f"It cannot be above {size}.")
    return complex(r, math.copysign(math.sqrt(z**2 - r**2), z))


def _shift(net: Net, trafo: Element, column: str) -> float:
    return trafo.number(column, 0) if net.options.get("calculate_voltage_angles", True) else 0.0


def _changer_type(trafo: Element, tap: str) -> str:
    if f"{tap}_changer_type" in trafo:
        return trafo.text(f"{tap}_changer_type")
    return "Ideal" if trafo.flag(f"{tap}_phase_shifter") else "Ratio"  # before pandapower 3


def _turns(net: Net, trafo: Element, tap: str) -> tuple[float, float]:
    """What a tap changer does to its winding's voltage: a factor, and degrees."""
    if tap == "tap" and (row := _characteristic(net, trafo)):
        return row.positive("voltage_ratio"), row.number("angle_deg", 0)
    steps = trafo.number(f"{tap}_pos", math.nan) - trafo.number(f"{tap}_neutral", math.nan)
    size, degrees = (trafo.number(f"{tap}_step_{unit}", 0) for unit in ("percent", "degree"))
    kind = _changer_type(trafo, tap)
    if not math.isfinite(steps * size * degrees) or kind not in ("Ideal", "Ratio", "Symmetrical"):
        return 1.0, 0.0
    if kind == "Ideal" and size and degrees:
        raise trafo.error(f"{tap}_step_degree", f"Give it or {tap}_step_percent, not both.")
    factor = 1 + cmath.rect(steps * size / 100, math.radians(degrees))
    if not 0 < factor.real < 3:
        raise trafo.error(f"{tap}_pos", "It is too far from neutral for steps of that size.")
    if kind == "Ideal":
        return 1.0, steps * degrees + math.degrees(2 * math.asin(steps * size / 200))
    return abs(factor), math.degrees(cmath.phase(factor))
