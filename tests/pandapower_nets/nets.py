"""Synthetic pandapower nets. It holds pandas back, so `make test-pandapower` runs these apart."""

import contextlib
import copy

import numpy as np
import pandas as pd
import pytest

pp = pytest.importorskip("pandapower", reason="needs pandapower: run `make test-pandapower`")

LIMITS = {"min_vm_pu": 0.93, "max_vm_pu": 1.07}


def feeder(**grid):
    """Three buses at 20 kV, with an external grid at 50 per MWh on the first."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    for i in range(2):
        pp.create_line_from_parameters(net, i, i + 1, 6, 0.2, 0.12, 0, 0.4, max_loading_percent=100)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, **grid), "ext_grid", 50)
    return net


def ranged(low, high, q=0):
    return {
        "controllable": True,
        "min_p_mw": low,
        "max_p_mw": high,
        "min_q_mvar": -q,
        "max_q_mvar": q,
    }


def runpp(net, **options):
    net = copy.deepcopy(net)
    pp.runpp(net, numba=False, max_iteration=40, **options)
    return net


def runopp(net):
    """None if it does not converge."""
    with contextlib.suppress(pp.OPFNotConverged), np.errstate(all="ignore"):
        pp.runopp(solved := copy.deepcopy(net), numba=False, init="pf", PDIPM_MAX_IT=60)
        return solved
    return None


def add_curve(net, table, index, points):
    from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

    known = net.get("q_capability_curve_table", pd.DataFrame({"id_q_capability_curve": []}))
    number = known["id_q_capability_curve"].nunique()
    curve = pd.DataFrame(points, columns=["p_mw", "q_min_mvar", "q_max_mvar"], dtype=float)
    curve = curve.assign(id_q_capability_curve=number)
    net["q_capability_curve_table"] = (
        pd.concat([known, curve], ignore_index=True) if number else curve
    )
    net[table].loc[index, "id_q_capability_characteristic"] = number
    net[table]["curve_style"] = net[table]["curve_style"].astype(object)
    net[table].loc[index, "curve_style"] = "straightLineYValues"
    create_q_capability_characteristics_object(net)


def random_net(seed, *, for_opf=False):
    """One of every supported element. `for_opf` leaves out what runpp and runopp disagree on."""
    random = np.random.default_rng(seed)
    pick, between = (lambda *options: options[random.integers(len(options))]), random.uniform
    net = pp.create_empty_network(sn_mva=pick(1, 10, 100), f_hz=pick(50, 60))
    numbers = iter(random.choice(60, 14, replace=False).tolist())
    hv, mv, lv = (
        [pp.create_bus(net, kv, index=next(numbers), **LIMITS) for _ in range(count)]
        for kv, count in ((110, 4), (20, 8), (10, 2))
    )
    rated = {"max_loading_percent": 100}
    for a, b in ((0, 1), (1, 2), (2, 0)):
        data = between(5, 30), 0.1, 0.4, 9, between(0.3, 0.6)
        pp.create_line_from_parameters(net, hv[a], hv[b], *data, parallel=pick(1, 2), **rated)
    for a, b in ((0, 1), (1, 2), (2, 3), (3, 0), (1, 3), (4, 5), (2, 7), (0, 2)):
        data = between(1, 4), 0.16, 0.12, 270, between(0.2, 0.4)
        extra = {"g_us_per_km": pick(0, 3), "df": pick(1, 0.9), "in_service": (a, b) != (0, 2)}
        pp.create_line_from_parameters(net, mv[a], mv[b], *data, **extra, **rated)
    net.bus.loc[mv[7], "in_service"] = False
    pp.create_switch(net, pick(mv[1], mv[3]), net.line.index[7], "l", closed=False)
    pp.create_switch(net, hv[2], hv[3], "b")
    pp.create_switch(net, mv[5], mv[6], "b", z_ohm=pick(0, 0.2))
    pp.create_switch(net, mv[3], mv[6], "b", closed=False)
    pp.create_impedance(
        net,
        lv[0],
        lv[1],
        0.01,
        0.03,
        10,
        gf_pu=pick(0, 1e-3),
        bf_pu=0.01,
        gt_pu=5e-4,
        bt_pu=pick(0.01, 0),
    )
    _add_transformers(net, random, pick, hv, mv, lv)
    _add_injections(net, random, pick, hv, mv, lv, for_opf)
    if not for_opf:
        options = {"trafo_model": pick("t", "pi"), "switch_rx_ratio": pick(2, 0.5)}
        options |= {"trafo3w_losses": pick("hv", "mv", "lv", "star")}
        options |= {"neglect_open_switch_branches": pick(False, False, True)}
        options |= {"enforce_q_lims": pick(True, False), "enforce_p_lims": pick(True, False)}
        net.line["temperature_degree_celsius"], net.line["alpha"] = between(0, 80), 0.0039
        pp.set_user_pf_options(net, **options, consider_line_temperature=pick(True, False))
    return net


def _add_transformers(net, random, pick, hv, mv, lv):
    def tap(prefix="tap", **changes):
        given = {"side": pick("hv", "lv"), "neutral": 1, "min": -6, "max": 8}
        given |= {"pos": int(random.integers(0, 3)), "step_percent": 1.25}
        given |= pick(
            {"changer_type": "Ratio"},
            {"changer_type": "Ratio", "step_degree": 30.0},
            {"changer_type": "Symmetrical", "step_degree": 90.0},
            {"changer_type": "Ideal"},
            {"changer_type": "Ideal", "step_percent": np.nan, "step_degree": 0.7},
        )
        return {f"{prefix}_{name}": value for name, value in (given | changes).items()}

    shift, plain = pick(0, 150), {"changer_type": "Ratio", "step_percent": 1.25, "step_degree": 0.0}
    common = {"shift_degree": shift, "max_loading_percent": 100}
    for ends, extra in (
        ((hv[1], mv[0]), tap(**plain) | {"oltc": pick(True, False), "parallel": pick(1, 2)}),
        ((hv[3], mv[2]), tap() | tap("tap2") | {"df": 0.9}),
        (
            (hv[0], mv[1]),
            tap(**plain) | {"tap_dependency_table": True, "id_characteristic_table": 3},
        ),
        ((hv[0], mv[3]), {}),
    ):
        plate = 25, pick(110, 112), pick(20, 20.4), 0.3, 12, 14, 0.2
        last = pp.create_transformer_from_parameters(net, *ends, *plate, **common, **extra)
    pp.create_switch(net, pick(hv[0], mv[3]), last, "t", closed=False)
    net.trafo["leakage_reactance_ratio_hv"] = [0.5, pick(0.5, 0.3), 0.5, 0.5]
    steps = np.arange(3)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 3, "step": steps, "voltage_ratio": 0.99 + 0.01 * steps}
        | {"angle_deg": 0.2 * steps, "vk_percent": 11.0 + steps, "vkr_percent": 0.3 + 0.02 * steps}
        | {f"vk{part}_{side}_percent": np.nan for part in ("", "r") for side in ("hv", "mv", "lv")}
    )
    pp.create_transformer3w_from_parameters(
        *(
            net,
            hv[2],
            mv[4],
            lv[0],
            110,
            pick(20, 20.5),
            10,
            40,
            25,
            15,
            10,
            11,
            12,
            0.3,
            0.31,
            0.32,
            25,
            0.3,
        ),
        shift_mv_degree=pick(0, 30),
        shift_lv_degree=pick(0, 150),
        tap_at_star_point=pick(True, False),
        max_loading_percent=100,
        **tap(**plain | {"side": pick("hv", "mv", "lv"), "step_degree": pick(0.0, 10.0, np.nan)}),
    )


def _add_injections(net, random, pick, hv, mv, lv, for_opf):
    def priced(table, index, low, high):
        pp.create_poly_cost(net, index, table, random.uniform(low, high))
        return index

    priced(
        "ext_grid",
        pp.create_ext_grid(net, hv[0], 1.02, pick(0, 5), controllable=pick(True, False)),
        40,
        50,
    )
    if random.random() < 0.4:
        angle = net.ext_grid["va_degree"][0] - 0.2
        priced(
            "ext_grid", pp.create_ext_grid(net, hv[1], 1.019, angle, **ranged(0, 15, 20)), 35, 55
        )
    gen = pp.create_gen(net, hv[3], 8, 1.018, **ranged(0, 25, 6), min_vm_pu=0.95, max_vm_pu=1.04)
    pp.create_poly_cost(net, gen, "gen", random.uniform(30, 45), cp0_eur=7, cp2_eur_per_mw2=0.4)
    priced(
        "gen",
        pp.create_gen(net, lv[1], 1, 1.01, **ranged(0, 3, 9) | {"controllable": False}),
        20,
        30,
    )
    priced("sgen", pp.create_sgen(net, mv[6], 2, 0.3, **ranged(0, 14, 2)), 5, 30)
    curved = priced(
        "sgen", pp.create_sgen(net, mv[3], 3, 2.5, **ranged(3, 3 + 4 * (not for_opf), 4)), 10, 60
    )
    add_curve(net, "sgen", curved, [(0, -3, 3), (2, -2.5, 2.5), (8, -0.5, 0.5)])
    pp.create_sgen(net, hv[0], 1.5, 0.4, scaling=0.8)
    pp.create_sgen(net, mv[7], 1)
    for bus in (hv[1], hv[2], mv[0], mv[2], mv[5], lv[0]):
        pp.create_load(net, bus, random.uniform(1, 6), random.uniform(0, 2), scaling=pick(1, 0.7))
    pp.create_load(net, mv[1], 9, 3, in_service=False)
    priced("load", pp.create_load(net, mv[2], 2, 0.2, **ranged(1, 9, 0.5)), -70, -30)
    priced("storage", pp.create_storage(net, mv[0], -0.5, 4, 0.1, **ranged(-2, 2, 0.4)), -60, -30)
    pp.create_motor(net, mv[5], 0.8, 0.85, 93, loading_percent=80, scaling=0.9)
    pp.create_ward(net, mv[3], 0.5, 0.1, 0.2, -0.1)
    pp.create_xward(net, mv[4], 0.4, 0.2, 0.1, 0.05, 2, 25, 1.01)
    pp.create_shunt(net, mv[2], -0.4, step=1, max_step=pick(1, 4), vn_kv=pick(20, 21))
    pp.create_shunt(
        net,
        mv[5],
        0.3,
        0.01,
        step=2,
        max_step=2,
        step_dependency_table=True,
        id_characteristic_table=0,
    )
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "q_mvar": [0.2, 0.5], "p_mw": [0.01, 0.015]}
    )
    reactive = {
        f"{side}_q_{end}_mvar": q for side, q in (("min", -3), ("max", 3)) for end in ("from", "to")
    }
    flow = (2, 0, 0.02 * (net.sn_mva == 1)) if for_opf else (pick(2, -1.5), 3, 0.02)
    priced(
        "dcline",
        pp.create_dcline(net, mv[0], mv[6], *flow, 1.0, 1.01, max_p_mw=5, **reactive),
        0,
        2,
    )
    if not for_opf:
        shares = {"const_z_p_percent": 30, "const_i_p_percent": 20, "const_z_q_percent": 60}
        pp.create_load(net, mv[1], 2, 1, **shares, const_i_q_percent=10)
        pp.create_asymmetric_load(net, mv[3], 0.1, 0.2, 0.3, 0.05, 0.02, 0.01, scaling=0.9)
        pp.create_asymmetric_sgen(net, mv[2], 0.1, 0.05, 0.1, 0.01)


def phasors(net):
    return net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"]))


def assert_within_limits(net):
    """By pandapower's own results."""
    for table in ("line", "trafo", "trafo3w"):
        assert not (net[f"res_{table}"]["loading_percent"] > 100.001).any(), table
    ranges = [(table, column) for table in ("gen", "ext_grid") for column in ("p_mw", "q_mvar")]
    ranges += [(table, "p_mw") for table in ("sgen", "load", "storage")]
    for table, column in (("bus", "vm_pu"), *ranges):
        value, data = net[f"res_{table}"][column], net[table]
        assert not (value < data.get(f"min_{column}", -np.inf) - 1e-4).any(), (table, column)
        assert not (value > data.get(f"max_{column}", np.inf) + 1e-4).any(), (table, column)
