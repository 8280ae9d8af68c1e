"""Every table, column and option of pandapower 3.5, and what becomes of it here."""

from collections.abc import Callable, Iterator

from parsers.errors import InputError, listing
from parsers.pandapower.elements import Element, Net

_RANGES = "controllable min_p_mw max_p_mw min_q_mvar max_q_mvar"
_CURVE = "reactive_capability_curve id_q_capability_characteristic"
_TAP = "{0}_side {0}_neutral {0}_pos {0}_step_percent {0}_step_degree {0}_changer_type"
_TABLED = "tap_dependency_table id_characteristic_table"
_PHASES = "bus p_a_mw q_a_mvar p_b_mw q_b_mvar p_c_mw q_c_mvar scaling in_service"
_WARD = "bus ps_mw qs_mvar pz_mw qz_mvar in_service"

HONOURED = {
    "bus": "name vn_kv in_service geo min_vm_pu max_vm_pu",
    "load": f"bus p_mw q_mvar scaling in_service {_RANGES} const_z_p_percent const_i_p_percent "
    "const_z_q_percent const_i_q_percent const_z_percent const_i_percent",
    "storage": f"bus p_mw q_mvar scaling in_service {_RANGES}",
    "sgen": f"bus p_mw q_mvar scaling in_service {_RANGES} {_CURVE}",
    "gen": f"bus p_mw vm_pu scaling slack slack_weight in_service {_RANGES} {_CURVE} min_vm_pu "
    "max_vm_pu",
    "ext_grid": f"bus vm_pu va_degree slack_weight in_service {_RANGES}",
    "motor": "bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling in_service",
    "asymmetric_load": _PHASES,
    "asymmetric_sgen": _PHASES,
    "ward": _WARD,
    "xward": f"{_WARD} r_ohm x_ohm vm_pu",
    "shunt": "bus p_mw q_mvar vn_kv step max_step in_service step_dependency_table "
    "id_characteristic_table",
    "switch": "bus element et closed z_ohm",
    "line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka "
    "df parallel in_service max_loading_percent alpha temperature_degree_celsius",
    "trafo": "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent "
    f"shift_degree {_TAP.format('tap')} {_TAP.format('tap2')} {_TABLED} tap_min tap_max oltc "
    "parallel df in_service max_loading_percent leakage_resistance_ratio_hv "
    "leakage_reactance_ratio_hv tap_phase_shifter tap2_phase_shifter",
    "trafo3w": "hv_bus mv_bus lv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv "
    "vk_hv_percent vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent "
    f"pfe_kw i0_percent shift_mv_degree shift_lv_degree {_TAP.format('tap')} {_TABLED} "
    "tap_at_star_point loss_side in_service max_loading_percent",
    "impedance": "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva "
    "in_service",
    "dcline": "from_bus to_bus p_mw loss_percent loss_mw vm_from_pu vm_to_pu max_p_mw in_service "
    "min_q_from_mvar max_q_from_mvar min_q_to_mvar max_q_to_mvar",
    "poly_cost": "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2 cq0_eur cq1_eur_per_mvar "
    "cq2_eur_per_mvar2",
    "pwl_cost": "power_type element et points",
}

Matters = Callable[[Net, Element], object]


def _is_set(column: str) -> Matters:
    return lambda _, element: element.given(column, 0)


def _energy(column: str) -> tuple[Matters, str]:
    def matters(_: Net, store: Element) -> object:
        return store.flag("controllable") and store.given(column, 0)

    return matters, "as in runopp, only its MW are limited"


_STEPPED: tuple[Matters, str] = (
    lambda _, unit: (
        unit.flag("reactive_capability_curve") and unit.text("curve_style") == "constantYValue"
    ),
    "as in pandapower, straight lines join a curve's points",
)
_SPLINES = _is_set("tap_dependent_impedance"), "the nameplate's impedance is used"
_REDISPATCH = ("redispatch_up_eur_per_mw", "redispatch_down_eur_per_mw")

# Each says where the column would matter, and what happens instead.
NOTED: dict[str, dict[str, tuple[Matters, str]]] = {
    "storage": {column: _energy(column) for column in ("soc_percent", "min_e_mwh", "max_e_mwh")},
    "gen": {"curve_style": _STEPPED},
    "sgen": {"curve_style": _STEPPED},
    "xward": {
        "slack_weight": (
            lambda net, ward: (
                net.options.get("distributed_slack") and ward.given("slack_weight", 0)
            ),
            "only external grids and generators share the slack",
        )
    },
    "line": {
        "tdpf": (
            lambda net, line: net.options.get("tdpf") and line.flag("tdpf"),
            "its resistance does not follow its current",
        )
    },
    "trafo": {"tap_dependent_impedance": _SPLINES},
    "trafo3w": {"tap_dependent_impedance": _SPLINES},
    "dcline": {"min_p_mw": (_is_set("min_p_mw"), "as in runopp, the flow may fall to 0")},
    "poly_cost": {
        column: (_is_set(column), "runopp does not charge it either") for column in _REDISPATCH
    },
}

# Neither runpp nor runopp reads these: labels, data for short circuits and unbalanced flows, and
# the weather of `tdpf`.
_LABELS = "name type std_type geo zone"
UNUSED = {
    "load": "sn_mva",
    "storage": "sn_mva",
    "sgen": "sn_mva current_source k rx generator_type lrc_pu max_ik_ka kappa",
    "gen": "sn_mva vn_kv xdss_pu rdss_ohm cos_phi power_station_trafo pg_percent",
    "ext_grid": "s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max",
    "motor": "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    "asymmetric_load": "sn_a_mva sn_b_mva sn_c_mva sn_mva",
    "asymmetric_sgen": "sn_a_mva sn_b_mva sn_c_mva sn_mva current_source",
    "switch": "in_ka",
    "line": "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree "
    "wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m "
    "air_temperature_degree_celsius "
    "reference_temperature_degree_celsius solar_radiation_w_per_sq_m solar_absorptivity "
    "emissivity r_theta_kelvin_per_mw mc_joule_per_m_k",
    "trafo": "vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial vector_group "
    "power_station_unit xn_ohm pt_percent tap2_min tap2_max",
    "trafo3w": "vector_group tap_min tap_max vk0_x vkr0_x vk0_hv_percent vk0_mv_percent "
    "vk0_lv_percent vkr0_hv_percent vkr0_mv_percent vkr0_lv_percent",
    "impedance": "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
}

REFUSED = (
    "svc tcsc ssc vsc vsc_stacked vsc_bipolar b2b_vsc bi_vsc line_dc load_dc source_dc".split()
)

# These shape the network, and runopp always has these values.
MODEL_OPTIONS = {
    **{"calculate_voltage_angles": True, "trafo_model": "t", "trafo3w_losses": "hv"},
    **{"switch_rx_ratio": 2, "consider_line_temperature": False},
    "neglect_open_switch_branches": False,
}
HONOURED_OPTIONS = {
    *MODEL_OPTIONS,
    *("enforce_q_lims", "enforce_p_lims", "distributed_slack", "voltage_depend_loads"),
}
# These choose how pandapower gets to its answer.
_METHOD_OPTIONS = {
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva"),
    *("numba", "lightsim2grid", "recycle", "use_umfpack", "permc_spec", "v_debug"),
    *("only_v_results", "check_connectivity", "mode", "ac"),
}


def known_columns(table: str) -> set[str]:
    return {*f"{HONOURED[table]} {UNUSED.get(table, '')} {_LABELS}".split(), *NOTED.get(table, ())}


def refuse_what_is_not_modelled(net: Net) -> None:
    for element in (each for table in REFUSED for each in net(table) if each.in_service):
        raise InputError(
            "These elements are not modelled. Switch them off.", field=f"net.{element.table}"
        )
    ratio = net.options.get("switch_rx_ratio", 2)
    if net.options.get("trafo_model", "t") not in ("t", "pi") or not isinstance(ratio, int | float):
        reason = "trafo_model must be 't' or 'pi', and switch_rx_ratio a number."
        raise InputError(reason, field="net.user_pf_options")


def notes(net: Net) -> Iterator[str]:
    for table, columns in NOTED.items():
        for column, (matters, instead) in columns.items():
            if names := [
                each.name for each in net(table) if each.in_service and matters(net, each)
            ]:
                yield f"{column} of {listing(names)} is left out: {instead}."
    others = [
        f"{table}.{column}"
        for table in HONOURED
        for column in net.frame(table).dropna(axis=1, how="all")
        if column not in known_columns(table)
    ]
    if others:
        yield f"These columns are not pandapower's, and are not read: {listing(others, 30)}."
    options = [
        f"{name}={value!r}"
        for name, value in net.options.items()
        if (value == "auto" and name == "calculate_voltage_angles")
        or (value and value != "current" and name not in HONOURED_OPTIONS | _METHOD_OPTIONS)
    ]
    if options:
        yield f"These of the net's options are not applied: {listing(options, 30)}."
    if any(controller.in_service for controller in net("controller")):
        yield "The net's controllers (net.controller) are not run."
