"""Loads of every kind, and shunts."""

import math
from collections import defaultdict
from collections.abc import Mapping

from parsers.pandapower.conversion import Conversion
from parsers.pandapower.costs import Costs
from parsers.pandapower.elements import Element

LOAD_TABLES = "load", "storage", "ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen"
MOST_STEPS = 1000


def add_loads(conversion: Conversion, costs: Costs) -> None:
    net = conversion.net
    for load in (load for table in LOAD_TABLES for load in net(table)):
        power = _demand(load) * load.unless_absent("scaling", 1.0)
        place = {"bus": net.bus(load), "in_service": load.in_service, "name": load.name}
        shares = _shares(load) if net.options.get("voltage_depend_loads", True) else {}
        row = conversion.add("loads", **place, p_mw=power.real, q_mvar=power.imag, **shares)
        if load.table.endswith("ward"):
            conversion.add("shunts", **place, g_mw=load["pz_mw"], b_mvar=-load["qz_mvar"])
        elif load.table.startswith("asymmetric"):
            conversion.remark(
                "The phases of {} are summed, as in runpp. runopp and rundcpp omit them.", load
            )
        if load.table in ("load", "storage") and load.flag("controllable") and has_range(load):
            curves = {
                column: curve and curve.mirrored() for column, curve in costs.of(load).items()
            }
            limits = ranges(load)
            if "min_q_mvar" not in load and "max_q_mvar" not in load:
                limits |= {"q_min_mvar": math.nan, "q_max_mvar": math.nan}
            conversion.add("dispatchable_loads", load=row, **limits, **curves)
        else:
            costs.of(load, is_charged=False)
            if any(shares.values()):
                conversion.remark(
                    "{} depends on the voltage, as in runpp. runopp holds its MW.", load
                )


def has_range(element: Element) -> bool:
    """An empty limit is none. Without the columns, runopp would refuse, and we hold its MW."""
    return "min_p_mw" in element or "max_p_mw" in element


def ranges(element: Element) -> dict[str, float]:
    limits: dict[str, float] = {}
    for quantity, unit in (("p", "mw"), ("q", "mvar")):
        low = element.number(f"min_{quantity}_{unit}", -math.inf)
        high = element.number(f"max_{quantity}_{unit}", math.inf)
        if low > high and element.in_service:
            reason = f"{low:g} is above max_{quantity}_{unit}. Correct one of them."
            raise element.error(f"min_{quantity}_{unit}", reason)
        limits |= {f"{quantity}_min_{unit}": min(low, high), f"{quantity}_max_{unit}": high}
    return limits


def note_mixed_loads(conversion: Conversion, node: Mapping[int, int]) -> None:
    """runpp gives all that a node draws, less its sgens, the mean shares of the loads there."""
    net, mixes = conversion.net, defaultdict(set)
    if not net.options.get("voltage_depend_loads", True):
        return
    for element in (each for table in (*LOAD_TABLES, "sgen") for each in net(table)):
        if element.in_service:
            mixes[node[net.bus(element)]].add(tuple(_shares(element).values()))
    for load in net("load"):
        if any(_shares(load).values()) and len(mixes[node[net.bus(load)]]) > 1:
            conversion.remark(_MIXED, load)


def add_shunts(conversion: Conversion) -> None:
    net = conversion.net
    for shunt in net("shunt"):
        scale = (net.kv(shunt) / shunt.positive("vn_kv", net.kv(shunt))) ** 2
        is_tabled, most = shunt.flag("step_dependency_table"), shunt.number("max_step", 1)
        plate = net.at_step(shunt, "shunt_characteristic_table", "step") if is_tabled else shunt
        module = complex(plate.number("p_mw", 0), -plate["q_mvar"]) * scale
        power = module * (1 if is_tabled else shunt.number("step", 1))
        row: dict[str, object] = {"g_mw": power.real, "b_mvar": power.imag}
        if most > 1 and (is_tabled or module.real or most > MOST_STEPS):
            conversion.remark(_HELD, shunt)
        elif most > 1 and module:
            low, high = sorted((0, int(most) * module.imag))
            row |= {"b_min_mvar": low, "b_max_mvar": high, "steps_mvar": (abs(module),) * int(most)}
            conversion.remark(_CONTROL, shunt)
        conversion.add(
            "shunts", bus=net.bus(shunt), in_service=shunt.in_service, name=shunt.name, **row
        )


def _demand(load: Element) -> complex:
    if load.table == "motor":
        mw = (
            load["pn_mech_mw"]
            * load.number("loading_percent", 100)
            / load.positive("efficiency_percent", 100)
        )
        if not 0 < load["cos_phi"] <= 1:
            raise load.error("cos_phi", "It must be above 0, and at most 1.")
        return complex(mw, abs(mw) * math.tan(math.acos(load["cos_phi"])))
    if load.table.startswith("asymmetric"):
        total = sum(complex(load[f"p_{phase}_mw"], load[f"q_{phase}_mvar"]) for phase in "abc")
        return -total if load.table.endswith("sgen") else total
    p, q = ("ps_mw", "qs_mvar") if load.table.endswith("ward") else ("p_mw", "q_mvar")
    return complex(load[p], load[q])


def _shares(load: Element) -> dict[str, float]:
    """Before pandapower 3, one share served P and Q."""
    return {
        f"{part}_{kind}": load.number(
            f"const_{kind}_{part}_percent", load.number(f"const_{kind}_percent", 0)
        )
        / 100
        * (load.table == "load")
        for part in "pq"
        for kind in "zi"
    }


_MIXED = (
    "{} keeps its own dependence on voltage. runpp would average that over the loads of its bus, "
    "and apply it to the bus's sgens and other demand too."
)
_CONTROL = "An optimisation switches {}, for its `max_step`. runopp would hold it."
_HELD = "The step of {} is held: only equal steps of reactive power alone can be switched."
