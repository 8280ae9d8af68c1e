"""A solver that fails when it is told to."""

from dataclasses import replace

import custom_ipm
from custom_ipm import Status


class Failing:
    """A solver that ends in `status` wherever `fails` says so, of the solves counted from 1."""

    def __init__(self, fails, status=Status.NUMERICAL_FAILURE):
        self._fails, self._status, self.count = fails, status, 0

    def solve(self, nlp, guess, **options):
        self.count += 1
        if self._fails(self.count):
            options["max_iterations"] = 1
            return replace(custom_ipm.solve(nlp, guess=guess, **options), status=self._status)
        return custom_ipm.solve(nlp, guess=guess, **options)
