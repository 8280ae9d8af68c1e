"""Notes on what a power flow's controls did, and on those that it left out."""

from collections.abc import Collection, Iterator

import numpy as np

from opfmodels.grid import Flags, Floats, Grid, Integers
from opfmodels.powerflow.controls.regulators import Source
from opfmodels.powerflow.driver import Outcome
from parsers.errors import listing
from parsers.naming import labels

_ADJUSTERS = {"tap": "Tap", "shift": "Phase shifter", "shunt": "Bank"}


def what_controls_did(grid: Grid, outcome: Outcome) -> Iterator[str]:
    regulators, pinned = outcome.regulators, outcome.pinned
    if regulators is None or pinned is None or not outcome.converged:
        return
    # A plant with no reactive range never holds a voltage, which is no news.
    limited = (pinned != 0) & (regulators.low < regulators.high)
    relieved = np.isin(regulators.group, regulators.group[pinned == 0])
    if (helped := limited & relieved & (regulators.kind == Source.PLANT)).any():
        buses = listing(grid.buses.id[regulators.bus[helped]].tolist())
        yield f"Bus {buses} is at a reactive limit, and other plants hold its set-point."
    limited &= ~helped
    for kinds, text in (
        ([Source.PLANT], "Bus {} is at a reactive limit, and has left its set-point."),
        ([Source.COMPENSATOR, Source.SHUNT], "The static compensator of bus {} is at its limit."),
        ([Source.UNIT], "A unit of bus {} is at its P limit, and the others take up its share."),
    ):
        if len(at := np.unique(regulators.bus[limited & np.isin(regulators.kind, kinds)])):
            yield text.format(listing(grid.buses.id[at].tolist()))
    stored = grid.stored_state()
    for setting, title in _ADJUSTERS.items():
        table = "shunts" if setting == "shunt" else "branches"
        unit = grid.scale.power if setting == "shunt" else 1.0
        moved = np.abs(getattr(outcome.state, setting) - getattr(stored, setting)) > 1e-9 * unit
        if setting == "shunt":
            moved[regulators.element[regulators.kind == Source.SHUNT]] = False
        if moved.any():
            yield f"{title} {_names(grid, table, moved)} has moved towards its target."
        if short := [each.at for each in outcome.off_target if each.setting == setting]:
            yield (
                f"{title} {_names(grid, table, short)} is off its target: it is at its limit, or "
                "has no step or no say that would bring it nearer."
            )


def controls_left_out(
    grid: Grid, outcome: Outcome, asked: Collection[str], applied: Collection[str]
) -> Iterator[str]:
    """`asked` are the case's own."""
    if dropped := [kind for kind in asked if kind not in applied]:
        yield f"The case asks for controls that this flow does not apply: {', '.join(dropped)}."
    units, root = grid.generators, grid.nodes.root
    far = grid.column("generators", "controlled_bus")
    remote = units.unit & (far >= 0) & (far != units.bus) & grid.regulating
    watching = root.copy()
    if (regulators := outcome.regulators) is not None:
        plants = regulators.kind == Source.PLANT
        watching[regulators.bus[plants]] = regulators.watched[plants]
    if (held := remote & (grid.buses.id[watching[root[units.at]]] != far)).any():
        why = " that it has no say in" if "remote" in applied else ""
        yield (
            f"Generator {_names(grid, 'generators', held)} regulates a remote bus{why}. "
            "It is held at its own bus's stored voltage instead."
        )
    wanted = np.where(remote & ~held, grid.column("generators", "vm_target_pu"), units.vm_set)
    yield from _overruled(
        grid, outcome, np.where(remote & ~held, grid.positions(far), units.at), wanted
    )
    if "taps" in applied and (aimless := _aimless(grid, "branches", "tap_min")).any():
        names = _names(grid, "branches", aimless)
        yield f"Tap {names} is held: it has no voltage to regulate, and no other mode is applied."
    aimless = ~np.isnan(grid.branches.shift_min) & np.isnan(grid.column("branches", "p_target_mw"))
    if "shifts" in applied and aimless.any():
        yield f"Phase shifter {_names(grid, 'branches', aimless)} has no target in MW, and is held."


def held_outside_band(grid: Grid, outcome: Outcome, applied: Collection[str]) -> Iterator[str]:
    """Automatic taps and banks that would act, if the flow applied their kind."""
    for kind, table, low, title in (
        ("taps", "branches", "tap_min", "Tap"),
        ("shunts", "shunts", "b_min_mvar", "Bank"),
    ):
        watched = grid.positions(grid.column(table, "controlled_bus"))
        error = np.abs(outcome.state.vm[watched] - grid.column(table, "vm_target_pu"))
        outside = (watched >= 0) & (error > grid.column(table, "vm_tolerance_pu"))
        outside &= ~np.isnan(grid.column(table, low))
        if table == "shunts":
            outside &= np.isnan(grid.column(table, "droop_pu"))
        if kind not in applied and outside.any():
            yield (
                f"{title} {_names(grid, table, outside)} is held, though the voltage that it "
                f"regulates is outside its band. With `{kind}` among the controls, it would act."
            )


def _overruled(grid: Grid, outcome: Outcome, watched: Integers, wanted: Floats) -> Iterator[str]:
    """Generators that are within their limits, while another's set-point prevails."""
    units, state = grid.generators, outcome.state
    free = grid.regulating & units.unit & (wanted > 0) & outcome.converged
    if outcome.regulators is not None and outcome.pinned is not None:
        plants = (outcome.regulators.kind == Source.PLANT) & (outcome.pinned != 0)
        free &= ~np.isin(grid.nodes.root[units.at], outcome.regulators.bus[plants])
    is_ac = state.flows is None
    if is_ac and (overruled := free & (np.abs(state.vm[watched] - wanted) > 1e-4)).any():
        yield (
            f"The set-point of generator {_names(grid, 'generators', overruled)} is not met: "
            "another generator, of the same bus or node or with the same remote bus, has its own."
        )


def _aimless(grid: Grid, table: str, low: str) -> Flags:
    watched = grid.positions(grid.column(table, "controlled_bus"))
    return np.asarray(~np.isnan(grid.column(table, low)) & (watched < 0))


def _names(grid: Grid, table: str, rows: Flags | list[int]) -> str:
    return listing(labels(grid.network, table, getattr(grid, table).id[rows]))
