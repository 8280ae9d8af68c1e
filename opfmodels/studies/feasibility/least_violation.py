"""When no point meets every limit: violate them least, and only then mind the objective."""

from dataclasses import replace
from functools import partial

import numpy as np

from custom_ipm import Iteration, Status
from custom_ipm.algorithm.progress import BudgetSpentError
from opfmodels.grid import Flags, Floats
from opfmodels.model.problems import PROBLEMS
from opfmodels.powerflow.driver import solve_flow
from opfmodels.results.tables import tabulate
from opfmodels.results.verification import Verification
from opfmodels.studies.limits import OPERATING
from opfmodels.studies.study import FARTHEST_REACH, LEAST_PRICE, Study
from opfmodels.studies.trial import Trial

# A limit widened by just its least violation leaves one feasible point, which no solver can use.
ROOM_SHARE, ROOM = 0.01, 1e-4
OPTIONAL = 1e-3  # the weight of a limit after a contingency that may be set aside

STALLED_STEP, STALLED_STEPS = 1e-4, 3
SUSPECT_MULTIPLIER = 0.01  # of the largest
SQUARED_PRICE = 100.0
MOST_ROUNDS = 6
MOST_ITERATIONS = 150  # for the objective's sake, once the least violation is known


def diagnose(study: Study, failed: Trial, *, was_hasty: bool) -> Trial:
    """Why a solve found no optimum. A hasty one was given up early, for the sake of this."""
    study.say("No point was found that meets every limit. Looking for the least violation.")
    found = least_violation(study)
    if not found.settled:
        found = study.solve() if was_hasty else failed
    if found.solved or not _has_a_power_flow(study):
        return found
    study.voltage_reach = FARTHEST_REACH
    farther = least_violation(study)
    return farther if farther.solved else found.as_a_failure()


def least_violation(
    study: Study, choice: Trial | None = None, *, last_resort: bool = False
) -> Trial:
    """Unsolved if softening the limits is not enough, or if they hold and there is no optimum.

    With the controls held as in `choice`, the generator outputs that follow may give too.
    As a `last_resort`, every generator's range may.
    """
    limits, ranges = study.limits, choice.ranges if choice else None
    gives = limits.operating | bool(choice) | np.isin(limits.scenario, _strict_outages(study))
    prices = np.maximum(limits.severity * gives, last_resort)
    start = choice and study.at(choice.solution.x, choice.solution.status)
    # A sum of absolute values leaves most violations at 0, so it names few limits.
    first = np.where(limits.required, prices, OPTIONAL * prices)
    least = study.solve(ranges, near=start, prices=first, weight=0)
    if not least.solved:
        return least
    if (
        not least.feasible
        and study.settings.infeasible == "dissertation"
        and not (choice or last_resort)
    ):
        least = _by_suspects(study) or least
    best = _optimum_near(study, least, LEAST_PRICE * prices)
    if best.solved:
        return replace(best, excess=study.excess(best.solution.x))
    if least.acceptable:
        return best.as_a_failure()
    study.notes.append("The objective was not minimised at this point: that solve gave up.")
    return least


def _strict_outages(study: Study) -> list[str]:
    """After these, a generator gives whatever is asked of it, so its range is a limit like any."""
    scenarios = (state.scenario for state in study.model.states)
    return [each.title for each in scenarios if each and not each.regime and each.load_scale == 1]


def _optimum_near(study: Study, least: Trial, prices: Floats) -> Trial:
    """Within the limits as far as `least` has had to widen them."""
    room = np.abs(least.excess) * (1 + ROOM_SHARE) + ROOM
    solve = partial(study.solve, least.ranges, settings=study.settings.brief(MOST_ITERATIONS))
    with study.widened(room * (least.excess < 0), room * (least.excess > 0)):
        # The little room that there is, is found sooner from outside, with the limits still soft.
        best = solve(near=least, prices=prices)
        if not best.feasible:
            best = solve(near=best if best.solved else least)
    if least.feasible and not best.solved:  # limits can leave a single point, and no inside
        slight = np.where(prices > 0, study.tolerance / 2, 0.0)
        with study.widened(slight, slight):
            best = study.solve(least.ranges)
    return best


def _has_a_power_flow(study: Study) -> bool:
    """One within the devices' ranges proves that a solver which found no balance has failed."""
    model, grid = study.model, study.grid
    if model.is_open or model.formulation.physics != "ac" or study.scenarios:
        return False  # there is more to meet than a power flow knows of
    if type(model.problem) not in PROBLEMS.values() or study.settings.max_change:
        return False
    study.deadline.check()
    outcome = solve_flow(grid, controls=["q-limits"])
    buses, vm = grid.buses, outcome.state.vm
    if (
        buses.regulated & (buses.vm_min == buses.vm_max) & (np.abs(vm - buses.vm_min) > 1e-6)
    ).any():
        return False  # it has let go of a voltage that never gives
    broken = Verification(grid.network, tabulate(grid, outcome.state)).violations(1e-6)
    return outcome.converged and bool(broken["kind"].str.startswith(OPERATING).all())


def _by_suspects(study: Study) -> Trial | None:
    """Section 4.5 of Soares (2010): soften the limits that stall the method, as in (4.7)."""
    suspects = np.zeros(len(study.limits.position), dtype=bool)
    for _ in range(MOST_ROUNDS):
        found = _stalling(study, suspects)
        if not found.any():
            break
        suspects |= found
        prices = SQUARED_PRICE * study.limits.severity * suspects
        relaxed = study.solve(prices=prices, squared=True, settings=study.settings.brief(100))
        if relaxed.solved:
            study.notes.append(f"Stalled steps pointed to {suspects.sum()} suspect limits.")
            return relaxed
    study.notes.append("Stalled steps did not find the limits, so the elastic model is used.")
    return None


def _stalling(study: Study, softened: Flags) -> Flags:
    """Where the primal-dual method stalls, a large multiplier marks a slack that has run out."""
    recent: list[float] = []

    def watch(iteration: Iteration) -> None:
        recent.append(iteration.primal_step)
        if len(recent) > STALLED_STEPS and max(recent[-STALLED_STEPS:]) <= STALLED_STEP:
            raise BudgetSpentError(Status.INFEASIBLE)

    textbook = {"solver": "pd", "preset": "textbook", "options": {}}
    stalled = study.solve(
        prices=SQUARED_PRICE * study.limits.severity * softened,
        squared=True,
        observer=watch,
        settings=study.settings.model_copy(update=textbook),
    )
    pressure = np.abs(stalled.multipliers()) * (study.limits.operating & ~softened)
    return (pressure > 0) & (pressure >= SUSPECT_MULTIPLIER * pressure.max(initial=0))
