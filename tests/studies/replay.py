"""Replay a study's answer through the power flow, which shares nothing with the model."""

import opfmodels as opf
from tests.support import column_of

SET_BY = {
    "generator_voltage": ("generators", "vm_set_pu"),
    "generator_p": ("generators", "p_mw"),
    "generator_q": ("generators", "q_mvar"),
    "tap": ("branches", "tap"),
    "shift": ("branches", "shift_deg"),
    "shunt": ("shunts", "b_mvar"),
}


def with_moves(net, moves):
    """Only the reported moves are made."""
    for move in moves.itertuples():
        table, column = SET_BY[move.kind]
        net = net.update(table, move.element, **{column: move.after})
    return net


def broken(flow):
    """What a power flow breaks by more than 10⁻⁴ pu."""
    assert flow.status == "converged"
    found = flow.violations
    allowed = found["unit"].map({"pu": 1e-4, "deg": 0.006}).fillna(0.01)
    return found[(found["value"] - found["limit"]).abs() > allowed]


def assert_replays(result):
    flow = opf.flow(with_moves(result.network, result.moves))
    assert abs(flow.losses_mw - result.losses_mw) < 1e-3 * max(1, result.losses_mw)
    assert broken(flow).empty


def widened(result):
    net = result.network
    for row in result.violations.itertuples():
        if row.kind == "load":
            net = net.scale_loads(row.value / row.limit, row.element)
        else:
            assert row.kind.startswith(("voltage", "angle", "flow")), "a device's range never gives"
            table, column = column_of(row.kind)
            net = net.update(table, row.element, **{column: row.value})
    return net
