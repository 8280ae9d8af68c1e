"""Which few controls to move. A choice is a set of controls; the others stay where they are."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations

from opfmodels.studies.controls import Control
from opfmodels.studies.moves.discrete import CLOSE_ENOUGH, Attempt, discretise
from opfmodels.studies.study import Study
from opfmodels.studies.trial import Trial
from parsers import InputError

Choice = frozenset[Control]

WORK = 200_000  # solves × variables that the exchanges may take
HARD_WORK = 1_500_000  # iterations × variables, after which a stage tries nothing further
FEWEST_SOLVES, MOST_SOLVES = 20, 300
GROWTH_ROUNDS, GROWTH_WIDTH = 10, 3
DISCRETISED = 8  # of the best choices
WORTH_HAVING = CLOSE_ENOUGH / 10  # a gain, as a share of the merit


def size(choice: Iterable[Control]) -> int:
    return sum(map(len, choice))


class Chooser:
    def __init__(self, study: Study, relaxed: Trial, attempt: Attempt) -> None:
        self._study, self._relaxed, self._attempt = study, relaxed, attempt
        self._tried: dict[Choice, Trial] = {frozenset(study.controls): relaxed}
        self._finished: dict[Choice, Trial] = {}
        self._forced = frozenset(control for control in study.controls if control.must_move)
        self._budget = (
            min(max(WORK // len(study.nlp.x0), FEWEST_SOLVES), MOST_SOLVES) * study.effort
        )

    @property
    def least(self) -> int:
        return size(self._forced)

    def best(self, most: int) -> Trial:
        """The best that was found with at most so many moves."""
        if most < self.least:
            names = [
                n for c in self._study.controls if c.must_move for n in c.names(self._study.grid)
            ]
            reason = f"{self.least} controls start outside their range, and so must move"
            raise InputError(f"{reason}: {', '.join(names[:8])}.", field="max_moves")
        every = self._every_choice(most)
        if most < size(self._study.controls):
            self._study.say(f"Choosing {most} of {size(self._study.controls)} controls.")
            self._three_phases(most)
            self._grow(most)
            if every:
                self._enumerate(every, most)
            else:
                self._exchange(most)
        ranked, end = self._ranked(most), self._last_iteration()
        best = self._finish(ranked[0])
        for choice in ranked if every else ranked[: math.ceil(DISCRETISED * self._study.effort)]:
            if self._tried[choice] < best and self._study.iterations <= end:
                best = min(best, self._finish(choice))
        # Where every rounding breaks a limit, controls that have no steps may still gain.
        smooth = self._forced | {c for c in self._ranked(most)[0] if c.steps is None}
        if not best.feasible and self._solved(smooth).feasible:
            best = min(best, self._finish(smooth))
        return best

    def fewest(self, most: int) -> Trial:
        """The fewest moves that clear every violation, if `most` can."""
        low, high = self.least, min(most, size(self._study.controls))
        found, trying = None, low
        while low <= high and self._relaxed.feasible:
            if (trial := self.best(trying)).feasible:
                found, high = trial, trying - 1
            else:
                low = trying + 1
            trying = (low + high) // 2 if found else min(2 * low - 1, high)
        return found or self.best(most)

    def has_tried_all(self, most: int) -> bool:
        """Whether a solve has settled every choice of so many controls, none of them discrete."""
        every = [] if self._study.settings.discrete else self._every_choice(most)
        return bool(every) and all(c in self._tried and self._tried[c].settled for c in every)

    def _every_choice(self, most: int) -> list[Choice]:
        """None, if they do not fit the budget. A choice that has room for more is left out."""
        free, room = [c for c in self._study.controls if c not in self._forced], most - self.least
        # A control that stands between two steps may do best by staying there.
        off_step = [c for c in free if c.is_between_steps]
        fewest = (room - size(off_step)) // max(map(len, free), default=1)
        counts = range(min(max(fewest, 0), len(free)), min(room, len(free)) + 1)
        if any(math.comb(len(free), count) > 10 * self._budget for count in counts):
            return []
        every = [
            self._forced.union(chosen)
            for count in counts
            for chosen in combinations(free, count)
            if (spare := room - size(chosen)) >= 0
            and all(len(c) > spare for c in free if c not in chosen and c not in off_step)
        ]
        return every if len(every) <= self._budget else []

    def _enumerate(self, every: list[Choice], most: int) -> None:
        last = self._last_iteration()
        for choice in every:
            is_open = self._relaxed.beats(self._tried[self._ranked(most)[0]], 0)
            if not is_open or self._study.iterations > last:
                return
            self._solved(choice)

    def _three_phases(self, most: int) -> None:
        """With all free, then all held, and then free only where the multipliers are largest."""
        self._solved(self._filled(self._forced, most, self._outsiders(self._forced)))
        by_distance = sorted(self._study.controls, key=self._share_moved, reverse=True)
        self._solved(self._filled(self._forced, most, by_distance))

    def _grow(self, most: int) -> None:
        """Multipliers go stale once a neighbour moves, so renew them after each addition."""
        choice, stride = self._forced, math.ceil(most / (GROWTH_ROUNDS * self._study.effort))
        while fitting := [c for c in self._outsiders(choice) if size(choice) + len(c) <= most]:
            if stride > 1:
                end = min(size(choice) + stride + 1, most)
                choice = self._filled(choice | {fitting[0]}, end, fitting[1:])
            else:
                choice = min((choice | {c} for c in fitting[:GROWTH_WIDTH]), key=self._solved)

    def _exchange(self, most: int) -> None:
        end, seen = self._study.solves + self._budget, set()
        last = self._last_iteration()
        while (choice := self._ranked(most)[0]) not in seen:
            seen.add(choice)
            for other in self._neighbours(choice, most):
                if self._study.solves >= end or self._study.iterations > last:
                    return
                if self._solved(other).beats(self._tried[choice], WORTH_HAVING):
                    break

    def _last_iteration(self) -> int:
        """Where each solve is hard, their number alone would not bound a stage."""
        return self._study.iterations + HARD_WORK // len(self._study.nlp.x0)

    def _neighbours(self, choice: Choice, most: int) -> Iterator[Choice]:
        """An outsider that gains nothing on top of the choice cannot gain in place of a member."""
        for outsider in self._outsiders(choice):
            larger = choice | {outsider}
            if self._solved(larger).beats(self._tried[choice], WORTH_HAVING):
                members = [c for c in self._study.controls if c in choice - self._forced]
                for member in sorted(
                    members, key=lambda c: self._share_moved(c, self._tried[larger])
                ):
                    if size(larger) - len(member) <= most:
                        yield larger - {member}

    def _outsiders(self, choice: Choice) -> list[Control]:
        """The held controls, by multiplier × how far each would go."""
        trial, study = self._solved(choice), self._study

        def promise(control: Control) -> float:
            multiplier = trial.multiplier(control)
            limit = control.high if multiplier > 0 else control.low
            room = min(abs(limit - control.before), control.kind.natural)
            wanted = self._relaxed.value(control) - control.before
            return max(multiplier * wanted, 0.1 * abs(multiplier) * room) / len(control)

        return sorted((c for c in study.controls if c not in choice), key=promise, reverse=True)

    def _share_moved(self, control: Control, trial: Trial | None = None) -> float:
        moved = abs((trial or self._relaxed).value(control) - control.before)
        return moved / min(max(control.high - control.low, control.same), control.kind.natural)

    def _filled(self, choice: Choice, most: int, candidates: list[Control]) -> Choice:
        for control in candidates:
            if size(choice) + len(control) <= most:
                choice |= {control}
        return choice

    def _solved(self, choice: Choice) -> Trial:
        if choice not in self._tried:
            held = {c: c.held for c in self._study.controls if c not in choice}
            nearest = min(self._tried, key=lambda other: len(other ^ choice))
            self._tried[choice] = self._attempt(held, self._tried[nearest])
        return self._tried[choice]

    def _finish(self, choice: Choice) -> Trial:
        if choice not in self._finished:
            self._finished[choice] = discretise(self._study, self._tried[choice], self._attempt)
        return self._finished[choice]

    def _ranked(self, most: int) -> list[Choice]:
        return sorted((c for c in self._tried if size(c) <= most), key=self._tried.__getitem__)


def without_small_moves(study: Study, trial: Trial, attempt: Attempt, least_gain: float) -> Trial:
    """Undo moves that are worth less than `least_gain`: a group at once, or else by halves."""
    moved = [c for c in study.controls if trial.ranges.get(c) != c.held]
    moved.sort(key=lambda c: abs(trial.value(c) - c.before) / c.kind.natural)
    groups = [[control for control in moved if not control.must_move]]
    while groups:
        group = groups.pop()
        held = attempt({**trial.ranges, **{c: c.held for c in group}}, trial)
        if held.feasible >= trial.feasible and held.merit - trial.merit < least_gain:
            trial = held
        elif len(group) > 1:
            groups += [group[len(group) // 2 :], group[: len(group) // 2]]
    return trial
