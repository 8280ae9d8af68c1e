"""How controls are ranked and exchanged, on made-up merits that need no solve."""

from dataclasses import replace

import numpy as np
import pytest

from opfmodels.studies.moves.few_moves import Chooser, size
from tests.studies.work import study_of
from tests.support import five_buses, with_a_parallel_tap


def chooser_of(net, merit, range_multipliers=None):
    """`merit` is a function of the positions of the controls that may move."""
    study = study_of(net, max_moves=2)
    relaxed, tried = study.solve(), []

    def attempt(held, near):
        tried.append({n for n, control in enumerate(study.controls) if control not in held})
        slopes = np.zeros(len(study.nlp.x0))
        for n, multiplier in (range_multipliers or {}).items():
            slopes[study.export.column(study.controls[n].variable)] = multiplier
        return replace(relaxed, ranges=held, merit=merit(tried[-1]), range_multipliers=slopes)

    unmoved = study.at(study.nlp.x0.copy(), relaxed.solution.status)
    for control in study.controls:
        unmoved.solution.x[study.export.column(control.variable)] = control.before
    return Chooser(study, replace(unmoved, merit=0), attempt), study.controls, tried


@pytest.mark.parametrize(("multiplier", "is_first"), [(1, True), (-1, False)])
def test_a_control_at_its_limit_promises_only_what_leads_away_from_it(multiplier, is_first):
    net = five_buses().update("branches", 3, tap=0.9)
    tap = [control.kind.name for control in study_of(net, max_moves=2).controls].index("tap")
    chooser, controls, _ = chooser_of(net, lambda _: 1, {tap: multiplier, 0: 1e-3})
    assert (chooser._outsiders(frozenset())[0] is controls[tap]) == is_first


def test_an_exchange_tries_each_member_and_only_outsiders_that_gain():
    merits = {(0, 1): 5, (0, 1, 3): 3, (0, 3): 4}
    chooser, controls, tried = chooser_of(five_buses(), lambda free: merits.get(tuple(free), 6))
    chooser._solved(frozenset(controls[:2]))
    chooser._exchange(2)
    assert chooser._ranked(2)[0] == {controls[0], controls[3]}
    assert {1, 2} not in tried


def test_the_member_that_would_move_least_is_exchanged_first():
    chooser, controls, _ = chooser_of(five_buses(), lambda free: 9 - len(free))
    larger = frozenset(controls[:3])
    trial = chooser._solved(larger)
    for share, control in zip((0.5, 0.1), controls, strict=False):
        moved = control.before + share * (control.high - control.low)
        trial.solution.x[trial.export.column(control.variable)] = moved
    assert next(chooser._neighbours(frozenset(controls[:2]), 2)) == larger - {controls[1]}


def test_no_exchange_makes_a_choice_too_large():
    chooser, controls, _ = chooser_of(with_a_parallel_tap(), lambda free: 9 - len(free))
    assert {size(other) for other in chooser._neighbours(frozenset(controls[:2]), 2)} == {2}
